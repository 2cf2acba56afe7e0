import shutil

import pytest
from playwright.sync_api import expect, sync_playwright

from scripts.rig import Instance
from simulator.taifex.products import reference_files
from tests.running.market import StockMarket
from tests.running.venue import Venue

OFFLINE = [
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
    "--disable-quic",
]
# With no graphics card, Chromium would imitate one.
CHEAP = ["--disable-gpu", "--disable-software-rasterizer"]


@pytest.fixture(scope="package")
def instance(tmp_path_factory):
    with Instance(tmp_path_factory.mktemp("up"), "up", "--workers", "2") as running:
        folder = tmp_path_factory.mktemp("files")
        for name, content in reference_files({"F123456": 610}).items():
            (folder / name).write_bytes(content)
        running.run("files", "import", *map(str, folder.iterdir()))
        yield running


@pytest.fixture
def venue(instance):
    venue = Venue(instance)
    yield venue
    venue.close()


@pytest.fixture
def market(instance):
    market = StockMarket(instance)
    yield market
    market.close()


@pytest.fixture
def line(venue):
    return venue.open()[0]


@pytest.fixture(scope="module")
def demo(tmp_path_factory):
    with Instance(tmp_path_factory.mktemp("demo"), "demo") as running:
        yield running


@pytest.fixture(scope="module")
def chromium():
    program = shutil.which("chromium") or shutil.which("chromium-browser") or shutil.which("google-chrome")
    if not program:
        pytest.skip("Install Chromium to run the browser tests.")
    expect.set_options(timeout=30_000)
    with sync_playwright() as playwright:
        yield (browser := playwright.chromium.launch(executable_path=program, args=OFFLINE + CHEAP))
        browser.close()


@pytest.fixture
def page(demo, chromium):
    """Logged in to the demo as its first admin."""
    page, errors = chromium.new_page(base_url=demo.url, locale="en-US"), []
    page.on("pageerror", lambda error: errors.append(error))
    page.goto("/")
    page.get_by_label("Username").fill("admin")
    page.get_by_label("Password").fill(demo.admin_password)
    page.get_by_role("button", name="Log in").click()
    yield page
    page.context.close()
    assert errors == []
