"""The `twlink` command: Django's management commands, with the data folder and database made ready."""

import os
import sys
from contextlib import ExitStack

from django.core.management import execute_from_command_line
from django.db import OperationalError

from console.environment import CHECKOUT, say
from console.launcher import health
from console.launcher.folder import DataFolder
from console.launcher.servers import database_for_one_command
from protocols.text import Text, TextError

NEED_NO_DATABASE = {"help", "version", "--version", "check", "decode", "simulator", "break_glass"}
CHECKOUT_TOOLS = {"test", "lint", "translations", "bench", "drill"}
START_THEIR_OWN = {"up", "demo", "service"}


def main() -> None:
    os.environ.setdefault("DJANGO_SETTINGS_MODULE", "console.settings")
    command, *arguments = sys.argv[1:] or ["help"]
    command = command.replace("break-glass", "break_glass")  # as Django names it
    try:
        with ExitStack() as stack:
            if command in CHECKOUT_TOOLS:
                _run_checkout_tool(command, arguments)
            wants_help = {"-h", "--help"} & {command, *arguments}
            if command == "health" and not wants_help:
                health.main(arguments)
                return
            if command not in NEED_NO_DATABASE and not wants_help:
                folder = DataFolder.from_environment()
                folder.prepare()
                if command not in START_THEIR_OWN:
                    stack.enter_context(database_for_one_command(folder))
            execute_from_command_line(["twlink", command, *arguments])
    except TextError as error:
        sys.exit(say(error.text))
    except OperationalError as error:
        sys.exit(say(Text("The database failed: %(error)s", error=str(error).splitlines()[0])))
    except (KeyboardInterrupt, BrokenPipeError):
        sys.exit(1)


def _run_checkout_tool(command: str, arguments: list[str]) -> None:
    if CHECKOUT is None:
        raise TextError(Text("%(command)s works only in a checkout of twlink.", command=command))
    module = {"test": "pytest", "bench": "benchmarks", "drill": "drills"}.get(command, f"scripts.{command}")
    os.chdir(CHECKOUT)
    del os.environ["DJANGO_SETTINGS_MODULE"]
    os.execv(sys.executable, [sys.executable, "-m", module, *arguments])
