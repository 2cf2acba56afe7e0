"""The command's second try: a record in the data folder, and an appeal to every line worker that uses it."""

import socket
from concurrent.futures import ThreadPoolExecutor
from functools import partial

from pydantic import ValidationError

from protocols.text import Text
from sessions_app.break_glass import records
from sessions_app.break_glass.ordinary import Result
from sessions_app.break_glass.records import Account, Appeal, Demand, Outcome, Reach, Record

# Beyond the wait that a worker is given.
GRACE_SECONDS = 5
MAX_ACCOUNT_BYTES = 16 * 1024 * 1024


def engage(demand: Demand, wait: float) -> Result:
    sentences = []
    try:
        # First, so that a worker which starts too late to be called finds it.
        Record(demand=demand).sync()
    except OSError as error:
        sentences.append(unsynced(error))
    names = sorted(path.name for path in records.folder().glob("*.sock"))
    with ThreadPoolExecutor(len(names) or 1) as threads:
        accounts = [
            each for each in threads.map(partial(_ask, Appeal(demand=demand, wait=wait)), names) if each
        ]
    best: dict[str, Outcome] = {}
    for outcome in sorted((each for account in accounts for each in account.outcomes), key=lambda o: o.reach):
        best[outcome.line] = outcome
    sentences += [
        Text("%(line)s: %(outcome)s", line=name, outcome=Text.from_json(best[name].text))
        for name in sorted(best)
    ]
    sentences += dict.fromkeys(Text.from_json(each) for account in accounts for each in account.problems)
    if not any(account.outcomes or account.problems for account in accounts):
        sentences.append(Text("No line worker of this data folder has a line, so no exchange has been told."))
    return Result(sentences, {outcome.reach for outcome in best.values()} == {Reach.CONFIRMED})


def unsynced(error: OSError) -> Text:
    cause = error.strerror or Text("no answer.")
    return Text("The record could not be written, so a restart would forget it: %(cause)s", cause=cause)


def _ask(appeal: Appeal, name: str) -> Account | None:
    """None for a worker that has ended, and so holds no line."""
    try:
        with socket.socket(socket.AF_UNIX) as worker, records.socket_address(name) as address:
            worker.settimeout(appeal.wait + GRACE_SECONDS)
            worker.connect(address)
            worker.sendall(appeal.model_dump_json().encode() + b"\n")
            with worker.makefile("rb") as answer:
                return Account.model_validate_json(answer.readline(MAX_ACCOUNT_BYTES))
    except (ConnectionRefusedError, FileNotFoundError):
        return None
    except (OSError, ValidationError):
        text = Text("The worker at %(name)s did not answer, so its lines may not be blocked.", name=name)
        return Account(problems=[text.to_json()])
