"""Which orders a kill switch or a mass cancel covers, and which of them it has cancelled."""

from collections.abc import Collection, Iterator
from datetime import datetime

from django.db.models import BooleanField, Q, QuerySet
from django.db.models.expressions import RawSQL

from protocols.text import Text
from sessions_app.lines import blocking
from sessions_app.models import BlockTrade, KillSwitch, MassCancel, Order, Request
from sessions_app.models.requests import AWAITED, OWN_ACTOR


def in_session_sql(table: str) -> str:
    return f"""{table}.number_scope_id = ANY(ARRAY(
        SELECT id FROM sessions_app_ordernumberscope WHERE ends_at > statement_timestamp()))"""


def _covered_sql(table: str, switch_id: str, *, or_else: str = "false") -> str:
    """Return SQL that matches the rows of the switch's lines, firm or branch, in this trading session.

    Going by number scope counts orders seen only on a drop copy, but not those of firms that we merely clear.
    """
    return f"""(
        {in_session_sql(table)}
        AND {table}.created_at < (
            SELECT coalesce(released_at, 'infinity') FROM sessions_app_killswitch WHERE id = {switch_id})
        AND ({table}.line_id IN ({_lines_sql(switch_id)}) OR {table}.number_scope_id IN (
            SELECT numbers.id FROM sessions_app_ordernumberscope AS numbers, sessions_app_killswitch AS switch
            WHERE switch.id = {switch_id} AND numbers.ends_at > statement_timestamp() AND CASE
                WHEN switch.scope = 'line' THEN false
                WHEN switch.scope = 'all' THEN numbers.firm <> '' AND EXISTS (
                    SELECT FROM sessions_app_line AS own WHERE starts_with(own.broker, numbers.firm))
                WHEN switch.firm <> '' THEN numbers.firm = switch.firm
                ELSE numbers.broker = switch.target
            END
        ) OR {or_else})
    )"""


def _lines_sql(switch_id: str) -> str:
    return f"""
        SELECT covered.line_id FROM sessions_app_killleg AS leg
        JOIN sessions_app_killleg_lines AS covered ON covered.killleg_id = leg.id
        WHERE leg.switch_id = {switch_id}
    """


def orders_sql(table: str, switch_id: str) -> str:
    """Return SQL that matches the orders that a switch covers. A line may also send its siblings' orders."""
    carried = f"""(
        (SELECT scope = 'line' FROM sessions_app_killswitch WHERE id = {switch_id}) AND (
            SELECT bool_or(carrier_id IN ({_lines_sql(switch_id)})) FROM sessions_app_request
            WHERE order_id = {table}.id AND kind = 'new')
    )"""
    return _covered_sql(table, switch_id, or_else=carried)


def own_sql(table: str) -> str:
    """Return SQL that matches this trading session's orders, less those of firms that we merely clear."""
    return f"""(
        {in_session_sql(table)}
        AND ({table}.client_id <> '' OR {table}.number_scope_id IN (
            SELECT id FROM sessions_app_ordernumberscope AS numbers
            WHERE ends_at > statement_timestamp() AND firm <> '' AND EXISTS (
                SELECT FROM sessions_app_line AS own WHERE starts_with(own.broker, numbers.firm))))
    )"""


def _picked_sql(table: str, terms: str, switch_id: str) -> str:
    def column(name: str) -> str:
        return f"(SELECT {name} FROM sessions_app_killswitch WHERE id = {switch_id})"

    branch = f"(SELECT broker FROM sessions_app_ordernumberscope WHERE id = {table}.number_scope_id)"
    released_at = column("coalesce(released_at, 'infinity')")
    return f"({blocking.picks(column, terms, branch)} AND {table}.created_at < {released_at})"


def picked_orders_sql(table: str, switch_id: str) -> str:
    """Return what `orders_sql` does, for a switch on an account, a sender or a product."""
    return f"({_picked_sql(table, table, switch_id)} AND {own_sql(table)})"


def orders_condition(switch: KillSwitch, switch_id: str) -> str:
    """Return SQL that matches the rows of the orders table that a switch of this one's scope covers."""
    return (picked_orders_sql if switch.is_selective else orders_sql)("sessions_app_order", switch_id)


def block_trades_condition(switch: KillSwitch, switch_id: str) -> str:
    table = "sessions_app_blocktrade"
    if not switch.is_selective:
        return _covered_sql(table, switch_id)
    return f"""({in_session_sql(table)} AND EXISTS (
        SELECT FROM sessions_app_request AS request, LATERAL {blocking.terms_of("request")} AS terms
        WHERE request.block_trade_id = {table}.id AND request.adds_risk
          AND {_picked_sql(table, "terms", switch_id)}
    ))"""


def covered_orders(switch: KillSwitch) -> QuerySet[Order]:
    """The result cannot be used as a subquery, since its SQL names the table."""
    return Order.objects.filter(RawSQL(orders_condition(switch, f"{switch.pk:d}"), [], BooleanField()))


def covered_block_trades(switch: KillSwitch) -> QuerySet[BlockTrade]:
    return BlockTrade.objects.filter(
        RawSQL(block_trades_condition(switch, f"{switch.pk:d}"), [], BooleanField())
    )


def cancelled_by_switches(
    order_ids: Collection[int], first: datetime, last: datetime
) -> Iterator[tuple[Text, list[int]]]:
    """Of orders cancelled between two times, yield those that each switch or mass cancel accounts for."""
    if not order_ids:
        return
    in_force = KillSwitch.objects.filter(
        Q(released_at=None) | Q(released_at__gte=first), engaged_at__lte=last
    )
    running = MassCancel.objects.filter(Q(finished_at=None) | Q(finished_at__gte=first), started_at__lte=last)
    switches, mass_cancels = list(in_force.order_by("id")), list(running.order_by("id"))
    if not (switches or mass_cancels):
        return
    cancels = Request.objects.filter(order__in=order_ids, kind=Request.Kind.CANCEL)
    by_people = cancels.filter(state__in=(*AWAITED, Request.State.DONE)).exclude(actor=OWN_ACTOR)
    left = set(order_ids) - set(by_people.values_list("order", flat=True))
    for switch in switches:
        if found := list(covered_orders(switch).filter(pk__in=left).values_list("pk", flat=True)):
            left -= set(found)
            yield Text("Cancelled by %(switch)s", switch=describe(switch)), found
    for mass_cancel in mass_cancels:
        if found := list(mass_cancel.members.filter(order__in=left).values_list("order", flat=True)):
            left -= set(found)
            yield Text("Cancelled by %(switch)s", switch=describe_mass_cancel(mass_cancel)), found


def describe_mass_cancel(mass_cancel: MassCancel) -> Text:
    values = {"name": mass_cancel.started_by, "reason": mass_cancel.reason}
    return Text("mass cancel #%(id)s. %(name)s started it: %(reason)s", id=mass_cancel.pk, **values)


def describe(switch: KillSwitch) -> Text:
    return Text(
        "kill switch #%(id)s on %(scope)s. %(name)s engaged it: %(reason)s",
        id=switch.pk,
        scope=switch.scope_text,
        name=switch.engaged_by,
        reason=switch.reason,
    )
