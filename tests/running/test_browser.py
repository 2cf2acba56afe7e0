import re

from playwright.sync_api import expect

from demo_app.runaway import RUNAWAY, STEADY
from scripts.rig import free_port, until
from simulator import control
from tests.inbox import Inbox

COUNT_NOTES = """
const start = OscillatorNode.prototype.start;
window.notes = 0;
OscillatorNode.prototype.start = function (...when) { window.notes++; return start.apply(this, when); };
"""


def exchange(demo, command, **arguments):
    return control.request(demo.folder.path / "simulator", command, **arguments)


def row(page, name):
    return page.locator(f'tr[data-line="{name}"]')


def test_the_demo_passes_its_own_check(demo):
    def problems():
        checks = demo.get("/preopen")["checks"]
        return [each["name"] for each in checks if each["outcome"] not in ("pass", "not_applicable")]

    until(lambda: not problems(), seconds=60, every=1)


def test_a_dead_job_worker_is_heard_delivered_and_acknowledged(demo, page):
    page.add_init_script(COUNT_NOTES)
    page.goto("/alerts")
    page.get_by_role("button", name="Sound in this browser").click()
    page.reload()
    expect(page.locator("#sound")).to_have_attribute("aria-pressed", "true")
    page.get_by_role("heading", name="Open alerts").click()
    until(lambda: demo.get("/preopen")["ready"], seconds=60, every=1)

    frozen = [demo.child("--queues=jobs"), demo.child("celery.beat")]
    with Inbox() as inbox, demo.connect() as database:
        demo.apply(notify=[{"name": "desk", "url": inbox.url}])
        for process in frozen:
            process.suspend()
        try:
            # The waits are real ones, and are tested elsewhere: here they have already passed.
            def hurry():
                database.execute("UPDATE console_worker SET expected_by = now() WHERE queue = 'jobs'")
                database.execute("UPDATE operations_app_watch SET claimed_at = now() - interval '10 s'")
                database.execute("UPDATE operations_app_alert SET seen_at = now() - interval '1 minute'")
                database.commit()
                return "[jobs] No worker" in inbox.text

            until(hurry, seconds=60, every=0.5)
            expect(page.locator(".alert-banner")).to_contain_text("See it")
            expect(page.locator(".panel-alerts")).to_contain_text("No test job has run lately.")
            until(lambda: page.evaluate("notes"))
            page.get_by_role("button", name="Choose all").click()
            page.get_by_label("Note").fill("Restarting it")
            page.get_by_role("button", name="Acknowledge").click()
            expect(page.locator(".panel-alerts")).to_contain_text("Restarting it")
        finally:
            for process in frozen:
                process.resume()
            demo.apply(notify=[{"name": "desk", "enabled": False}])


def test_a_dropped_line_goes_red_and_comes_back_with_nothing_lost(demo, page):
    expect(page.get_by_text("SIMULATED")).to_be_visible()
    expect(page.locator(".verdict")).to_contain_text("All running lines are live.")
    page.get_by_text("Setup", exact=True).click()
    page.get_by_role("link", name="Faults").click()
    page.get_by_label("Line · TAIFEX").select_option("fut-day-1")
    page.locator("#taifex").get_by_role("button", name="Drop the line").click()
    expect(row(page, "fut-day-1")).to_have_class("bad")
    expect(page.locator("tr[data-line]").first).to_have_attribute("data-line", "fut-day-1")
    expect(row(page, "fut-day-1")).to_have_class("good")

    sent = exchange(demo, "record", session="20/610/1")["reports"]
    until(lambda: demo.get("/lines/fut-day-1")["stored_seq"] >= len(sent))
    assert [each["hex"] for each in demo.get("/lines/fut-day-1/reports", limit=len(sent))["items"]] == sent


