"""Refusals that name their cause. Pages show them as a message, the API as `detail`, commands as one line."""

from protocols.text import TextError


class Refusal(TextError):
    status = 400


class Invalid(Refusal):
    status = 422


class Forbidden(Refusal):
    status = 403


class NotFound(Refusal):
    status = 404


class Conflict(Refusal):
    """The request is sound, but the present state does not allow it."""

    status = 409


class Gone(Refusal):
    status = 410


class TooMany(Refusal):
    status = 429


class Busy(Refusal):
    status = 503
