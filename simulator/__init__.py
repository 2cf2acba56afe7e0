"""The venues' side of every protocol, on real loopback sockets."""
