"""Runs the release's demo, uses it as a broker would, and stops it. Its imports are the release's."""

import itertools
from pathlib import Path

from scripts.rig import Instance, until
from simulator import control
from simulator.taifex.checks import with_check_digit
from tests.promises import read_site

FUTURE = {"symbol": "TXFA7", "price": "23000", "account": with_check_digit("F123456", 100001)}
STOCKS = {
    "twse": {"symbol": "2330", "price": "1000", "account": "1234567"},
    "tpex": {"symbol": "6488", "price": "364.5", "account": "1234567"},
}
BALANCE = {"AccountNo": "99990000018", "RelBrkNo": "0001", "StockNo": "2330", "BalanceType": "1"}
_client_ids = itertools.count(1)


def main(folder):
    with Instance(Path(folder), "demo", "--workers", "1") as site:
        site.token  # noqa: B018 (a command, so best run while the lines log on)
        password = site.run("user", "create", "操作員", "--role", "operator").stdout.split()[-1]
        keys = read_site.config_keys(site)
        until(lambda: all(line["state"] == "live" for line in site.get("/lines")["items"]), 90)
        until(lambda: site.get("/stocks", q="2330")["items"] and site.get("/stocks", q="6488")["items"])
        _trade(site)
        engaged = _use_kill_switches(site)
        _ask_depository(site)
        until(lambda: all(feed["delivered"] for feed in site.get("/feeds")["items"]))
        metrics = read_site.metrics(site)
        _stop_everything(site)
        made = {"answers": _settled_answers(site), "configuration": read_site.configuration(site)}
        made["engaged"] = engaged
        site.run("backup", backup := f"{folder}/backup.zip")
    logins = {"token": site.token, "user": {"username": "操作員", "password": password}}
    return made | logins | {"folder": folder, "backup": backup, "metrics": metrics, "config keys": keys}


def _place(site, line, terms):
    order = site.post(
        f"/lines/{line}/orders", client_id=f"c{next(_client_ids)}", side="buy", quantity=5, **terms
    )
    return site.wait_for(f"/orders/{order['id']}", state="open")


def _trade(site):
    """At each exchange, one order is filled, one is part filled and cancelled, and one is left working."""
    venues = [("taifex", "fut-day-1", FUTURE, {"session": "20/610/1"})]
    venues += [(name, f"{name}-orders-1", terms, {"broker": "9999"}) for name, terms in STOCKS.items()]
    for venue, line, terms, where in venues:
        filled, cancelled, working = (_place(site, line, terms) for _ in range(3))
        for order, quantities in ((filled, [2, 3]), (cancelled, [1]), (working, [4])):
            for quantity in quantities:
                fill = {"order_no": order["order_no"], "quantity": quantity, **where}
                control.request(site.folder.path / "simulator", f"{venue}.fill", **fill)
            site.wait_for(f"/orders/{order['id']}", filled=sum(quantities))
        site.post(f"/orders/{cancelled['id']}/cancel")
        site.wait_for(f"/orders/{cancelled['id']}", state="cancelled")


def _use_kill_switches(site):
    """Returns the ids of those that are left engaged, by line."""
    _place(site, "fut-day-2", FUTURE)
    engaged = {}
    for line in ("fut-day-2", "tpex-orders-1", "opt-day-1", "twse-orders-2"):
        switch = site.post("/kill-switches", scope="line", target=line, reason="演練")
        site.wait_for(path := f"/kill-switches/{switch['id']}", 60, state="confirmed", open_orders=0)
        if line in ("fut-day-2", "tpex-orders-1"):
            site.post(f"{path}/release")
            site.wait_for(path, 60, state="released")
        else:
            engaged[line] = switch["id"]
    return engaged


def _ask_depository(site):
    asked = site.post(path := "/depositories/tdcc/transactions", code="334F", fields=BALANCE)
    site.wait_for(f"{path}/{asked['id']}", state="done")


def _stop_everything(site):
    """So that what the API says now is all that is stored."""
    for line in site.get("/lines")["items"]:
        site.post(f"/lines/{line['name']}/stop")
    site.apply(feed=[{"name": feed["name"], "enabled": False} for feed in site.get("/feeds")["items"]])
    until(
        lambda: not any(each["worker"] for path in ("/lines", "/feeds") for each in site.get(path)["items"])
    )

    def blotter_has_read_all():
        with site.connect() as database:
            unread = """
                SELECT FROM sessions_app_frame AS frame JOIN sessions_app_blottermark AS mark USING (line_id)
                WHERE frame.position > mark.position AND frame.seq IS NOT NULL
            """
            return not database.execute(unread).rowcount

    until(blotter_has_read_all)


def _settled_answers(site):
    until(lambda: all(each["state"] not in ("queued", "sent") for each in site.get("/transfers")["items"]))
    return {path: read_site.answer(site, path) for path in read_site.paths(site)}
