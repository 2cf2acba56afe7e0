"""Says what stopped a restore. An error of the database's, or of twlink's own, never blames the file."""

import errno
import logging
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import psycopg
from psycopg import errors

from console.errors import Conflict
from protocols.text import Text, TextError

logger = logging.getLogger(__name__)

# The classes of SQLSTATE for a lost connection and a server that is stopping, and the code of a standby.
_UNAVAILABLE = ("08", "57P", "25006")
_DISK_ERRORS = (errno.ENOSPC, errno.EDQUOT, errno.EIO, errno.EROFS, errno.EACCES)


class OwnFault(TextError):
    """The backup is whole, and twlink failed to restore it."""


@contextmanager
def explained(path: Path) -> Iterator[None]:
    try:
        yield
    except TextError:
        raise
    except Exception as error:
        # Cleaning up after the first error can raise others. Django's errors wrap psycopg's in the same way.
        chain = list(_chain(error))
        if text := next(filter(None, map(_outside_cause, reversed(chain))), None):
            raise Conflict(text) from error
        logger.exception("The restore failed.")
        text = Text(
            "twlink failed to restore %(path)s, through a fault of its own: %(error)s. "
            "Nothing has changed. Keep the file, and report this.",
            path=str(path),
            error=f"{type(error).__name__}: {_summary(error)}",
        )
        raise OwnFault(text) from error


def _outside_cause(error: BaseException) -> Text | None:
    match error:
        case errors.DiskFull():
            return Text("The database's disk is full. Nothing has changed. Make room, and restore again.")
        case psycopg.OperationalError() | errors.ReadOnlySqlTransaction() if _is_unavailable(error):
            return Text(
                "The database became unavailable: %(error)s. Restore again when it is back.",
                error=_summary(error),
            )
        # Too little memory, a missing privilege, or a site's own view of a table.
        case (
            psycopg.OperationalError() | errors.InsufficientPrivilege() | errors.DependentObjectsStillExist()
        ):
            return Text("Nothing was restored: %(error)s", error=_summary(error))
        case OSError(errno=number, strerror=problem) if number in _DISK_ERRORS:
            return Text(
                "This machine's disk failed: %(error)s. Nothing has changed. "
                "Check the data folder, and restore again.",
                error=str(problem),
            )
    return None


def _is_unavailable(error: psycopg.Error) -> bool:
    return error.sqlstate is None or error.sqlstate.startswith(_UNAVAILABLE)


def _chain(error: BaseException | None) -> Iterator[BaseException]:
    while error:
        yield error
        error = error.__cause__ or error.__context__


def _summary(error: BaseException) -> str:
    return " ".join(line.strip() for line in str(error).splitlines()[:2]).rstrip(".")
