"""Market data: feeds, gaps, their recovery, and quotes."""

import twlink_aliases

twlink_aliases.install()
