"""The venues' side of every protocol, on real loopback sockets."""

import twlink_aliases

twlink_aliases.install()
