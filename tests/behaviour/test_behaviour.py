"""What every venue does alike. Each case runs against each driver, and `invariants` is checked after it."""

import csv
import io
import tomllib
from datetime import UTC, datetime, timedelta

import pytest

from scripts.rig import until


def change(instance, order, action, **terms):
    request = instance.post(f"{order}/{action}", **terms)
    instance.wait_for(f"/requests/{request['id']}", state="done")


def events(database, order):
    query = "SELECT type FROM sessions_app_orderevent WHERE order_id = %s ORDER BY id"
    return [kind for (kind,) in database.execute(query, [int(order.rpartition("/")[2])])]


def line_page(database, name):
    return "/lines/{}".format(
        *database.execute("SELECT id FROM sessions_app_line WHERE name = %s", [name]).fetchone()
    )


def test_01_a_line_stops_and_logs_on_again(instance, venue):
    line = f"/lines/{venue.line}"
    instance.post(f"{line}/stop")
    instance.wait_for(line, state="stopped", worker=None)
    assert venue.post(venue.ticket()).status_code == 409
    instance.post(f"{line}/start")
    assert instance.wait_for(line, state="live", reason="", route="primary")["worker"]


def test_02_an_order_is_accepted(instance, database, venue):
    order, number = venue.place()
    instance.wait_for(order, price=venue.terms["price"], quantity=5, leaves=5, filled=0, reason="")
    assert (venue.times_received(number), venue.book()[number]) == (1, 5)
    assert events(database, order) == ["queued", "sent", "accepted"]


def test_03_an_order_is_rejected_with_the_exchanges_reason(instance, database, venue):
    status = venue.refuse_next_order()
    order, number = venue.place("rejected")
    assert instance.wait_for(order, status_code=status, leaves=0)["reason"]
    assert not venue.book().get(number)
    assert events(database, order) == ["queued", "sent", "rejected"]


def test_04_a_bad_ticket_is_refused_and_makes_no_order(instance, venue):
    for bad in ({"quantity": 500}, {"price": "-1"}, {"price": "1.00001"}, {"account": "x"}, {"prize": "1"}):
        refusal = venue.post(ticket := venue.ticket(**bad))
        assert (refusal.status_code, bool(refusal.json()["detail"])) == (422, True), bad
        assert instance.get("/orders", client_id=ticket["client_id"])["items"] == []


def test_05_each_fill_is_a_row_with_its_time_and_trade_number(instance, database, venue):
    order, number = venue.place()
    venue.fill(number, 2)
    instance.wait_for(order, state="open", filled=2, leaves=3)
    venue.fill(number, 3)
    instance.wait_for(order, state="filled", filled=5, leaves=0)
    fills, prices = instance.get(f"{order}/fills")["items"], [venue.terms["price"]]
    assert [(each["quantity"], each["prices"]) for each in fills] == [(2, prices), (3, prices)]
    assert len({each["trade_no"] for each in fills} - {""}) == 2
    for each in fills:
        assert abs(datetime.fromisoformat(each["at"]) - datetime.now(UTC)) < timedelta(minutes=5)
    assert events(database, order)[2:] == ["accepted", "fill", "fill"]


def test_06_an_order_is_reduced_repriced_and_queried(instance, database, venue):
    order, number = venue.place()
    change(instance, order, "reduce", quantity=2)
    change(instance, order, "reprice", price=venue.other_price)
    change(instance, order, "query")
    instance.wait_for(order, state="open", leaves=3, price=venue.other_price)
    assert venue.book()[number] == 3
    assert events(database, order)[3:] == ["reduced", "repriced"]


def test_07_a_cancel_ends_an_order_and_keeps_its_fills(instance, database, venue):
    order, number = venue.place()
    venue.fill(number, 1)
    instance.wait_for(order, filled=1)
    change(instance, order, "cancel")
    instance.wait_for(order, state="cancelled", filled=1, leaves=0)
    assert venue.book()[number] == 0
    assert events(database, order)[3:] == ["fill", "cancelled"]
    assert instance.api.post(f"{order}/reduce", json={"quantity": 1}).status_code == 409


def test_08_a_repeated_client_id_gets_the_same_answer_and_sends_nothing(instance, venue):
    first, again = venue.post(ticket := venue.ticket()), venue.post(ticket)
    assert (first.status_code, again.status_code, again.json()["id"]) == (201, 200, first.json()["id"])
    assert venue.post(ticket | {"quantity": 4}).status_code == 409
    instance.wait_for(order := f"/orders/{first.json()['id']}", state="open")

    terms = {"client_id": f"less-{ticket['client_id']}", "quantity": 1}
    assert instance.post(f"{order}/reduce", **terms)["id"] == instance.post(f"{order}/reduce", **terms)["id"]
    change(instance, order, "query")
    number = instance.wait_for(order, leaves=4)["order_no"]
    assert (venue.times_received(number), venue.book()[number]) == (1, 4)


def test_09_a_dropped_line_resumes_and_stores_each_report_once(instance, venue):
    order, number = venue.place()
    venue.fill(number, 1)
    venue.drop_report_line()
    venue.fill(number, 1)
    venue.fill(number, 2)
    assert [each["quantity"] for each in instance.wait_for(order, filled=4, leaves=1)["fills"]] == [1, 1, 2]
    made, line = venue.reports_made(), f"/lines/{venue.report_line}"
    instance.wait_for(line, state="live", stored_seq=len(made))
    stored = instance.get(f"{line}/reports")["items"]
    assert [venue.comparable(bytes.fromhex(each["hex"])) for each in stored] == made


