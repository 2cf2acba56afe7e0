"""Runs `config apply` on each path that it reads, so that a rig's many calls load Django only once."""

import io
import json
import sys

import django
from django.core.management import call_command
from django.db import connection

from protocols.text import TextError


def main() -> None:
    django.setup()
    for path in sys.stdin:
        output, problem = io.StringIO(), ""
        try:
            call_command("config", "apply", path.rstrip("\n"), stdout=output)
        except TextError as error:
            problem = str(error.text)
        connection.close()
        print(json.dumps([output.getvalue(), problem]), flush=True)


if __name__ == "__main__":
    main()
