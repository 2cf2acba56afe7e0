"""Replaces one system's table with a new issue of its file: wholly, or not at all."""

from collections.abc import Callable, Iterable

from django.db.models.functions import Now

from console.access import Actor
from console.locks import Lock
from console.models import Level
from console.runtime.signals import notify
from protocols.records import RecordError, Values
from protocols.taifex.systems import SystemType
from protocols.text import Text
from sessions_app.kill_switch import switches
from sessions_app.lines import board, config, edits
from sessions_app.models import (
    BrokerNumber,
    Contract,
    Order,
    OrderNumberScope,
    Product,
    ReferenceTable,
    Request,
)
from sessions_app.orders import queue
from sessions_app.venues.rows import BATCH, unique
from sessions_app.venues.taifex import branches
from sessions_app.venues.taifex.reference import products
from sessions_app.venues.taifex.settings import PROTOCOLS, TaifexSettings, taifex_lines

# By P09's code.
CURRENCIES = dict(
    zip("12345678A", ("TWD", "USD", "EUR", "JPY", "GBP", "AUD", "HKD", "CNY", "ZAR"), strict=True)
)


def replace(code: str, system_type: int, records: Iterable[Values], actor: Actor) -> int:
    """Returns the number of records. Raises RecordError, and then the old table stays."""
    with Lock.CONFIGURATION.transaction():
        ReferenceTable.objects.filter(code=code, system_type=system_type).delete()
        table = ReferenceTable.objects.create(code=code, system_type=system_type, records=0)
        table.records = LOADERS[code](table, records)
        table.save()
        fill_in_numbers(actor)
        branches.name_unknown(system_type)
        if code == "P06":  # it may list a new branch
            switches.cover(list(taifex_lines()))
        notify(queue.SUBSCRIPTIONS)
    return table.records


def _brokers(table: ReferenceTable, records: Iterable[Values]) -> int:
    rows = [
        BrokerNumber(table=table, broker=each["broker"], number=each["id"])
        for each in unique(records, "broker")
    ]
    return len(BrokerNumber.objects.bulk_create(rows, BATCH))


def _contracts(table: ReferenceTable, records: Iterable[Values]) -> int:
    rows = [
        Contract(
            table=table,
            code=each["kind_id"],
            name=each["name"].strip(),
            stock_id=each["stock_id"],
            allows_block_trades=each["block_trade_flag"] == "Y",
            multiplier=each.get("contract_size"),
            currency=CURRENCIES.get(each.get("currency", "")),
        )
        for each in unique(records, "kind_id")
    ]
    return len(Contract.objects.bulk_create(rows, BATCH))


def _products(table: ReferenceTable, records: Iterable[Values]) -> int:
    rows, kinds = [], set()
    for each in unique(records, "prod_id_s", "pseq"):
        kinds.add(not each["cp_code"])
        rows.append(
            Product(
                table=table,
                symbol=each["prod_id_s"],
                pseq=each["pseq"],
                decimals=each["decimal_locator"],
                flow_group=each["flow_group"],
                month=each["settle_date"],
                last_day=each["end_date"],
                reference_price=each["premium"],
                accepts_quotes=each["accept_quote_flag"] != "N",
                market_order_ceiling=each["market_order_ceiling"],
            )
        )
    if SystemType(table.system_type).is_futures not in kinds:
        raise RecordError(Text("Record 1: by cp_code, it has futures for an options system, or the reverse."))
    Product.objects.bulk_create(rows, BATCH)
    table.flow_groups = sorted({product.flow_group for product in rows})
    _revise_orders(table.system_type)
    return len(rows)


def _revise_orders(system_type: int) -> None:
    scopes = OrderNumberScope.objects.filter(market=products.market(system_type), ends_at__gt=Now())
    by_number = Request.objects.filter(number_scope__in=scopes, adds_risk=True, body__sym__has_key="pseq1")
    queue.withdraw(by_number, Text("A new product file came while it waited, and product numbers change."))
    unscaled = Order.in_scopes(scopes).filter(decimals=None)
    for symbol in set(unscaled.values_list("symbol", flat=True).distinct()):
        if (listing := products.named_now(system_type, symbol)).decimals is not None:
            unscaled.filter(symbol=symbol).update(**listing._asdict())


LOADERS: dict[str, Callable[[ReferenceTable, Iterable[Values]], int]] = {
    "P06": _brokers,
    "P08": _products,
    "PA8": _products,
    "P09": _contracts,
}


def fill_in_numbers(actor: Actor) -> None:
    """Give the lines that were waiting for P06 their numbers. Call under the configuration lock."""
    for view in board.views(protocol__in=PROTOCOLS):
        own = TaifexSettings.of(view.line)
        if None in (own.fcm_id, own.cm_id):
            edit = config.edit_from(view, {})
            if problem := next(edits.problems([edit]), None):
                view.line.event(Level.ERROR, problem[2]).save()
            else:
                edits.save([edit], actor)
