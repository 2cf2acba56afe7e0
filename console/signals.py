from django.dispatch import Signal

# A page or a route has answered with an error. Sent with `request` and `error`.
request_refused = Signal()
# An order was refused on the event loop, before its token was checked. Sent with `secret` (the token or the
# session key that it claimed) and `error`; and with `terms` and `destination` if they had been read.
order_turned_away = Signal()
