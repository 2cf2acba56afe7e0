"""The command's second try: write a record in the data folder, and ask each of its line workers."""

import socket
from concurrent.futures import ThreadPoolExecutor
from functools import partial

from pydantic import ValidationError

from protocols.text import Text
from sessions_app.kill_switch.break_glass import records
from sessions_app.kill_switch.break_glass.ordinary import Result
from sessions_app.kill_switch.break_glass.records import (
    Outcome,
    Reach,
    Record,
    SwitchRequest,
    WorkerReply,
    WorkerRequest,
)

# Beyond the wait that a worker is given.
GRACE_SECONDS = 5
MAX_REPLY_BYTES = 16 * 1024 * 1024


def engage(request: SwitchRequest, wait: float) -> Result:
    sentences = []
    try:
        # First, so that a worker which starts too late to be asked finds it.
        Record(request=request).sync()
    except OSError as error:
        sentences.append(records.not_written(error))
    names = sorted(path.name for path in records.folder().glob("*.sock"))
    with ThreadPoolExecutor(len(names) or 1) as threads:
        replies = [
            each
            for each in threads.map(partial(_ask, WorkerRequest(request=request, wait=wait)), names)
            if each
        ]
    best: dict[str, Outcome] = {}
    for outcome in sorted((each for reply in replies for each in reply.outcomes), key=lambda o: o.reach):
        best[outcome.line] = outcome
    sentences += [
        Text("%(line)s: %(outcome)s", line=name, outcome=Text.from_json(best[name].text))
        for name in sorted(best)
    ]
    sentences += dict.fromkeys(Text.from_json(each) for reply in replies for each in reply.problems)
    if not any(reply.outcomes or reply.problems for reply in replies):
        sentences.append(Text("No line worker of this data folder has a line, so no exchange has been told."))
    return Result(sentences, {outcome.reach for outcome in best.values()} == {Reach.CONFIRMED})


def _ask(message: WorkerRequest, name: str) -> WorkerReply | None:
    """Send the request to one worker. Return None if it has ended, and so holds no line."""
    try:
        with socket.socket(socket.AF_UNIX) as worker, records.socket_address(name) as address:
            worker.settimeout(message.wait + GRACE_SECONDS)
            worker.connect(address)
            worker.sendall(message.to_json().encode() + b"\n")
            with worker.makefile("rb") as answer:
                return WorkerReply.model_validate_json(answer.readline(MAX_REPLY_BYTES))
    except (ConnectionRefusedError, FileNotFoundError):
        return None
    except (OSError, ValidationError):
        text = Text("The worker at %(name)s did not answer, so its lines may not be blocked.", name=name)
        return WorkerReply(problems=[text.to_json()])
