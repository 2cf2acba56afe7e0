from collections.abc import Iterator

from marketdata_app import health
from marketdata_app.health import FeedState
from operations_app import sentences
from operations_app.preopen.results import Finding, fail, passed, warn
from operations_app.preopen.scope import Scope
from protocols.text import Text


def flowing(scope: Scope) -> Iterator[Finding]:
    due = [each for each in health.feeds() if scope.is_due(each.feed.schedule)]
    for feed in due:
        if feed.state in (FeedState.SILENT, FeedState.NEEDS_ATTENTION):
            yield fail(feed.name, feed.reason, feed.url)
        elif not (feed.is_flowing or feed.is_idle):
            yield warn(
                feed.name, Text("It is listening, but not yet flowing. Check again in its hours."), feed.url
            )
        elif feed.reason:
            yield warn(feed.name, feed.reason, feed.url)
        if feed.open_gaps:
            yield warn(feed.name, sentences.open_gaps(feed.open_gaps), feed.url)
    if count := sum(feed.is_flowing for feed in due):
        yield passed(Text("%(count)s of %(all)s feeds are flowing.", count=count, all=len(due)))
    if count := sum(feed.is_idle for feed in due):
        yield passed(Text("Feeds whose channel has nothing to send at this hour: %(count)s.", count=count))
