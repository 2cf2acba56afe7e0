"""Code written against the release, run on today's tables."""

import json
import warnings
from importlib import import_module

import pytest
from django.apps import apps
from django.core.exceptions import FieldError
from django.db import IntegrityError, connection, transaction
from django.db.models import Count, F
from django.utils import timezone

from console.access import command_line
from console.errors import Invalid
from files_app.intake import take_in
from protocols.orders import Action
from protocols.taifex.executions import READERS
from sessions_app.models import Line, Order, OrderNumberScope, Request
from sessions_app.orders import numbers, placing
from tests.frames import report
from tests.web.conftest import add_socket, api, desk, line  # noqa: F401  fixtures
from tests.web.desk import ORDER
from tests.web.test_stocks import ORDER as STOCK_ORDER
from tests.web.test_stocks import TWSE_T30
from twlink_aliases.names import WARNING_START

# ruff: noqa: F811  each test names the imported fixtures again
pytestmark = [pytest.mark.django_db, pytest.mark.filterwarnings(f"ignore:{WARNING_START}")]


def old(path):
    module, _, name = path.partition(":")
    found = import_module(f"sessions_app.{module}")
    return getattr(found, name) if name else found


def names(lines):
    return [each.name for each in lines]


@pytest.fixture
def socket():
    assert not take_in("T30.twse", TWSE_T30, None, command_line()).problem
    return add_socket()


@pytest.mark.parametrize(
    "use",
    [
        lambda: Line().fcm_id,
        lambda: Line(fcm_id=1),
        lambda: Line.objects.filter(system_type=20),
        lambda: Request.objects.order_by("line__function"),
        lambda: Line.objects.update(extended=True),
        lambda: Request.objects.select_related("order__book"),
        lambda: apps.get_model("sessions_app", "Book"),
        lambda: numbers.is_taken(book=OrderNumberScope(pk=1), number="T0001"),
    ],
)
def test_each_use_warns_at_the_callers_line(use):
    with warnings.catch_warnings(record=True, action="always") as caught:
        use()
    assert {(each.category, each.filename) for each in caught} == {(DeprecationWarning, __file__)}


def test_a_line_has_every_venues_columns(line, socket):
    assert (line.fcm_id, line.system_type, line.function, line.reply_seconds) == (610, 20, "", 90)
    assert (socket.fcm_id, socket.system_type, socket.socket_id) == (None, 0, "04")
    assert (socket.business_now, socket.get_function_display()) == ("regular", "Orders")
    assert socket.business_label.render(str)
    assert "fcm_id" not in {field.name for field in Line._meta.get_fields()}


def test_queries_take_a_lines_old_columns(desk, socket):
    lines = Line.objects
    assert names(lines.filter(system_type__gt=0)) == names(lines.exclude(function="order")) == ["期貨-1"]
    assert names(lines.filter(fcm_id=None)) == names(lines.exclude(fcm_id=610)) == ["tse-4"]
    assert lines.filter(business="regular", extended=False, fcm_id=F("cm_id")).get() == desk.line
    ordered = lines.order_by("-session_id").values_list("session_id", "socket_id", "short_reports")
    assert list(ordered) == [(1, "", False), (0, "04", False)]
    assert list(lines.values("reply_seconds").annotate(n=Count("id"))) == [{"reply_seconds": 90, "n": 2}]
    desk.place()
    assert Order.objects.filter(line__system_type=20, line__in=lines.filter(session_id=1)).count() == 1
    assert list(Request.objects.values_list("line__fcm_id", "on_behalf_of__session_id")) == [(610, None)]
    with pytest.raises(FieldError):
        lines.filter(business_now="regular")


def test_a_line_made_by_its_old_columns_gets_an_identity_and_its_venues_defaults():
    terms = {"protocol": "taifex-tmp", "broker": "F123456", "fcm_id": 610, "system_type": 20}
    Line.objects.create(name="a", session_id=1, **terms)
    Line.objects.bulk_create([Line(name="b", session_id=2, **terms)])
    assert Line.objects.get_or_create(name="c", session_id="3", defaults=terms)[1]
    stored = Line.objects.values_list("identity", "settings__max_block_quantity")
    assert list(stored) == [(f"20/610/{session}", 2000) for session in (1, 2, 3)]
    connection.cursor().execute("SET CONSTRAINTS ALL IMMEDIATE")
    with pytest.raises(IntegrityError), transaction.atomic():
        Line.objects.create(name="d", session_id=1, **terms)


def test_saving_one_old_column_leaves_the_others(line, socket):
    assert Line.objects.filter(cm_id=610).update(cm_id=7, session_id=F("session_id") + 1, port=1) == 1
    line.fcm_id, line.receive_rate = 611, 5
    line.save(update_fields=["fcm_id"])
    stored = Line.objects.filter(pk=line.pk).values_list("identity", "cm_id", "receive_rate", "port")
    assert stored.get() == ("20/611/2", 7, 0, 1)
    line.refresh_from_db(fields=["cm_id"])
    assert (line.cm_id, line.receive_rate) == (7, 5)
    Line.objects.bulk_update([line], ["receive_rate"])
    assert stored.get() == ("20/611/2", 7, 5, 1)
    socket.broker = "9998"
    socket.save()
    assert Line.objects.get(function="order").identity == "twse/9998/04"


