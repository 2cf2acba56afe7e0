"""The stock markets' trading session turns over with TAIFEX's day session, at 06:00."""

from datetime import time

from protocols.taifex.systems import SystemType

trading_session = SystemType.FUTURES_DAY.trading_session
session_start = SystemType.FUTURES_DAY.session_start
session_end = SystemType.FUTURES_DAY.session_end

# Five minutes after each session's close, which the exchange may delay.
EXPIRIES = {
    **dict.fromkeys(("regular", "intraday-odd-lot"), time(13, 35)),
    **dict.fromkeys(("fixed-price", "odd-lot"), time(14, 35)),
}
