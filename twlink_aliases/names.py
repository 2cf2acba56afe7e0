"""The table of old names, each with its new one."""

import re
import sys
import tomllib
import warnings
from collections import defaultdict
from collections.abc import Mapping
from importlib import import_module
from pathlib import Path
from types import FrameType
from typing import Any, NamedTuple, Self

# How every warning starts, so that a filter can pick them out.
WARNING_START = "twlink has moved"

_SYNTAX = re.compile(r"\w+(\.\w+)*(:\w+(\.\w+)*)?")
# Modules that only pass an old name on. The warning points past them.
_GO_BETWEENS = re.compile(
    r"^(twlink_aliases|importlib|django\.db\.models|django\.apps)|\.(apps|compat|old_fields)\b"
)


class Name(NamedTuple):
    """Written `module`, `module:name` or `module:Class.attribute`."""

    module: str
    path: tuple[str, ...] = ()

    @classmethod
    def parse(cls, text: object) -> Self:
        if not (isinstance(text, str) and _SYNTAX.fullmatch(text)):
            raise ValueError(f'{text!r} is not "module", "module:name" or "module:Class.attribute".')
        module, _, path = text.partition(":")
        return cls(module, tuple(path.split(".")) if path else ())

    def __str__(self) -> str:
        return ".".join((self.module, *self.path))

    @property
    def parent(self) -> "Name":
        return Name(self.module, self.path[:-1])

    def load(self) -> Any:
        found = import_module(self.module)
        for step in self.path:
            found = getattr(found, step)
        return found


class AliasTable:
    def __init__(self, entries: Mapping[str, object]) -> None:
        self.entries = {Name.parse(old): Name.parse(new) for old, new in entries.items()}
        self.moved_modules: dict[str, str] = {}
        # By the old module.
        self.names: dict[str, dict[str, Name]] = defaultdict(dict)
        for old, new in self.entries.items():
            if not old.path:
                if new.path:
                    raise ValueError(f"{old} is a module, so {new} must be one too.")
                self.moved_modules[old.module] = new.module
            elif len(old.path) == 1:
                self.names[old.module][old.path[0]] = new
        # By the module that has the class today.
        self.attributes: dict[str, list[Name]] = defaultdict(list)
        for old in self.entries:
            if len(old.path) > 1:
                self.attributes[self.current(old.parent).module].append(old)
        self.old_modules = {*self.moved_modules, *self.names}
        self.old_packages = {package for module in self.old_modules for package in _packages_of(module)}

    @classmethod
    def read(cls, folder: Path) -> Self:
        entries: dict[str, object] = {}
        for path in sorted(folder.glob("*.toml")):
            try:
                more = tomllib.loads(path.read_text("utf-8"))
            except tomllib.TOMLDecodeError as error:
                raise ValueError(f"{path}: {error}") from None
            if twice := entries.keys() & more.keys():
                raise ValueError(f"{path}: another file has {min(twice)} too.")
            entries |= more
        return cls(entries)

    def new_module(self, module: str) -> str | None:
        """Where a module went, alone or with its package."""
        for moved in (module, *_packages_of(module)):
            if moved in self.moved_modules:
                return self.moved_modules[moved] + module.removeprefix(moved)
        return None

    def current(self, name: Name) -> Name:
        """Today's name for something in a module. It is the same name if it has not moved."""
        if new := self.names.get(name.module, {}).get(name.path[0]):
            return Name(new.module, new.path + name.path[1:])
        return Name(self.new_module(name.module) or name.module, name.path)


def warn(old: object, new: object) -> None:
    """Warns at the line that used the old name. Not in a migration, since a released one never changes."""
    frame: FrameType | None = sys._getframe()
    level = 1
    while frame and _GO_BETWEENS.search(user := frame.f_globals.get("__name__", "")):
        # `warnings` does not count the import system's own frames.
        level += "_bootstrap" not in frame.f_code.co_filename
        frame = frame.f_back
    if ".migrations." not in user:
        warnings.warn(f"{WARNING_START} {old} to {new}.", DeprecationWarning, stacklevel=level)


def _packages_of(module: str) -> list[str]:
    """The nearest first."""
    parts = module.split(".")
    return [".".join(parts[:length]) for length in range(len(parts) - 1, 0, -1)]
