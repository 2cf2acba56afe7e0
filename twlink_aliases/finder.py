"""The import hook. It answers only for modules that the table names."""

import sys
from collections.abc import Sequence
from importlib.machinery import ModuleSpec
from importlib.util import find_spec
from types import ModuleType
from typing import Any

from twlink_aliases.classes import add_old_attribute, with_old_keyword
from twlink_aliases.modules import add_old_names
from twlink_aliases.names import AliasTable, warn


class AliasFinder:
    def __init__(self, table: AliasTable) -> None:
        self.table = table
        self._modules = {*table.old_modules, *table.old_packages, *table.attributes}
        self._moved_packages = tuple(f"{module}." for module in table.moved_modules)
        # The package that is installing the hook.
        for name in (table.old_modules | table.old_packages) & sys.modules.keys():
            add_old_names(sys.modules[name], table)

    def find_spec(
        self, name: str, path: Sequence[str] | None, target: ModuleType | None = None
    ) -> ModuleSpec | None:
        if name not in self._modules and not name.startswith(self._moved_packages):
            return None
        others = (finder.find_spec(name, path, target) for finder in sys.meta_path if finder is not self)
        spec = next(filter(None, others), None)
        # A deleted package can leave its __pycache__ behind. Python finds that folder, with no origin.
        if spec and spec.origin:
            if name in self._modules:
                spec.loader = _ExistingModuleLoader(spec.loader, self.table)  # type: ignore[assignment]
            return spec
        if name in self.table.old_modules or name in self.table.old_packages or self._moved(name):
            return ModuleSpec(name, _OldModuleLoader(self.table), is_package=True)  # type: ignore[arg-type]
        return None

    def _moved(self, name: str) -> bool:
        try:
            return bool((new := self.table.new_module(name)) and find_spec(new))
        except ModuleNotFoundError:  # its parent is a plain module
            return False


class _ExistingModuleLoader:
    """Loads a module as usual, and then adds the old names to it and to its classes."""

    def __init__(self, loader: Any, table: AliasTable) -> None:
        self._loader, self._table = loader, table

    def __getattr__(self, name: str) -> Any:
        return getattr(self._loader, name)

    def exec_module(self, module: ModuleType) -> None:
        self._loader.exec_module(module)
        table = self._table
        if module.__name__ in table.old_modules or module.__name__ in table.old_packages:
            add_old_names(module, table)
        for old in table.attributes.get(module.__name__, ()):
            owner = table.current(old.parent)
            if isinstance(found := owner.load(), type):
                add_old_attribute(found, old, table.entries[old])
            else:
                setattr(owner.parent.load(), owner.path[-1], with_old_keyword(found, old, table.entries[old]))


class _OldModuleLoader:
    """Makes an empty module in place of one whose file is gone."""

    def __init__(self, table: AliasTable) -> None:
        self._table = table

    def create_module(self, spec: ModuleSpec) -> None:
        return None

    def exec_module(self, module: ModuleType) -> None:
        name, table = module.__name__, self._table
        add_old_names(module, table)
        parts = sorted({new.module for new in table.names.get(name, {}).values()})
        if new := table.new_module(name) or ", ".join(parts):
            warn(name, new)
