"""The alias mechanism, on a small package made for the test, and the real table."""

import dataclasses
import importlib
import os
import pickle
import shutil
import subprocess
import sys
import textwrap
import warnings
from unittest import mock

import pytest

import twlink_aliases
from console.environment import CHECKOUT
from twlink_aliases.finder import AliasFinder
from twlink_aliases.names import AliasTable, Name

pytestmark = pytest.mark.filterwarnings("ignore:twlink has moved")

FILES = {
    "__init__.py": "",
    "gone/__pycache__/left.pyc": "",
    "venue/__init__.py": "",
    "venue/prices.py": "TICK = 5\ndef ticks(price): return price // TICK",
    "venue/fees.py": "def fee(*, lots, rate): return lots * rate",
    "compat.py": """
        from shop.venue.fees import fee
        def charge(quantity): return fee(lots=quantity, rate=2)
        def doubled(self): return self.lots * 2
    """,
    "orders.py": """
        import dataclasses, enum, typing, pydantic
        LIMIT = 9
        class Side(enum.Enum):
            BUY = 1
        class Fill(typing.NamedTuple):
            lots: int
        class Quote(pydantic.BaseModel):
            lots: int
        @dataclasses.dataclass
        class Order:
            lots: int
            fill: object = None
            def send(self): return "sent"
            def place(self): return self.send()
    """,
    "migrations/__init__.py": "",
    "migrations/first.py": "import shop.prices\nTICK = shop.prices.TICK",
}
TABLE = {
    "shop.prices": "shop.venue.prices",
    "shop.market": "shop.venue",
    "shop.market.fees:charge": "shop.compat:charge",
    "shop.gone.money:ticks": "shop.venue.prices:ticks",
    "shop.gone.money:cost": "shop.venue.fees:fee",
    "shop.orders:MOST": "shop.orders:LIMIT",
    "shop.orders:Ticket": "shop.orders:Order",
    "shop.orders:Ticket.transmit": "shop.orders:Order.send",
    "shop.orders:Ticket.quantity": "shop.orders:Order.lots",
    "shop.orders:Ticket.filled": "shop.orders:Order.fill.lots",
    "shop.orders:Ticket.twice": "shop.compat:doubled",
    "shop.orders:Fill.quantity": "shop.orders:Fill.lots",
    "shop.orders:Quote.quantity": "shop.orders:Quote.lots",
    "shop.orders:Side.BID": "shop.orders:Side.BUY",
}


@pytest.fixture(autouse=True)
def shop(tmp_path, monkeypatch):
    for name, source in FILES.items():
        (path := tmp_path / "shop" / name).parent.mkdir(parents=True, exist_ok=True)
        path.write_text(textwrap.dedent(source))
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(sys, "meta_path", [AliasFinder(AliasTable(TABLE)), *sys.meta_path])
    yield
    for name in imported():
        del sys.modules[name]


def imported():
    return {name for name in sys.modules if name.partition(".")[0] == "shop"}


@pytest.mark.parametrize(
    ("program", "result", "new"),
    [
        ("from shop.prices import TICK as result", 5, "shop.venue.prices.TICK"),
        ("import shop.prices; result = shop.prices.ticks(10)", 2, "shop.venue.prices.ticks"),
        ("from shop import prices; result = prices.TICK", 5, "shop.venue.prices"),
        ("from shop.prices import *; result = TICK", 5, "shop.venue.prices"),
        ("from shop.market.prices import TICK as result", 5, "shop.venue.prices.TICK"),
        ("import shop.venue.fees; from shop.market import fees; result = fees.charge(3)", 6, "shop.compat"),
        ("from shop.gone.money import *; result = cost(lots=ticks(10), rate=2)", 4, "shop.venue.fees.fee"),
        ("from shop.gone import money; result = money.ticks(5)", 1, "shop.venue.prices.ticks"),
        ("from shop.orders import MOST as result", 9, "shop.orders.LIMIT"),
        ("from shop.orders import *; result = MOST + LIMIT", 18, "shop.orders.LIMIT"),
        ("from shop.orders import Order; result = Order(1).transmit()", "sent", "shop.orders.Order.send"),
        ("from shop.orders import Order; result = Order(quantity=4).lots", 4, "shop.orders.Order.lots"),
        ("from shop.orders import Order; o = Order(1); o.quantity = 3; result = o.lots", 3, "Order.lots"),
        ("from shop.orders import Fill, Order; result = Order(1, Fill(2)).filled", 2, "Order.fill.lots"),
        ("from shop.orders import Order; result = Order(4).twice()", 8, "shop.compat.doubled"),
        ("from shop.orders import Fill; result = Fill(quantity=2).quantity", 2, "shop.orders.Fill.lots"),
        ("from shop.orders import Quote; result = Quote(quantity=2).quantity", 2, "shop.orders.Quote.lots"),
        ("from shop.orders import Side; result = Side.BID.name", "BUY", "shop.orders.Side.BUY"),
    ],
)
def test_an_old_name_works_and_warns_at_its_user_with_the_new_name(program, result, new):
    with pytest.warns(DeprecationWarning, match=f"twlink has moved .* to .*{new}") as caught:
        exec(compile(program, "program.py", "exec"), names := {"__name__": "program"})
    assert names["result"] == result
    assert {warning.filename for warning in caught} == {"program.py"}


