"""The venues' files: taking them in, keeping them, and loading those that twlink reads."""

import twlink_aliases

twlink_aliases.install()
