"""The console joined to the simulator: sample lines, and a page of faults to trigger."""

import twlink_aliases

twlink_aliases.install()
