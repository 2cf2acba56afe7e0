"""The demo's account register. The simulator's own traffic trades in some of these."""

from console.access import command_line
from demo_app import sample, stock_sample
from protocols.taifex import symbols
from protocols.twse import accounts
from risk_app.accounts import register
from risk_app.models import Register

# The first six digits, the name, the investor flag and the status.
FUTURES = [
    ("100001", "示範投資公司", "", "active"),
    ("100002", "示範自然人", "1", "active"),
    ("100003", "示範外資", "A", "active"),
    ("200001", "示範限平倉戶", "1", "closing_only"),
    ("200002", "示範停權戶", "1", "suspended"),
]
STOCKS = [("123456", "示範證券戶", "", "active"), ("200003", "示範已銷戶", "", "closed")]


def fill() -> None:
    """Only the first time, so that people's changes stay."""
    if Register.current().version:
        return
    firms = (sample.BROKER, symbols.check_digit, FUTURES), (stock_sample.BROKER, accounts.check_digit, STOCKS)
    for broker, check_digit, rows in firms:
        for digits, name, flag, status in rows:
            number = f"{digits}{check_digit(broker, digits)}"
            register.save(command_line(), broker, number, name=name, investor_flag=flag, status=status)
