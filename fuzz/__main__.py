"""Runs each target in a process of its own, and says how many inputs it tried."""

import argparse
import re
import subprocess
import sys
import tempfile
from importlib.util import find_spec
from pathlib import Path
from shutil import rmtree

from fuzz.targets import TARGETS

MAX_INPUT_BYTES = 16_384
INPUT_SECONDS = 5
MEMORY_MB = 1024
# Beyond a target's own time, for importing and instrumenting.
START_SECONDS = 300
SHOWN_LINES = 40
NO_ATHERIS = "fuzzing needs atheris: .venv/bin/python -m pip install atheris"


def fuzz(name: str, seconds: int) -> bool:
    """Fuzz one target, and return whether it found nothing. A finding's folder is kept."""
    folder = Path(tempfile.mkdtemp(prefix=f"twlink-fuzz-{name}-"))
    (corpus := folder / "corpus").mkdir()
    for number, seed in enumerate(TARGETS[name].seeds()):
        (corpus / str(number)).write_bytes(seed)
    flags = {
        **{"max_total_time": seconds, "timeout": INPUT_SECONDS, "rss_limit_mb": MEMORY_MB},
        **{"max_len": MAX_INPUT_BYTES, "exact_artifact_path": folder / "finding", "print_final_stats": 1},
    }
    command = [
        sys.executable,
        "-m",
        "fuzz.engine",
        TARGETS[name].run.__module__,
        name,
        str(corpus),
        *(f"-{k}={v}" for k, v in flags.items()),
    ]
    done = subprocess.run(
        command,
        cwd=Path(__file__).parent.parent,
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        errors="replace",
        timeout=seconds + START_SECONDS,
    )
    count = re.search(r"number_of_executed_units: (\d+)", done.stdout)
    verdict = "FAILED" if done.returncode else "ok"
    print(f"{name:<16}{int(count[1]) if count else 0:>12,} executions  {verdict}", flush=True)
    if done.returncode:
        print(*done.stdout.splitlines()[-SHOWN_LINES:], sep="\n")
        print(f"To see it again: python -m fuzz {name} --replay {folder / 'finding'}", flush=True)
    else:
        rmtree(folder)
    return not done.returncode


def main() -> int:
    parser = argparse.ArgumentParser(prog="python -m fuzz", description=__doc__)
    parser.add_argument(
        "targets", nargs="*", metavar="TARGET", help=f"all of {', '.join(TARGETS)} by default"
    )
    parser.add_argument("--seconds", type=int, default=40, help="for each target")
    parser.add_argument("--replay", type=Path, metavar="FILE", help="run one input, without atheris")
    options = parser.parse_args()
    if unknown := [name for name in options.targets if name not in TARGETS]:
        parser.error(f"there is no target {unknown[0]}; choose from {', '.join(TARGETS)}")
    if options.seconds < 1:
        parser.error("--seconds is at least 1")
    if options.replay:
        if len(options.targets) != 1 or not options.replay.is_file():
            parser.error("--replay takes one target and a file")
        TARGETS[options.targets[0]](options.replay.read_bytes())
        return 0
    if not find_spec("atheris"):
        parser.error(NO_ATHERIS)
    return sum(not fuzz(name, options.seconds) for name in options.targets or TARGETS) and 1


if __name__ == "__main__":
    sys.exit(main())
