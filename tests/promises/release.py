"""The released commit, and running a module of this folder under its code or today's."""

import json
import os
import subprocess
import sys
import tomllib
from pathlib import Path

COMMIT = "05e67e4"
TODAY = Path(__file__).resolve().parents[2]


def is_in_history():
    try:
        argv = ["git", "cat-file", "-e", f"{COMMIT}^{{commit}}"]
        return subprocess.run(argv, cwd=TODAY, capture_output=True).returncode == 0
    except FileNotFoundError:
        return False


def extract(folder: Path | str) -> None:
    """Without its tests, so that `tests.promises` is always today's."""
    archive = subprocess.check_output(["git", "archive", COMMIT, ".", ":!tests"], cwd=TODAY)
    subprocess.run(["tar", "-x"], input=archive, cwd=folder, check=True)


def run(tree, module, *arguments):
    """What the module's `main` returns in a process that has this tree's code. It is passed as JSON."""
    env = os.environ | {
        "PYTHONPATH": os.pathsep.join([str(tree), str(TODAY)]),
        "DJANGO_SETTINGS_MODULE": "console.settings",
        "PYTHONWARNINGS": "ignore",
    }
    env.pop("PYTHONDONTWRITEBYTECODE", None)
    program = f"""if True:
        import json, pathlib, sys, console
        assert pathlib.Path(console.__file__).parents[1].samefile("."), console.__file__
        from tests.promises.{module} import main
        print(json.dumps(main(*json.load(sys.stdin))))
    """
    options = {"cwd": tree, "env": env, "capture_output": True, "text": True}
    done = subprocess.run([sys.executable, "-c", program], input=json.dumps(arguments), **options)
    assert done.returncode == 0, done.stderr
    return json.loads(done.stdout.splitlines()[-1])


def shipped_files():
    """The wheel's Python files, of the tree that is the working folder."""
    wheel = tomllib.loads(Path("pyproject.toml").read_text())["tool"]["hatch"]["build"]["targets"]["wheel"]
    return sorted(path for package in wheel["only-include"] for path in Path(package).rglob("*.py"))
