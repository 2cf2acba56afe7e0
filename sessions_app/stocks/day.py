"""The stock markets' trading session turns over with TAIFEX's day session, at 06:00."""

from protocols.taifex.systems import SystemType

trading_session = SystemType.FUTURES_DAY.trading_session
session_start = SystemType.FUTURES_DAY.session_start
session_end = SystemType.FUTURES_DAY.session_end
