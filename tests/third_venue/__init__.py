"""A made-up venue, which shows that one can be added with no edit outside its own package.

It is loaded only where TWLINK_EXTRA_VENUES names it. Each message is one line of JSON, with a `type`.
The exchange's also have its `time`.

    exchange  HELLO   last: the number of the desk's last report
    desk      LOGON   broker, desk, password, after: the last report that it has
    exchange  DENY, or else every later EXEC and then READY
    desk      NEW, CXL, LESS, PRICE or ASK, each with ref and order_no
    exchange  EXEC    a numbered report: the answer to request `ref`, or a trade. It says how the order stands
    desk      PING, which the exchange echoes
"""
