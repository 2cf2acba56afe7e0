"""Makes .venv for `./run`, and installs into it again only when the requirements have changed."""

import fcntl
import hashlib
import subprocess
import sys
import venv
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent
VENV = ROOT / ".venv"
DEVELOPMENT_COMMANDS = ("test", "lint", "translations", "bench", "drill")


def main(command: str) -> None:
    extras = "embedded,dev" if command in DEVELOPMENT_COMMANDS else "embedded"
    sources = b"".join((ROOT / name).read_bytes() for name in ("pyproject.toml", "constraints.txt"))
    version = hashlib.sha256(sources + bytes(ROOT)).hexdigest()
    stamp = VENV / f"installed-{extras}"

    VENV.mkdir(exist_ok=True)
    with (VENV / "install.lock").open("w") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)
        if stamp.exists() and stamp.read_text() == version and (VENV / "bin/python").exists():
            return
        print("Installing twlink's packages into .venv / 正在將套件安裝至 .venv ...", flush=True)
        if not (VENV / "bin/pip").exists():
            venv.create(VENV, with_pip=True, symlinks=True)
        pip = [str(VENV / "bin/python"), "-m", "pip", "install", "--quiet", "--disable-pip-version-check"]
        if subprocess.call([*pip, "-c", "constraints.txt", "-e", f".[{extras}]"], cwd=ROOT):
            sys.exit("The packages could not be installed; see above. / 套件安裝失敗，原因見上方訊息。")
        for done in (stamp, VENV / "installed-embedded"):
            done.write_text(version)


if __name__ == "__main__":
    main(sys.argv[1])
