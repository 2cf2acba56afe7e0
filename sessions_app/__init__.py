"""Exchange lines: their configuration, the workers that hold them, the journal and the kill switch."""

import twlink_aliases

twlink_aliases.install()
