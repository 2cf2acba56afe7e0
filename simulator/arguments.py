"""Checks values from a file or a socket against the signature that they are meant for."""

import inspect
import math
from collections.abc import Callable, Mapping
from types import UnionType
from typing import Any, TypeVar, get_args

Result = TypeVar("Result")

_KINDS = {
    int: "a whole number",
    float: "a number",
    str: "text",
    bool: "true or false",
    list[int]: "a list of whole numbers",
}


def call_checked(what: str, function: Callable[..., Result], arguments: Mapping[str, Any]) -> Result:
    """Call `function`, with a ValueError that names `what` for an unknown, missing or mistyped argument."""
    parameters = inspect.signature(function).parameters
    for name, value in arguments.items():
        if name not in parameters:
            raise ValueError(f"{what} has no {name!r}; it takes {', '.join(parameters) or 'nothing'}.")
        annotation = parameters[name].annotation
        kinds = get_args(annotation) if isinstance(annotation, UnionType) else (annotation,)
        if not any(_is_a(kind, value) for kind in kinds):
            raise ValueError(f"In {what}, {name} must be {_KINDS[kinds[0]]}.")
    for name, parameter in parameters.items():
        if parameter.default is parameter.empty and name not in arguments:
            raise ValueError(f"{what} needs {name}.")
    return function(**arguments)


class CommandSet:
    """Each public method of each group is a command, and its signature is what the command takes."""

    def __init__(self, *groups: object) -> None:
        self._commands = {
            name: getattr(group, name)
            for group in groups
            for name in vars(type(group))
            if not name.startswith("_")
        }

    def run(self, command: str, arguments: Mapping[str, Any]) -> dict[str, Any]:
        if command not in self._commands:
            raise ValueError(f"There is no command {command!r}; there are {', '.join(self._commands)}.")
        return call_checked(command, self._commands[command], arguments) or {}


def _is_a(kind: object, value: object) -> bool:
    if kind == list[int]:
        return type(value) is list and all(type(item) is int for item in value)
    if kind is float:
        return type(value) is int or (type(value) is float and math.isfinite(value))
    return type(value) is kind


def require_range(name: str, value: float | None, lowest: float, highest: float) -> None:
    if value is not None and not lowest <= value <= highest:
        raise ValueError(f"{name} must be from {lowest} to {highest}, not {value}.")
