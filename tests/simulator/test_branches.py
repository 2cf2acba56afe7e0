from dataclasses import replace

import pytest

from protocols.taifex.kill_switch import K101, Cmd, Type
from simulator.taifex import BranchSpec, Exchange
from simulator.taifex.checks import with_check_digit
from tests.simulator.broker import ACCOUNT, LINE, SECOND_LINE, pick, scenario

HEAD_OFFICE, BRANCH = 610, 611
OF_BRANCH = {"fcm_id": BRANCH, "investor_acno": 1234563}
COPY = replace(LINE, session_id=11, kind="tmpdc", copy_of=1)
CLEARING = replace(LINE, session_id=21, kind="tmpcm")


async def kill(broker, kind, number, fcm_id, source_fcm_id=HEAD_OFFICE, status=0):
    broker.send("R17", data=K101(kind, Cmd.ENGAGE, number, fcm_id, source_fcm_id, 1).encode())
    await broker.expect("R18", status)


def open_orders(venue, spec=LINE):
    return [order["broker"] for order in venue.control("record", spec)["orders"] if order["leaves"]]


@scenario()
async def test_the_sample_firm_has_a_branch_in_p06(venue):
    assert venue.files("fut")["P06.20"] == b"F12345600610F12301000611"


@scenario()
async def test_the_check_digit_uses_the_branchs_code(venue):
    """TMP 2.1.1 and 2.4.1: the header names the line, and the body names the account's office."""
    assert with_check_digit("F123010", 123456) == 1234563
    broker = await venue.live()
    for fcm_id, account in [(HEAD_OFFICE, 1234563), (BRANCH, ACCOUNT)]:
        broker.order("A0001", fcm_id=fcm_id, investor_acno=account)
        await broker.expect("R03", 14)
    report = await broker.place("A0001", **OF_BRANCH)
    assert (report["hdr"]["fcm_id"], report["fcm_id"]) == (HEAD_OFFICE, BRANCH)


@scenario()
async def test_each_office_has_its_own_order_numbers(venue):
    """TMP 3.2: fcm_id and order_no together are unique, on whichever line they come."""
    broker, other = await venue.live(), await venue.live(SECOND_LINE)
    await broker.place("A0001")
    await broker.place("A0001", **OF_BRANCH)
    other.order("A0001", **OF_BRANCH)
    await other.expect("R03", 17)
    assert venue.control("ledger")["entries"] == {"A0001": 1, "F123010/A0001": 1}
    venue.control("fill", order_no="A0001", broker="F123010")
    assert pick(await broker.expect("R02"), "fcm_id", "LeavesQty") == (BRANCH, 0)
    assert open_orders(venue) == ["F123456"]


@scenario()
async def test_a_cancel_names_the_orders_office(venue):
    """TMP 2.4.1: fcm_id is required in every kind of request."""
    broker = await venue.live()
    await broker.place("A0001", **OF_BRANCH)
    broker.order("A0001", ExecType="4")
    await broker.expect("R03", 5)
    assert (await broker.place("A0001", ExecType="4", fcm_id=BRANCH))["LeavesQty"] == 0


@pytest.mark.parametrize("kind", list(Type))
@scenario()
async def test_a_kill_switch_covers_one_office(venue, kind):
    """TMP 2.11.3: FCM_ID is the orders' office, and SOURCE_FCM_ID is the line's."""
    broker, other = await venue.live(), await venue.live(SECOND_LINE)
    await broker.place("A0001")
    await broker.place("A0001", **OF_BRANCH)
    await kill(other, kind, 1, HEAD_OFFICE)
    await broker.expect("R02")
    await broker.place("A0002", **OF_BRANCH)
    assert (open_orders(venue), venue.status()["killed_brokers"]) == (["F123010"] * 2, ["F123456"])
    await kill(other, kind, 2, BRANCH)
    assert (open_orders(venue), venue.status()["killed_brokers"]) == ([], ["F123010", "F123456"])
    other.order("A0003", **OF_BRANCH)
    await (other.expect("R03", 65) if kind is Type.BROKER else other.expect("R02"))


@scenario()
async def test_a_branch_is_not_the_source_of_its_head_offices_line(venue):
    await kill(await venue.live(), Type.SESSION, 1, BRANCH, source_fcm_id=BRANCH, status=205)


@pytest.mark.parametrize(("spec", "target", "count"), [(COPY, 7, 2), (CLEARING, 3, 1)])
@scenario(LINE, COPY, CLEARING)
async def test_copies_bring_a_branchs_reports(venue, spec, target, count):
    """TMP 2.10 and 2.5.2.2."""
    broker = await venue.live(spec)
    broker.send("R15", member_id=HEAD_OFFICE, target_id=target, req_cm_seq=0)
    await broker.expect("R16")
    venue.control("generate", count=2, broker="F123010")
    assert [(await broker.expect("R02"))["fcm_id"] for _ in range(count)] == [BRANCH] * count


@pytest.mark.parametrize(
    ("branch", "problem"),
    [(BranchSpec("F123020", 610), "given to both"), (BranchSpec("F123456", 7), "more than one fcm_id")],
)
def test_a_branch_needs_its_own_code_and_id(branch, problem):
    with pytest.raises(ValueError, match=problem):
        Exchange([LINE], branches=[branch])


@scenario()
async def test_investor_flags_keep_their_case(venue):
    broker = await venue.live()
    for number, flag in enumerate("dD"):
        assert (await broker.place(f"A000{number}", investor_flag=flag))["investor_flag"] == flag
    for flag in "eX":
        broker.order("A0009", investor_flag=flag)
        await broker.expect("R03", 15)


@pytest.mark.parametrize(
    ("symbol", "ord_type", "most"),
    [("TXFA7", 1, 10), ("TXFA7", 3, 100), ("TXFA7", 2, 100), ("CDFA7", 3, 499)],
)
@scenario(check_products=True)
async def test_p08s_ceiling_is_for_plain_market_orders(venue, symbol, ord_type, most):
    broker = await venue.live()
    terms = {"sym": {"symbol": symbol}, "OrdType": ord_type, "TimeInForce": 3, "Price": 100 * (ord_type == 2)}
    broker.order("A0001", qty=most + 1, **terms)
    await broker.expect("R03", 22)
    broker.order("A0001", qty=most, **terms)
    await broker.expect("R02", 53)
