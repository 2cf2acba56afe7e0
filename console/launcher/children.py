"""The application's processes, which are the same under `up` and under `service`."""

import sys

from console.launcher.folder import DataFolder
from console.launcher.supervisor import Child

APPLICATION_TIER = 2
# Enough that slow transfers leave room for the canary and for other accounts.
JOB_THREADS = 16
# The frame limit applies to what we receive. The message limit also applies to what we send.
WEBSOCKET_LIMITS = {"frame": 4096, "message": 8 * 1024 * 1024}
CELERY = ("celery", "--quiet", "--app=console.celery")


def web(host: str, port: int) -> Child:
    limits = [f"--websocket-max-{what}-size={size}" for what, size in WEBSOCKET_LIMITS.items()]
    limits += ["--ping-interval=5", "--ping-timeout=10"]  # what ends a reader that has stalled
    limits.append("--websocket_timeout=-1")  # or daphne closes every WebSocket after 24 hours
    address = (f"--bind={host}", f"--port={port}")
    return _module("daphne", "daphne", "-v0", *address, *limits, "console.asgi:application")


def service_worker(folder: DataFolder, name: str, queue: str) -> Child:
    child = _worker(name, queue, "--pool=solo")
    child.pulse = folder.pulse_file(name)
    child.env["TWLINK_PULSE_FILE"] = str(child.pulse)
    return child


def job_worker(name: str = "jobs") -> Child:
    return _worker(name, "jobs", "--pool=threads", f"--concurrency={JOB_THREADS}")


def beat(folder: DataFolder, name: str = "beat") -> Child:
    child = _module(name, *CELERY, "beat", "--scheduler=celery.beat:Scheduler")
    # Only the health check reads this file. Beat stops touching it while Redis is down, so the supervisor
    # must not kill beat for that.
    child.env["TWLINK_PULSE_FILE"] = str(folder.pulse_file(name))
    return child


def _worker(name: str, queue: str, *pool: str) -> Child:
    quiet = ("--without-gossip", "--without-mingle", "--without-heartbeat")
    return _module(name, *CELERY, "worker", *pool, f"--queues={queue}", f"--hostname={name}@%h", *quiet)


def _module(name: str, *argv: str) -> Child:
    return Child(name, [sys.executable, "-P", "-m", *argv], APPLICATION_TIER)
