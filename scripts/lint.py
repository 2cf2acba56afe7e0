"""Every static check that CI runs. All of them run, even after one has failed."""

import os
import subprocess
import sys
import tempfile
from pathlib import Path

CHECKS = (
    ("ruff", "check", "."),
    ("ruff", "format", "--check", "."),
    ("mypy",),
    ("lint-imports",),
    ("twlink", "makemigrations", "--check", "--dry-run"),
)


def main() -> None:
    tools = Path(sys.executable).parent
    with tempfile.TemporaryDirectory() as data:
        env = {**os.environ, "TWLINK_DATA": data, "DATABASE_URL": ""}
        failed = [
            " ".join(check) for check in CHECKS if subprocess.call([tools / check[0], *check[1:]], env=env)
        ]
    sys.exit(f"Failed: {'; '.join(failed)}" if failed else 0)


if __name__ == "__main__":
    main()
