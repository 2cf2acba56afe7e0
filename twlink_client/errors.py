"""The two ways that a call can fail: twlink said no, or nobody knows."""

# These are given before twlink looks for an earlier request with the same client_id.
_SAY_NOTHING_OF_EARLIER_TRIES = (401, 403, 404)


class TwlinkError(Exception):
    pass


class Refused(TwlinkError):
    """twlink said no, and did nothing."""

    def __init__(self, status: int, detail: str) -> None:
        super().__init__(status, detail)
        self.status, self.detail = status, detail

    def __str__(self) -> str:
        return f"{self.status}: {self.detail}"


class NoAnswer(TwlinkError):
    """The request may or may not have been carried out. To find out, repeat it with the same client_id."""


def is_temporary(status: int) -> bool:
    return status == 429 or status >= 500


def final(refusal: Refused, *, is_in_doubt: bool) -> TwlinkError:
    """Return the error for a refusal. `is_in_doubt` says that an earlier try may have been carried out."""
    if is_in_doubt and refusal.status in _SAY_NOTHING_OF_EARLIER_TRIES:
        return NoAnswer(f"An earlier try had no answer, and the last was refused with {refusal}")
    return refusal
