"""Our sockets against the exchange's own list of them, B36 or B38."""

from collections.abc import Iterator
from contextlib import suppress

from console import secrets
from files_app import reading
from files_app.models import PasswordChange, VenueFile
from files_app.sockets import passwords
from protocols.records import Values
from protocols.text import Text
from protocols.twse.files import TMP_SOCKET
from sessions_app.models import Line
from sessions_app.venues.stock import sockets
from sessions_app.venues.stock.settings import Function, SocketSettings

# The TYPE of the record that names the main file route.
NOT_A_SOCKET = "01"
FUNCTIONS = {"0": Function.ORDER, "3": Function.REPORT}
FILES = "1"
# The fourth character of a file socket's TERM-NO.
ROLES = {**dict.fromkeys("ABCJKL", Function.FILE_SEND), **dict.fromkeys("DEFMNO", Function.FILE_RECEIVE)}


def latest(line: Line) -> VenueFile | None:
    market = sockets.market_of(line)
    return VenueFile.objects.filter(name=f"{market.assignments_file}.{market}.{line.broker}").first()


def disagreements(line: Line, file: VenueFile) -> Iterator[tuple[str, Text]]:
    """By socket ID, for every socket beside this one."""
    records = (each for each in reading.records(file) if each["TYPE"] == TMP_SOCKET)
    theirs = {each["PVC-ID"]: each for each in records if each["BROKER-ID"] == line.broker}
    ours = {SocketSettings.of(each).socket_id: each for each in sockets.beside(line)}
    changed = PasswordChange.objects.filter(
        state=PasswordChange.State.CHANGED, changed_at__gt=file.arrived_at
    )
    newer = set(changed.values_list("line", flat=True))
    for socket_id in sorted(ours.keys() | theirs.keys()):
        own, listed = ours.get(socket_id), theirs.get(socket_id)
        if listed is None:
            yield socket_id, Text("The exchange does not list it.")
        elif own is None:
            yield (
                socket_id,
                Text(
                    "The exchange has it for %(function)s, and it is not set up here.",
                    function=_function(listed),
                ),
            )
        else:
            if SocketSettings.of(own).function != (function := _function(listed)) and not _could_be(
                own, listed
            ):
                yield (
                    socket_id,
                    Text(
                        "It is %(ours)s here, and %(theirs)s at the exchange.",
                        ours=SocketSettings.of(own).function,
                        theirs=function,
                    ),
                )
            with suppress(secrets.Undecryptable):
                if own.pk not in newer and passwords.current(own) != listed["PASSWORD"]:
                    yield socket_id, Text("Its password differs from the exchange's.")


def _function(listed: Values) -> str:
    code = listed["AP-CODE"]
    known = ROLES.get(listed["TERM-NO"][3:4]) if code == FILES else FUNCTIONS.get(code)
    return known.value if known else f"AP-CODE {code}"


def _could_be(own: Line, listed: Values) -> bool:
    """A file socket whose TERM-NO gives no role may be either."""
    is_open = listed["AP-CODE"] == FILES and listed["TERM-NO"][3:4] not in ROLES
    return is_open and SocketSettings.of(own).function in ROLES.values()