def test_an_admin_edits_a_port_after_seeing_the_difference(demo, page):
    port = free_port()
    page.get_by_text("Setup", exact=True).click()
    page.get_by_role("link", name="Assignments", exact=True).click()
    row(page, "opt-day-1").get_by_role("link", name="Edit").click()
    page.get_by_label("Source port").fill(str(port))
    page.get_by_role("button", name="Review the change").click()
    expect(page.locator("ins")).to_have_text(str(port))
    page.get_by_role("button", name="Apply").click()
    expect(page.get_by_text("An edit waits for the next connect.")).to_be_visible()

    page.get_by_role("button", name="Stop").click()
    page.get_by_role("dialog").get_by_role("button", name="Stop").click()
    expect(page.locator(".panel-line .badge")).to_have_text("Stopped")
    page.get_by_role("button", name="Start").click()
    expect(page.locator(".panel-line .badge")).to_have_text("Live")
    assert exchange(demo, "status")["sessions"]["10/610/1"]["source_port"] == port


def test_the_kill_switch_is_engaged_and_released(demo, page):
    def killed():
        sessions = exchange(demo, "status")["sessions"].values()
        return {session["killed"] for session in sessions if session["kind"] == "tmp"}

    page.get_by_role("link", name="Kill switch").click()
    page.get_by_label("Everything").check()
    page.get_by_label("Reason").fill("<b>runaway</b>")
    page.get_by_role("button", name="Engage the kill switch").click()
    expect(page.locator("#switch-state")).to_have_text("Done, but for what pass-through sockets sent")
    assert killed() == {True}

    page.get_by_role("link", name="Dashboard").click()
    banner = page.locator(".panel-kill-banner .banner")
    expect(banner).to_contain_text("<b>runaway</b>")
    banner.get_by_role("link", name="Details").click()
    page.get_by_role("button", name="Release").click()
    page.get_by_role("dialog").get_by_role("button", name="Release").click()
    expect(page.locator("#switch-state")).to_have_text("Released")
    expect(banner).to_have_count(0)
    assert killed() == {False}


def test_a_page_says_when_it_is_stale_and_recovers(demo, page):
    stop = row(page, "fut-day-2").get_by_role("button", name="Stop")
    stop.focus()
    daphne = demo.child("daphne")
    daphne.suspend()
    try:
        expect(page.get_by_text("This page is stale.")).to_be_visible()
    finally:
        daphne.kill()
    expect(page.get_by_text("This page is stale.")).to_be_hidden()
    expect(stop).to_be_focused()


def test_logging_out_elsewhere_ends_an_open_page(page):
    expect(page.locator(".verdict")).to_be_visible()
    token = page.locator("#action [name=csrfmiddlewaretoken]").input_value()
    page.request.post("/logout", form={"csrfmiddlewaretoken": token})
    expect(page).to_have_url(re.compile("/login"))


def test_live_panels_follow_the_chosen_language(page):
    page.get_by_role("button", name="繁體中文").click()
    page.evaluate("document.querySelector('.verdict').remove()")
    expect(page.locator(".verdict")).to_contain_text("線路")


def place(page, price):
    page.goto("/orders/new")
    page.get_by_label("Line", exact=True).select_option("fut-day-2")
    page.get_by_label("Symbol", exact=True).fill("txfa7")
    page.get_by_label("Buy").check()
    for label, value in {"Quantity": "2", "Price": price, "Account": "1234567"}.items():
        page.get_by_label(label, exact=True).fill(value)
    page.get_by_role("button", name="Send").click()
    expect(page.locator("#order-state")).to_have_text("Open")
    return page.title().split()[0]


