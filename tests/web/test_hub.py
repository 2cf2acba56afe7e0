from django.db import connection
from django.test.utils import CaptureQueriesContext

from console import registry
from console.live.consumer import MAX_TOPICS
from console.live.hub import Viewer, snapshot
from console.models import User
from tests.web.conftest import add_line


def test_queries_grow_with_neither_browsers_nor_lines(admin, line):
    user, topics = User.objects.get(), (*registry.topics_in("banner"), *registry.topics_in("dashboard"))
    login = {"session_key": admin.session.session_key, "user_id": user.pk, "password_hash": user.password}
    viewer = Viewer(**login, language="en", topics=topics)

    def queries(browsers):
        with CaptureQueriesContext(connection) as made:
            assert all(line.name in picture["lines"] for picture in snapshot([viewer] * browsers))
        return len(made)

    few = queries(1)
    for number in range(2, 12):
        add_line(name=f"line-{number}", session_id=number)
    assert queries(50) == few


def test_the_dashboard_asks_for_no_more_panels_than_a_browser_may(admin):
    assert 0 < admin.get("/").text.count("data-live=") <= MAX_TOPICS
