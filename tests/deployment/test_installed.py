"""The wheel, outside the checkout. Its venv borrows this one's libraries, which take minutes to install."""

import site
import stat
import subprocess
import sys
import sysconfig
import tomllib
import venv
import zipfile
from pathlib import Path

import httpx
import psutil
import pytest

from console.environment import CHECKOUT
from scripts.rig import Instance, until

FOR_DEVELOPERS = ("benchmarks/", "docs/", "drills/", "fuzz/", "scripts/", "tests/")


def run(*argv, **options):
    done = subprocess.run(argv, capture_output=True, text=True, **options)
    assert done.returncode == 0, done.stderr
    return done.stdout


@pytest.fixture(scope="module")
def repository(tmp_path_factory):
    """The working tree as a commit, so that a file which git ignores is missed as it would be by a user."""
    run("git", "init", "--bare", path := tmp_path_factory.mktemp("repository"))
    git = ("git", f"--git-dir={path}", "--work-tree=.", "-c", "user.name=test", "-c", "user.email=")
    run(*git, "add", "--all", cwd=CHECKOUT)
    run(*git, "commit", "--no-gpg-sign", "--message=Test", cwd=CHECKOUT)
    return path


@pytest.fixture(scope="module")
def wheel(repository, tmp_path_factory):
    folder = tmp_path_factory.mktemp("wheel")
    run(sys.executable, "-m", "pip", "wheel", "--no-deps", f"git+{repository.as_uri()}", cwd=folder)
    return next(folder.glob("twlink-*.whl"))


def test_an_image_is_given_what_the_wheel_needs_and_nothing_private():
    rules = (CHECKOUT / ".dockerignore").read_text().splitlines()
    admitted = {path.name for rule in rules if rule.startswith("!") for path in CHECKOUT.glob(rule[1:])}
    build = tomllib.loads((CHECKOUT / "pyproject.toml").read_text())["tool"]["hatch"]["build"]
    beside = {"README.md", "constraints.txt", "pyproject.toml"}
    assert "*" in rules
    assert admitted == {*build["targets"]["wheel"]["only-include"], *beside}


def test_the_wheel_has_every_file_of_the_product(repository, wheel):
    committed = run("git", f"--git-dir={repository}", "ls-tree", "-r", "--name-only", "HEAD").splitlines()
    product = [name for name in committed if "/" in name and not name.startswith((".", *FOR_DEVELOPERS))]
    wanted = {f"console/{name}" if name.startswith("templates/") else name for name in product}
    assert wanted == {name for name in zipfile.ZipFile(wheel).namelist() if ".dist-info/" not in name}


@pytest.fixture
def demo(wheel, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.delenv("PYTHONPATH", raising=False)
    venv.create(home := tmp_path / "venv", symlinks=True)
    python, packages = home / "bin/python", Path(sysconfig.get_path("purelib", vars={"base": home}))
    install = (sys.executable, "-m", "pip", "--python", python, "install")
    run(*install, "--no-deps", wheel)
    # A folder named in a .pth has its own .pth files ignored, so the checkout stays out of reach.
    (packages / "borrowed.pth").write_text("\n".join(site.getsitepackages()))
    run(*install, "--no-index", f"{wheel}[embedded]")
    assert str(CHECKOUT) not in run(python, "-c", "import sys; print(*sys.path, sep='\\n')").splitlines()

    demo = Instance(tmp_path, "demo")
    demo.program = home / "bin/twlink"
    return demo


def test_the_installed_demo_is_whole_stops_cleanly_and_keeps_everything(demo):
    """One test, since starting a demo is slow."""
    with demo, httpx.Client(base_url=demo.url, trust_env=False, timeout=60) as browser:
        assert 'lang="zh-hant"' in (page := browser.get("/login", headers={"Accept-Language": "zh-TW"}).text)
        assert "密碼" in page
        login = {"username": "admin", "password": demo.admin_password}
        token = {"csrfmiddlewaretoken": browser.cookies["csrftoken"]}
        assert "fut-day-1" in browser.post("/login", data=login | token, follow_redirects=True).text
        assert browser.get("/static/console/console.css").headers["Content-Type"].startswith("text/css")
        until(lambda: demo.get("/lines/fut-day-1")["stored_seq"], 90)
        before = demo.get("/lines/fut-day-1/reports")["items"]
        children = psutil.Process(demo.launcher.pid).children(recursive=True)
        assert stat.S_IMODE((demo.folder.path / "secrets.json").stat().st_mode) == 0o600
    assert demo.launcher.returncode == 0
    assert psutil.wait_procs(children, timeout=10)[1] == []
    assert "Traceback" not in demo.output
    assert 'name = "fut-day-1"' in demo.run("config", "export").stdout

    with demo:
        demo.wait_for("/lines/fut-day-1", 60, state="live", reason="")
        assert demo.get("/lines/fut-day-1/reports")["items"][: len(before)] == before
        assert demo.admin_password in demo.output
