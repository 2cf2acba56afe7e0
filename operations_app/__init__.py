"""What looks across every link: the pre-open check, alerts, the timeline, metrics."""

import twlink_aliases

twlink_aliases.install()
