"""What must hold after every drill. Each check names what it finds wrong."""

from collections import Counter
from collections.abc import Iterator

from drills.evidence import Evidence, Key, OrderState


def reports_are_kept_once(found: Evidence) -> Iterator[str]:
    for name, sent in found.sent.items():
        stored = found.stored[name]
        theirs, ours = Counter(sent), Counter(stored)
        for seq, _ in theirs - ours:
            yield f"{name} lost report {seq}."
        for report in ours - theirs:
            yield f"{name} {'doubled' if report in theirs else 'made up'} report {report[0]}."
        if theirs == ours and sent != stored:
            yield f"{name} has its reports out of order."


def orders_are_sent_once(found: Evidence) -> Iterator[str]:
    for (exchange, number), count in found.entries.items():
        if count > 1:
            yield f"Order {number} was sent to {exchange} {count} times."
    for client_id in found.accepted:
        if (count := found.client_ids[client_id]) != 1:
            yield f"client_id {client_id} was accepted, and has {count} orders."


def blotter_equals_book(found: Evidence) -> Iterator[str]:
    return _differences(found.book, found.blotter, "the blotter")


def events_tell_the_book(found: Evidence) -> Iterator[str]:
    return _differences(found.book, found.from_events, "the order system's book")


def _differences(book: dict[Key, OrderState], own: dict[Key, OrderState], name: str) -> Iterator[str]:
    for key in book.keys() | own.keys():
        theirs, ours = book.get(key), own.get(key)
        never_arrived = theirs is None and ours == ("rejected", 0, 0)
        if theirs != ours and not never_arrived:
            yield f"Order {key[1]} is {theirs or 'unknown'} at {key[0]}, and {ours or 'not'} in {name}."


def the_order_system_is_answered(found: Evidence) -> Iterator[str]:
    for client_id in found.unanswered:
        yield f"client_id {client_id} has no answer."
    for client_id, refusal in found.refused.items():
        if found.client_ids[client_id]:
            yield f"client_id {client_id} was refused, and has an order."
        elif not (refusal.startswith("409") and "kill switch" in refusal):
            yield f"A pool refused an order: {refusal}"


def no_request_is_left_waiting(found: Evidence) -> Iterator[str]:
    for kind, number, state in found.pending:
        yield f"A request ({kind}) for order {number} is still {state}."


def lines_have_one_owner_and_no_lock(found: Evidence) -> Iterator[str]:
    for name, status in found.at_exchange.items():
        if status["second_callers"]:
            yield f"{name} had two owners: a second connection came while the first was up."
        if status["locked"]:
            yield f"{name} is locked out."
        if status["bad_logons"] or status.get("flow_violations"):
            yield f"{name} has spent a bad logon or a flow violation."


def lines_are_live(found: Evidence) -> Iterator[str]:
    for name, shown in found.shown.items():
        status = found.at_exchange[name]
        if shown["state"] != "live":
            yield f"{name} is {shown['state']}. {shown['reason']}"
        elif not (status.get("logged_on") or status.get("state") == "live"):
            yield f"{name} is shown as live, and is not logged on."


CHECKS = (
    reports_are_kept_once,
    orders_are_sent_once,
    blotter_equals_book,
    events_tell_the_book,
    the_order_system_is_answered,
    no_request_is_left_waiting,
    lines_have_one_owner_and_no_lock,
    lines_are_live,
)


def problems(found: Evidence) -> list[str]:
    return [problem for check in CHECKS for problem in check(found)]
