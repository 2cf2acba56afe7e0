"""An order's branch and investor flag, as they reach TAIFEX."""

import pytest

from simulator.taifex.products import reference_files
from tests.running.test_accounts import Person
from tests.running.venue import Venue

HEAD_OFFICE = {"broker": "F123456", "fcm_id": 610}
ORDER = {"symbol": "TXFA7", "side": "buy", "price": "23000", "quantity": 5, "account": "1234567"}


@pytest.fixture(scope="module")
def line(instance, tmp_path_factory):
    p06 = tmp_path_factory.mktemp("branches") / "P06.20"
    p06.write_bytes(reference_files({"F123456": 610, "F123010": 611})["P06.20"])
    instance.run("files", "import", str(p06))
    venue = Venue(instance)
    yield venue.open(HEAD_OFFICE)[0]
    venue.close()


def post(line, client_id, **terms):
    return line.instance.api.post(f"{line.path}/orders", json=ORDER | terms | {"client_id": client_id})


def place(line, client_id, state="open", **terms):
    """Return the order, and the R01 that the exchange got for it."""
    response = post(line, client_id, **terms)
    assert response.status_code == 201, response.text
    return line.instance.wait_for(f"/orders/{response.json()['id']}", state=state), line.received("R01")[-1]


def test_a_branchs_order_is_sent_and_cancelled_under_its_own_fcm_id(instance, line):
    """TMP 2.1.1 and 2.4.1: the header names the line, the body the branch, and the check digit is its own."""
    order, r01 = place(line, "branch", broker="F123010", account="1234563")
    assert (r01["hdr"]["fcm_id"], r01["fcm_id"], r01["investor_acno"]) == (610, 611, 1234563)
    line.exchange("fill", order_no=order["order_no"], quantity=2, broker="F123010")
    instance.post(f"/orders/{order['id']}/cancel")
    instance.wait_for(f"/orders/{order['id']}", state="cancelled", filled=2, broker="F123010")
    assert line.received("R01")[-1]["fcm_id"] == 611


@pytest.mark.parametrize(
    "terms", [{"account": "1234563"}, {"broker": "F123010"}, {"broker": "F123020"}, {"broker": "F999000"}]
)
def test_an_account_of_another_office_or_an_unknown_branch_is_refused(line, terms):
    assert post(line, "refused", **terms).status_code == 422


def test_the_flag_is_the_orders_or_else_the_lines_or_else_1(instance, line):
    assert place(line, "no-flag")[1]["investor_flag"] == "1"
    instance.apply(line=[{"name": line.name, "investor_flag": "a"}])
    assert place(line, "lines-flag")[1]["investor_flag"] == "a"
    assert place(line, "own-flag", investor_flag="d")[1]["investor_flag"] == "d"


def test_the_ticket_keeps_the_flags_case_and_the_branch(instance, line):
    choices = {"type": "limit", "time_in_force": "rod", "position_effect": "open", "symbol_format": "text"}
    form = ORDER | choices | {"order_source": "A", "info_source": "999", "client_id": "ticket"}
    form |= {"line": line.name, "broker": "F123010", "account": "1234563", "investor_flag": "d"}
    admin = Person(instance, "admin", instance.admin_password)
    response = admin.submit("/orders/new", **form)
    admin.close()
    assert response.status_code == 302, response.text
    instance.wait_for(response.headers["location"], state="open")
    r01 = line.received("R01")[-1]
    assert (r01["investor_flag"], r01["fcm_id"]) == ("d", 611)


def test_the_market_order_ceiling_spares_a_protected_order(line):
    """P08's market_order_ceiling, 10 here, is for plain market orders."""
    terms = {"price": None, "quantity": 11, "time_in_force": "ioc"}
    assert "10 lots at most" in post(line, "market", type="market", **terms).text
    _, r01 = place(line, "protected", "cancelled", type="protected_market", **terms)
    assert (r01["OrdType"], r01["qty"]) == (3, 11)
