from console.access import command_line
from console.config import sections
from protocols.taifex.symbols import check_digit

ACCOUNT, OTHER = "1234567", f"765432{check_digit('F123456', '765432')}"
QUOTE = {"symbol": "TXFA7", "bid_price": "22999", "bid_size": 3, "offer_price": "23001", "offer_size": 4}
QUOTE["account"] = ACCOUNT


def limit(name="fence", **keys):
    return sections.apply({"limit": [{"name": name, **keys}]}, command_line())


def refusal(response):
    assert response.status_code == 409, response.text
    return response.json()["detail"]


def statuses(desk, *changes):
    return [desk.post(**each).status_code for each in changes]


def lots(*quantities, **terms):
    return [{"quantity": each, **terms} for each in quantities]