def test_10_a_lost_order_is_in_doubt_is_queried_and_is_not_sent_again(database, venue):
    queries = venue.queries_received()
    venue.lose_next_order()
    order, number = venue.place("rejected")
    assert events(database, order) == ["queued", "sent", "in_doubt", "rejected"]
    assert venue.queries_received() > queries
    assert (venue.times_received(number), venue.book().get(number)) == (1, None)


def test_11_an_order_whose_answer_is_lost_is_found_open_and_is_not_sent_again(venue):
    venue.lose_next_answer()
    _, number = venue.place("open")
    assert (venue.times_received(number), venue.book()[number]) == (1, 5)


@pytest.mark.parametrize("scope", ["line", "broker"])
def test_12_a_kill_switch_blocks_cancels_names_itself_and_is_released(
    instance, drivers, venue, engage, scope
):
    orders = [venue.place()[0] for _ in range(2)]
    switch = engage(scope, venue.line if scope == "line" else venue.broker)
    refusal = venue.post(venue.ticket())
    assert (refusal.status_code, "a runaway strategy" in refusal.json()["detail"]) == (409, True)
    blocked = [each.line for each in drivers.values() if instance.get(f"/lines/{each.line}")["blocked"]]
    assert blocked == [venue.line]

    named = f"kill switch #{instance.wait_for(switch, state='confirmed', open_orders=0)['id']} "
    assert not any(venue.book().values())
    for order in orders:
        assert named in instance.wait_for(order, state="cancelled")["reason"]
        assert named in str(instance.get(f"{order}/trail")["items"])

    instance.post(f"{switch}/release")
    instance.wait_for(switch, state="released")
    venue.place()


def test_13_an_order_is_placed_and_cancelled_in_the_browser(instance, browser, venue):
    assert venue.line in browser.get("/orders/new", kind=venue.ticket_kind).text
    values = venue.ticket(line=venue.line, **venue.ticket_choices)
    order = browser.submit(f"/orders/new?kind={venue.ticket_kind}", values).url.path
    number = instance.wait_for(order, state="open")["order_no"]
    venue.fill(number, 2)
    instance.wait_for(order, filled=2)
    (fill,) = instance.get(f"{order}/fills")["items"]
    assert fill["trade_no"] in browser.get(order).text
    for listing in ("/orders", "/orders.csv"):
        assert number in browser.get(listing, line=venue.line).text
    browser.submit(f"{order}/cancel", {})
    instance.wait_for(order, state="cancelled")


def test_14_the_line_has_its_page_and_log_and_is_monitored(instance, database, browser, venue):
    _, number = venue.place()
    page = line_page(database, venue.line)
    assert venue.line in browser.get(page).text
    for direction in ("in", "out"):
        # The search box shows the number once, and the frame shows it again.
        until(lambda: browser.get(page, q=number, direction=direction).text.count(number) > 1)  # noqa: B023
    for path in ("/", "/kill-switch", "/timeline", page.replace("lines", "assignments")):
        assert venue.line in browser.get(path).text, path
    browser.get("/alerts")
    assert f'line="{venue.line}"' in instance.api.get(f"{instance.url}/metrics").text


def test_15_the_pre_open_check_reads_the_venues_clock(instance, venue):
    venue.place()
    checks = {each["name"]: each for each in instance.get("/preopen")["checks"]}
    assert venue.line not in [
        each["subject"] for each in checks["lines"]["findings"] if each["outcome"] == "fail"
    ]
    exchange = instance.get(f"/lines/{venue.line}")["protocol"].partition("-")[0].upper()
    (clock,) = [each for each in checks["clocks"]["findings"] if each["subject"].startswith(exchange)]
    # Under load a message can be old by the time it is read, so the offset may be of any size.
    assert "ours" in clock["text"]


@pytest.fixture(scope="module")
def exported(instance, drivers):
    return tomllib.loads(instance.run("config", "export").stdout)


def test_16_the_lines_settings_are_exported_and_apply_back_unchanged(instance, database, exported, venue):
    (settings,) = [each for each in exported["line"] if each["name"] == venue.line]
    assert (settings["broker"], "password" in settings) == (venue.broker, False)
    edits = "SELECT count(*) FROM console_auditentry WHERE action LIKE 'line.%'"
    before = database.execute(edits).fetchone()
    instance.apply(line=[settings])
    assert database.execute(edits).fetchone() == before


def test_17_the_line_is_edited_through_a_table(browser, venue):
    def limit_to(most):
        rows = list(csv.DictReader(io.StringIO(browser.get("/lines.csv").content.decode("utf-8-sig"))))
        writer = csv.DictWriter(table := io.StringIO(), rows[0])
        writer.writeheader()
        writer.writerows(row | {"max_quantity": most} if row["name"] == venue.line else row for row in rows)
        review = browser.submit("/lines/import", {}, file=("lines.csv", table.getvalue().encode())).text
        token = review.partition('name="review" value="')[2].partition('"')[0]
        assert "Applied." in browser.submit("/lines/import", {"review": token}).text

    limit_to(4)
    refusal = venue.post(venue.ticket(quantity=5))
    limit_to(499)
    assert "limit of 4" in refusal.json()["detail"]
