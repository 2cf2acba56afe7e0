"""What the pre-open check and the alerts both say."""

from collections.abc import Sequence
from functools import reduce

from django.urls import reverse
from django.utils import timezone

from files_app.checklist import Item, Progress
from files_app.models import VenueFile
from protocols.text import Text
from sessions_app.lines.board import LineView

BLOTTER_IS_LATE = Text(
    "Reports are stored, but orders' states and counts are out of date. Check the blotter worker."
)


def listed(texts: Sequence[Text]) -> Text:
    return reduce(lambda first, second: Text("%(first)s, %(second)s", first=first, second=second), texts)


def why_down(view: LineView) -> Text:
    if view.reason:
        return Text("It is not live. %(reason)s", reason=view.reason)
    return Text("It is still connecting, logging on or replaying. Its page shows how far it has come.")


def file_failed(file: VenueFile) -> Text:
    return Text("It failed, so fetch or import it again. %(problem)s", problem=file.problem)


def about_file(item: Item) -> tuple[Text, str]:
    """What to do about a missing or failed file, and the page to do it on."""
    if item.file:
        return file_failed(item.file), item.file.get_absolute_url()
    due = f"{timezone.localtime(item.due):%H:%M}"
    if item.state == Progress.LATE:
        text = Text("It was due at %(time)s. Poll now, import it by hand, or phone the exchange.", time=due)
    else:
        text = Text("It has not come yet, and is due at %(time)s.", time=due)
    return text, reverse("files")


def open_gaps(count: int) -> Text:
    return Text("Gaps still open: %(count)s. Its page says why each is not recovered.", count=count)