@pytest.mark.parametrize("old", ["shop.prices.TICK", "shop.market.prices.TICK"])
def test_patching_an_old_name_patches_the_new_one_and_is_undone(old, monkeypatch):
    prices = importlib.import_module("shop.venue.prices")
    with mock.patch(old, 2):
        assert prices.ticks(10) == 5
    with monkeypatch.context() as patch:
        patch.setattr(old, 1)
        assert prices.ticks(10) == 10
    assert prices.ticks(10) == 2
    assert sys.modules["shop.venue"].prices is prices


def test_patching_works_in_a_module_that_still_exists_and_on_an_instance():
    orders = importlib.import_module("shop.orders")
    order = orders.Order(1)
    with mock.patch("shop.orders.MOST", 1), mock.patch.object(order, "transmit", return_value="held"):
        assert (orders.LIMIT, order.place()) == (1, "held")
    assert (orders.LIMIT, order.place()) == (9, "sent")
    assert dataclasses.replace(order, quantity=7).lots == 7


def test_a_subclass_that_overrides_an_old_method_is_still_called():
    class Loud(importlib.import_module("shop.orders").Ticket):
        def transmit(self):
            return super().transmit().upper()

    class Louder(Loud):
        def transmit(self):
            return super().transmit() + "!"

    assert (Loud(1).place(), Louder(1).place()) == ("SENT", "SENT!")


def test_an_old_pickle_loads():
    assert pickle.loads(b"cshop.gone.money\nticks\n.")(10) == 2


def test_nothing_is_imported_until_it_is_used():
    money = importlib.import_module("shop.gone.money")
    importlib.import_module("shop.orders")
    assert imported() == {"shop", "shop.gone", "shop.gone.money", "shop.orders"}
    assert money.ticks(5) == 1
    assert "shop.venue.fees" not in imported()


def test_new_names_and_migrations_get_no_warning_and_unknown_names_still_fail():
    with warnings.catch_warnings(action="error"):
        assert importlib.import_module("shop.orders").Order(lots=1).place() == "sent"
        assert type(importlib.import_module("shop.venue.prices")) is type(sys)
        assert importlib.import_module("shop.migrations.first").TICK == 5
    for module in ("shop.absent", "shop.market.absent", "shop.gone.absent", "shop.prices.absent"):
        with pytest.raises(ModuleNotFoundError):
            importlib.import_module(module)
    for module in ("shop.orders", "shop.prices", "shop.gone.money"):
        assert not hasattr(importlib.import_module(module), "absent")


@pytest.mark.parametrize(
    ("second", "problem"),
    [
        ('"a.b" = "a.d"', "another file has a.b"),
        ('a.e = "a.d"', "is not"),
        ('"a.e" = "a.d:name"', "must be one too"),
        ('"a.e" =', "second.toml"),
    ],
)
def test_a_bad_table_is_refused(tmp_path, second, problem):
    (tmp_path / "first.toml").write_text('"a.b" = "a.c"')
    (tmp_path / "second.toml").write_text(second)
    with pytest.raises(ValueError, match=problem):
        AliasTable.read(tmp_path)


@pytest.mark.parametrize("package", ["protocols", "simulator"])
def test_old_names_work_without_django_and_are_errors_in_the_tests_own_processes(tmp_path, package):
    shutil.copytree(CHECKOUT / "twlink_aliases", tmp_path / "twlink_aliases")
    (tmp_path / "twlink_aliases/table/test.toml").write_text(f'"{package}.words" = "protocols.text"')
    program = (
        f"import sys; from {package}.words import Text; print({{'django', 'console'}} & {{*sys.modules}})"
    )

    def run(**more):
        options = {"cwd": tmp_path, "env": os.environ | more, "capture_output": True, "text": True}
        return subprocess.run([sys.executable, "-c", program], **options)

    done = run(PYTHONWARNINGS="")
    assert (done.returncode, done.stdout) == (0, "set()\n")
    assert f"twlink has moved {package}.words.Text to protocols.text.Text" in done.stderr
    assert run().returncode == 1


@pytest.mark.filterwarnings("error:twlink has moved")
def test_every_entry_of_the_real_table_leads_straight_to_something():
    broken = []
    for old, new in AliasTable.read(twlink_aliases.TABLE_FOLDER).entries.items():
        try:
            # An instance's attributes cannot be seen on its class.
            Name(new.module, new.path[:1] if len(old.path) > 1 else new.path).load()
        except (ImportError, AttributeError, DeprecationWarning) as error:
            broken.append(f"{old}: {error}")
    assert not broken, "\n".join(broken)