def test_book_is_the_number_scope(desk, django_assert_num_queries):
    desk.place()
    book = apps.get_model("sessions_app.Book").objects.get()
    with django_assert_num_queries(1):
        request = Request.objects.select_related("book", "order__book").get(book__market="taifex-20")
        assert request.book == request.order.book == book
    assert Order.objects.prefetch_related("book").get(book_id=book.pk).book_id == book.pk
    assert Order.in_books(books=[book]).values_list("book", flat=True).get() == book.pk
    request.save(update_fields=["book"])
    assert Request(book=book).number_scope == book


def test_fills_are_packed_as_they_were(desk):
    fill, packing, placed = old("models.orders:Fill"), old("models.orders:FILL"), desk.open()
    for leaves, last in ((7, 3), (5, 2)):
        desk.report(placed, "F", leaves=leaves, last=last, LastPx=2300000)
    order = Order.objects.exclude(fills=b"").get()
    seen = [fill(desk.line.pk, 7, 3, 2300000, 0), fill(desk.line.pk, 5, 2, 2300000, 0)]
    assert order.sightings == order.distinct_fills == seen
    packed = b"".join(packing.pack(*each) for each in seen)
    assert order.fills == Order.objects.values_list("fills", flat=True).get() == packed

    order.fills += packing.pack(*seen[0]._replace(line_id=99)) + packing.pack(99, 4, 1, -5, 0)
    order.save(update_fields=["fills"])
    assert (len(order.sightings), [each.leaves for each in order.distinct_fills]) == (4, [7, 5, 4])
    assert Order.objects.values_list("fills", flat=True).get() == order.fills
    assert sorted(each["quantity"] for each in desk.read(placed)["fills"]) == [1, 2, 3]


def test_an_entry_is_folded_and_stored(desk):
    fold, store, placed = old("blotter.fold"), old("blotter.store"), desk.place()
    fields = {"ExecType": "F", "Side": 1, "qty": 10, "LeavesQty": 6, "LastQty": 4, "before_qty": 10}
    heard = READERS["R02"](report(1, "R02", order_no=placed["order_no"], CumQty=0, **fields))
    book_id = Order.objects.get().book_id
    (entry,) = store.load(book_id, [placed["order_no"]]).values()
    for line_id in (desk.line.pk, desk.line.pk, 99):
        fold.apply(entry, heard, line_id)
    fold.compare(entry, [(98, desk.line.pk)], now := timezone.now())
    assert (entry.state, entry.filled, len(entry.fills), entry.unmatched_since) == ("open", 4, 56, now)
    store.update([entry])
    assert desk.standing(placed) == ("open", 4, 6)
    assert list(store.load(book_id, [placed["order_no"]]).values()) == [entry]

    fold.apply(other := fold.first_sight(heard, desk.line.pk), heard, desk.line.pk)
    store.insert([(book_id, "X0001", 1, "TXFA7", 2, 1, False, now, *store.changing_values(other))])
    assert Order.objects.get(order_no="X0001").fill_set.get().trade_no == "X0001-6"


def test_a_stock_order_is_settled_in_place(socket):
    standing, ticket = old("stocks.standing"), old("orders.tickets:OrderTicket")
    order = placing.place(socket, ticket(client_id="a", **STOCK_ORDER), command_line()).order
    assert (standing.is_confirmed(order), order.lots) == (False, 5)
    standing.confirm(order, timezone.now())
    order.fills += old("models.orders:FILL").pack(socket.pk, old("stocks.trades:LAST_RECNO") - 12, 5, 1, 0)
    order.filled = 5
    standing.settle(order)
    order.save(update_fields=standing.CHANGING)
    stored = Order.objects.values_list("state", "leaves", "is_confirmed", "fill__trade_no")
    assert stored.get() == ("filled", 0, True, "12")


def test_one_ticket_serves_both_venues(desk, socket):
    tickets = old("orders.tickets")

    def place(line, terms, **more):
        ticket = tickets.OrderTicket(client_id=json.dumps(more), **terms, **more)
        return placing.place(line, ticket, command_line())

    assert place(desk.line, ORDER, investor_flag="2", financing=0).request.body["investor_flag"] == "2"
    order = place(socket, STOCK_ORDER, investor_flag="2", channel="I").order
    assert order.requests.get().body["IVACNO-FLAG"] == "I"
    with pytest.raises(Invalid, match="financing has no place"):
        place(desk.line, ORDER, financing="1")
    with pytest.raises(Invalid, match="position_effect has no place"):
        place(socket, STOCK_ORDER, position_effect="close")
    old("orders.changing").change(order, Action.CANCEL, tickets.ChangeTicket(), command_line())
    assert Order.objects.get(pk=order.pk).state == "cancelled"


@pytest.mark.parametrize(
    ("terms", "status"),
    [
        ({"financing": 0, "channel": " ", "business": None}, 201),
        ({"business": "None"}, 422),
        ({"financing": "1"}, 422),
        ({"move_fills": False}, 422),
    ],
)
def test_another_venues_term_passes_only_at_its_default(desk, terms, status):
    assert desk.post(**terms).status_code == status


def test_the_old_tables_of_venues_and_forms(line, socket):
    market = old("venues:Market").TWSE
    assert old("venues:Socket")(market).for_line(socket) is old("venues.stock:SOCKETS")[market]["order"]
    assert old("venues:VENUES")["taifex-tmp"] is line.venue
    assert [each.venue.order_rules.takes_turns for each in (line, socket)] == [False, True]
    assert "R14" in line.venue.notice_takers
    assert not socket.venue.notice_takers
    forms = old("forms")
    settings = {key: getattr(line, forms.column(key)) for key in forms.FORMS["taifex"].setting_keys()}
    assert settings == forms.settings_of(line)
    assert {"fcm_id", "socket_id"} <= old("columns:FIELDS").keys()