def test_an_order_is_placed_repriced_and_filled_and_one_left_standing_is_swept(demo, page):
    number = place(page, "22000")
    page.get_by_label("New price").fill("22001.5")
    page.get_by_role("button", name="Reprice").click()
    expect(page.locator("#order-price")).to_have_text("22001.5")
    exchange(demo, "fill", session="20/610/2", order_no=number)
    expect(page.locator("#order-state")).to_have_text("Filled")

    number = place(page, "21000")
    page.goto(f"/orders?q={number}")
    page.get_by_role("button", name="Cancel").click()
    page.get_by_role("dialog").get_by_role("button", name="Cancel").click()
    expect(page.locator(".panel-blotter .badge")).to_have_text("Cancelled")

    place(page, "20000")
    exchange(demo, "leave_standing", session="20/610/2", count=1)
    page.get_by_role("link", name="Kill switch").click()
    page.get_by_label("Line fut-day-2").check()
    page.get_by_label("Reason").fill("drill")
    page.get_by_role("button", name="Engage the kill switch").click()
    expect(page.get_by_text("Cancelling open orders one by one: 1.")).to_be_visible()
    expect(page.locator("#open-orders")).to_have_text("Orders still open: 0")
    assert exchange(demo, "status")["sessions"]["20/610/2"]["open_orders"] == 0


def test_the_demo_finds_its_hosts_in_pa7_and_shows_a_failover_with_b30(demo, page):
    line = row(page, "fut-day-1")
    expect(line).to_contain_text("f123456.session1.tmp.fut.taifex")
    page.goto("/faults?line=fut-day-1")
    page.get_by_role("button", name="Fail the host").click()
    expect(page.get_by_text("Reports recovered from B30").first).to_be_visible()
    expect(line).to_have_class("good")
    expect(line.locator(".route .badge")).to_have_text("Backup")
    expect(page.get_by_text("a host had failed (P39)").first).to_be_visible()

    page.get_by_role("button", name="Restore the host").click()
    line.get_by_role("button", name="To primary").click()
    expect(page.get_by_role("dialog")).to_contain_text("fut-day-1 is connected.")
    page.get_by_role("dialog").get_by_role("button", name="To primary").click()
    expect(line).to_contain_text("Switched by admin.")


def test_a_socket_is_assigned_asked_for_t30_given_a_password_and_killed(demo, page):
    def at_exchange(socket):
        return exchange(demo, "twse.status")["sockets"][f"9999/{socket}"]

    page.goto("/sockets")
    sockets = page.locator('[data-sockets="twse-tmp"]')
    expect(sockets).to_contain_text("The exchange agrees")
    sockets.get_by_role("link", name="Edit the grid").click()
    port = row(page, "twse-orders-2").get_by_label("Backup source port")
    port.fill("21004")
    page.get_by_role("button", name="Review the change").click()
    expect(page.get_by_text("twse-orders-1 already has this source")).to_be_visible()
    port.fill("21105")
    page.get_by_role("button", name="Review the change").click()
    page.get_by_role("button", name="Apply").click()
    expect(row(page, "twse-orders-2")).to_contain_text("127.0.0.1:21105")

    page.get_by_role("link", name="Transfers").click()
    page.locator("#request").get_by_label("File code").fill("t30")
    page.get_by_role("button", name="Send").click()
    newest = page.locator(".panel-transfers tbody tr").first
    expect(newest).to_contain_text("admin")
    newest.get_by_role("link", name="T30.twse.9999").click()
    expect(page.get_by_text("台積電")).to_be_visible()

    page.goto("/sockets")
    row(page, "twse-orders-1").get_by_role("link", name="Change password").click()
    page.get_by_label("New password").fill("0987")
    page.get_by_label("The same again").fill("0987")
    page.get_by_role("button", name="Apply").click()
    expect(page.locator(".panel-password-changes .badge")).to_have_text("Changed")
    logons = at_exchange("04")["logons"]
    exchange(demo, "twse.drop", socket="9999/04")
    until(lambda: at_exchange("04")["logons"] > logons)
    assert (at_exchange("04")["password"], at_exchange("04")["bad_logons"]) == ("0987", 0)

    for price in ("995", "990"):
        page.goto("/orders/new?kind=stock&line=twse-orders-1&symbol=2330")
        page.get_by_label("Buy").check()
        for label, value in {"Quantity": "2", "Price": price, "Account": "1234563"}.items():
            page.get_by_label(label, exact=True).fill(value)
        page.get_by_role("button", name="Send").click()
        expect(page.locator("#order-state")).to_have_text("Open")
    page.goto("/kill-switch")
    page.get_by_label("Broker 9999").check()
    page.get_by_label("Reason").fill("drill")
    page.get_by_role("button", name="Engage the kill switch").click()
    expect(page.locator("#open-orders")).to_have_text("Orders still open: 0")
    expect(page.get_by_text("twlink cannot cancel what these sockets sent.")).to_be_visible()
    assert exchange(demo, "twse.status")["open_orders"] == {"9999": 0}


