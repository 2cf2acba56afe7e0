"""A module's old names. Reading, setting or deleting one acts on the new name, so `mock.patch` works."""

from importlib import import_module
from types import ModuleType
from typing import Any

from twlink_aliases.names import AliasTable, Name, warn


class ModuleWithOldNames(ModuleType):
    __alias_table__: AliasTable
    # The values that setting an old name replaced. A patch undoes itself by deleting the name.
    __replaced__: dict[str, list[Any]]

    def __getattr__(self, name: str) -> Any:
        if name == "__all__":
            return _public_names(self)
        table, child = self.__alias_table__, f"{self.__name__}.{name}"
        is_listed = name in table.names.get(self.__name__, {})
        if not is_listed and (child in table.old_modules or child in table.old_packages):
            return import_module(child)
        if not (new := _new_name(self, name)):
            raise AttributeError(f"module {self.__name__!r} has no attribute {name!r}")
        found = new.load()
        warn(child, new)
        return found

    def __setattr__(self, name: str, value: Any) -> None:
        # The import system sets each submodule on its package.
        is_submodule = isinstance(value, ModuleType) and value.__name__ == f"{self.__name__}.{name}"
        if not is_submodule and (new := _new_name(self, name)) and new.path:
            warn(f"{self.__name__}.{name}", new)
            if hasattr(owner := new.parent.load(), new.path[-1]):
                self.__replaced__.setdefault(name, []).append(new.load())
            setattr(owner, new.path[-1], value)
        else:
            super().__setattr__(name, value)

    def __delattr__(self, name: str) -> None:
        if not ((new := _new_name(self, name)) and new.path):
            super().__delattr__(name)
        elif replaced := self.__replaced__.get(name):
            setattr(new.parent.load(), new.path[-1], replaced.pop())
        else:
            delattr(new.parent.load(), new.path[-1])


def add_old_names(module: ModuleType, table: AliasTable) -> None:
    vars(module).update(__alias_table__=table, __replaced__={})
    module.__class__ = ModuleWithOldNames


def _new_name(module: ModuleWithOldNames, name: str) -> Name | None:
    if name in vars(module) or name.startswith("__"):
        return None
    old = Name(module.__name__, (name,))
    new = module.__alias_table__.current(old)
    return None if new == old else new


def _public_names(module: ModuleWithOldNames) -> list[str]:
    """What `from module import *` gives."""
    table = module.__alias_table__
    names = {*vars(module), *table.names.get(module.__name__, {})}
    if new := table.new_module(module.__name__):
        moved = import_module(new)
        names.update(getattr(moved, "__all__", vars(moved)))
    return sorted(name for name in names if not name.startswith("_"))
