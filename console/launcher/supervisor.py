"""Keeps child processes running: restarts one that dies or freezes, and stops them all in order."""

import ctypes
import os
import signal
import subprocess
import sys
import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from types import TracebackType
from typing import Any, Self

from console.environment import say
from protocols.text import Text, TextError

POLL_SECONDS = 0.1
STOP_SECONDS = 8
FROZEN_SECONDS = 8
STEADY_SECONDS = 5
MAX_RESTART_DELAY = 10
PR_SET_PDEATHSIG = 1


@dataclass
class Child:
    name: str
    argv: list[str]
    # Children of a higher tier need those of a lower, and are stopped first.
    tier: int
    env: dict[str, str] = field(default_factory=dict)
    stop_signal: signal.Signals = signal.SIGTERM
    popen_options: dict[str, Any] = field(default_factory=dict)
    # A file that the child keeps touching. If it stops, the child is killed: a frozen line worker would keep
    # its ports and logons for ever.
    pulse: Path | None = None


class Process:
    def __init__(self, child: Child) -> None:
        self.child = child
        self._restart_delay = 0.0
        self._restart_at: float | None = None
        self._start()

    def _start(self) -> None:
        child = self.child
        if child.pulse:
            child.pulse.unlink(missing_ok=True)
        self._restart_at = None
        self._pulse_seen = 0
        self._started_at = self._pulse_at = time.monotonic()
        self.popen = subprocess.Popen(
            child.argv,
            env={**os.environ, **child.env},
            stdin=subprocess.DEVNULL,
            stdout=sys.__stderr__,
            start_new_session=True,  # Ctrl-C reaches the launcher alone, which stops the rest in order
            preexec_fn=self._stop_with_parent,
            **child.popen_options,
        )

    def _stop_with_parent(self) -> None:
        if sys.platform == "linux":
            ctypes.CDLL(None).prctl(PR_SET_PDEATHSIG, self.child.stop_signal)

    def check(self) -> None:
        now = time.monotonic()
        if self._restart_at is not None:
            if now >= self._restart_at:
                self._start()
        elif self.popen.poll() is not None:
            announce(
                Text(
                    "%(name)s ended (%(code)s); restarting it.",
                    name=self.child.name,
                    code=self.popen.returncode,
                )
            )
            self.kill()
            was_steady = now - self._started_at > STEADY_SECONDS
            self._restart_delay = 0 if was_steady else min(MAX_RESTART_DELAY, self._restart_delay * 2 or 0.5)
            self._restart_at = now + self._restart_delay
        elif self._is_frozen(now):
            announce(Text("%(name)s has frozen; killing it.", name=self.child.name))
            self.kill()

    def _is_frozen(self, now: float) -> bool:
        if not (self.child.pulse and self.child.pulse.exists()):
            return False
        if (pulse := self.child.pulse.stat().st_mtime_ns) != self._pulse_seen:
            self._pulse_seen, self._pulse_at = pulse, now
        return now - self._pulse_at > FROZEN_SECONDS

    def kill(self) -> None:
        """End the child and anything that it started."""
        if self._restart_at is None:
            with suppress(ProcessLookupError, PermissionError):
                os.killpg(self.popen.pid, signal.SIGKILL)
            self.popen.wait()


class Supervisor:
    def __init__(self) -> None:
        self._processes: list[Process] = []

    def start(self, child: Child) -> None:
        self._processes.append(Process(child))

    def wait_until(self, is_ready: Callable[[], bool], name: str, seconds: float = 90) -> None:
        deadline = time.monotonic() + seconds
        while not is_ready():
            if time.monotonic() > deadline:
                raise TextError(Text("%(name)s did not start; see the messages above.", name=name))
            self._check_processes()

    def run_forever(self) -> None:
        while True:
            self._check_processes()

    def _check_processes(self) -> None:
        time.sleep(POLL_SECONDS)
        for process in self._processes:
            process.check()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, kind: type | None, error: BaseException | None, trace: TracebackType | None) -> None:
        for tier in sorted({process.child.tier for process in self._processes}, reverse=True):
            group = [process for process in self._processes if process.child.tier == tier]
            for process in group:
                process.popen.send_signal(process.child.stop_signal)
            deadline = time.monotonic() + STOP_SECONDS
            for process in group:
                with suppress(subprocess.TimeoutExpired):
                    process.popen.wait(max(0, deadline - time.monotonic()))
                process.kill()


def announce(text: Text) -> None:
    # A closed terminal must not take the lines down with it.
    with suppress(OSError):
        print(say(text), file=sys.stderr, flush=True)