def test_quotes_move(page):
    page.goto("/quotes?q=2330")
    card = page.locator('[data-symbol="2330"]')
    expect(card).to_contain_text("台積電")
    expect(card.locator("tbody tr")).to_have_count(5)
    expect(card.locator(".price")).not_to_have_text(card.locator(".price").inner_text(), timeout=90_000)
    page.goto("/quotes")
    for direction, is_red in (("up", True), ("down", False)):
        colour = page.locator(f".quote.{direction}:not(.suspect) .price").first.evaluate(
            "e => getComputedStyle(e).color"
        )
        red, green, _blue = map(int, re.findall(r"\d+", colour))
        assert (red > green) == is_red


def test_an_injected_gap_heals(demo, page):
    page.goto("/faults")
    page.locator("#feeds").get_by_label("Feed").select_option("emerging")
    page.get_by_role("button", name="Open a gap").click()
    page.locator('tr[data-feed="emerging"]').get_by_role("link").click()
    gap = page.locator("#gaps tbody tr").filter(has=page.get_by_role("cell", name="20", exact=True)).first
    expect(gap).to_contain_text("Healed")
    sent = [each["hex"] for each in exchange(demo, "feeds.record", feed="emerging")["messages"]]
    until(
        lambda: (
            [each["hex"] for each in demo.get("/feeds/emerging/messages", limit=len(sent))["items"]] == sent
        )
    )


def test_the_depository_answers_a_334f(page):
    page.goto("/tdcc")
    for label, value in {"Account": "99991234567", "Custodian": "0001", "Stock code": "2330"}.items():
        page.get_by_label(label, exact=True).fill(value)
    page.get_by_label("Balance", exact=True).select_option("1")
    page.get_by_role("button", name="Send 334F").click()
    expect(page.locator("#tdcc-state")).to_contain_text("Done")
    expect(page.locator("#tdcc-items")).to_contain_text("台積電")


def test_a_runaway_strategy_is_suspended_and_swept_while_another_account_trades(demo, page):
    def orders(account):
        return demo.get("/orders", account=account)["items"]

    demo.wait_for("/lines/fut-day-1", state="live")
    until(lambda: demo.get("/products", q="TXFA7")["items"])
    page.goto("/faults")
    page.get_by_role("button", name="Start a runaway strategy").click()
    expect(page.get_by_text("sent 30 orders, and 20 were taken")).to_be_visible()
    expect(page.locator("main")).to_contain_text("It makes the working quantity 105, and the most is 100.")
    switch = f"/kill-switches/{page.url.rpartition('/')[2]}"
    try:
        demo.wait_for(switch, scope="account", target=RUNAWAY, open_orders=0)
        assert [each["state"] for each in orders(RUNAWAY)] == ["cancelled"] * 20
        until(lambda: [each["state"] for each in orders(STEADY)] == ["open"] * 3)
        page.goto("/alerts")
        expect(page.locator("main")).to_contain_text("Limit breached")
    finally:
        demo.post(f"{switch}/release")
        for order in orders(STEADY):
            demo.post(f"/orders/{order['id']}/cancel")
