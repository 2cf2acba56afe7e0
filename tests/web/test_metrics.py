from django.db import connection
from django.test.utils import CaptureQueriesContext
from prometheus_client.parser import text_string_to_metric_families

from console.models import ApiToken
from operations_app.preopen import runs
from tests.web.conftest import add_line, add_socket
from tests.web.watch import Watch, set_state


def scrape(client):
    headers = {"Authorization": f"Bearer {ApiToken.issue('prometheus', 'viewer')}"}
    with CaptureQueriesContext(connection) as queries:
        text = client.get("/metrics", headers=headers).text
    samples = (sample for family in text_string_to_metric_families(text) for sample in family.samples)
    return {(each.name, *each.labels.values()): each.value for each in samples}, len(queries)


def test_metrics_need_a_token_and_a_login_is_not_one(admin):
    assert admin.get("/metrics").status_code == 401
    assert admin.get("/metrics", headers={"Authorization": "Bearer x"}).status_code == 401


def test_metrics_say_what_the_pages_say(client, desk):
    desk.open()
    odd = add_line(name='a "b" \\ 功', session_id=2)
    assert scrape(client)[0]["twlink_alerts_watched",] == 0
    Watch().turn(10)
    runs.run_due()
    found = scrape(client)[0]
    assert (found["twlink_line_up", desk.line.name], found["twlink_line_up", odd.name]) == (1, 0)
    assert found["twlink_line_expected", odd.name] == found["twlink_orders", "open"] == 1
    assert found["twlink_line_frames_total", desk.line.name] == 1
    assert found["twlink_alerts", "line_down", "critical"] == found["twlink_alerts_watched",] == 1
    assert found["twlink_workers", "lines"] == 2
    assert (found["twlink_preopen_ready",], found["twlink_preopen_check", "lines", "fail"]) == (0, 1)


def test_queries_do_not_grow_with_the_lines(client, line):
    few = scrape(client)[1]
    for number in range(4, 9):
        set_state(add_line(name=f"line-{number}", session_id=number), "live")
        add_socket(number)
    Watch().turn(10)
    assert scrape(client)[1] == few
