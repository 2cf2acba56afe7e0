"""Finds which of the names that `list_names` gave no longer work, through the alias table or otherwise."""

import inspect
import re
from collections import defaultdict
from functools import cache
from importlib import import_module

import django

from tests.promises.list_names import defined_in, how_to_call, members
from tests.promises.release import shipped_files

BY_POSITION = ("POSITIONAL_ONLY", "POSITIONAL_OR_KEYWORD")
BY_KEYWORD = ("POSITIONAL_OR_KEYWORD", "KEYWORD_ONLY")


def main(released):
    """A line for each break. Where a name seems to have moved, the line is ready for the alias table."""
    django.setup()
    return list(breaks(released))


def breaks(released):
    for module_name, names in released.items():
        missing = []
        try:
            module = import_module(module_name)
        except Exception as error:
            if not (
                isinstance(error, ModuleNotFoundError) and f"{module_name}.".startswith(f"{error.name}.")
            ):
                yield f"# {module_name} cannot be imported: {error!r}"
            elif homes := _homes(module_name, names, released):
                yield f'"{module_name}" = "{homes[0]}"' + _others(homes)
            else:
                yield f"# {module_name} is gone"
                yield from _missing(module_name, names, released)
            continue
        for name, was in names.items():
            try:
                thing = getattr(module, name)
            except (AttributeError, ImportError):
                missing.append(name)
            else:
                yield from _changes(f"{module_name}:{name}", was, thing)
        yield from _missing(module_name, missing, released)


def call_problems(was, now, renamed):
    """Why some call that fitted `was` does not fit `now`. `renamed` has the old keywords still accepted."""
    if was["is_async"] != now["is_async"]:
        yield "is now async" if now["is_async"] else "is no longer async"
    kinds = {name: kind for name, kind, _ in now["parameters"]}
    positions = [name for name, kind in kinds.items() if kind in BY_POSITION]
    always_given = set()
    for index, (name, kind, is_required) in enumerate(was["parameters"]):
        new = renamed.get(name, name)
        in_place = positions[index] if kind in BY_POSITION and index < len(positions) else None
        if kind.startswith("VAR"):
            if kind not in kinds.values():
                yield f"no longer takes {'*' if kind == 'VAR_POSITIONAL' else '**'}{name}"
        elif kind == "POSITIONAL_ONLY" or name.startswith("_"):
            if not (new := in_place) and "VAR_POSITIONAL" not in kinds.values():
                yield f"no longer takes argument {index + 1}"
        elif kinds.get(new) not in BY_KEYWORD and "VAR_KEYWORD" not in kinds.values():
            yield f"no longer takes {name}="
        elif kind in BY_POSITION and in_place != new and (in_place or "VAR_POSITIONAL" not in kinds.values()):
            yield f"no longer takes {name} as argument {index + 1}"
        if is_required:
            always_given.add(new)
    yield from (
        f"now requires {name}" for name, _, needed in now["parameters"] if needed and name not in always_given
    )


def _changes(path, was, thing):
    if was.get("call"):
        if now := how_to_call(thing):
            makers = (thing.__new__, thing.__init__) if inspect.isclass(thing) else (thing,)
            renamed = {old: new for each in makers for old, new in getattr(each, "old_keywords", {}).items()}
            if problems := list(call_problems(was["call"], now, renamed)):
                yield f"# {path}() {', '.join(problems)}"
        elif not callable(thing):
            yield f"# {path} can no longer be called"
    if was.get("members") and not inspect.isclass(thing):
        yield f"# {path} is no longer a class"
    elif was.get("members"):
        present = members(thing)
        for name, member in was["members"].items():
            if not _has(thing, name, present):
                yield f"# {path}.{name} is gone"
            elif member == {"call": None} and _is_method(thing, name):
                yield f"# {path}.{name} is now a method"
            else:
                yield from _changes(f"{path}.{name}", member, getattr(thing, name, None))


def _has(cls, name, present):
    """An alias counts if the attribute that it leads to is there, perhaps only on instances."""
    found = inspect.getattr_static(cls, name, None)
    if isinstance(found, property) and len(new := getattr(getattr(found, "new", None), "path", ())) > 1:
        return new[1] in present or hasattr(cls, new[1])
    return name in present or hasattr(cls, name)


def _is_method(cls, name):
    found = getattr(cls, name, None)
    return inspect.isroutine(found) and getattr(found, "__name__", "") == name and callable(found)


def _missing(module, names, released):
    for name in names:
        if homes := _homes(module, [name], released):
            yield f'"{module}:{name}" = "{homes[0]}:{name}"' + _others(homes)
        else:
            yield f"# {module}:{name} is gone"


def _homes(old, names, released):
    """Modules that have come to define all these names, the most like the old one first."""
    homes = [{each for each in _definers()[name] if name not in released.get(each, ())} for name in names]
    words = set(re.split(r"[._]", old))
    return sorted(
        set.intersection(*homes) if homes else (),
        key=lambda new: (-len(words & set(re.split(r"[._]", new))), new),
    )


def _others(homes):
    return f"  # or {', '.join(homes[1:4])}" if homes[1:] else ""


@cache
def _definers():
    found = defaultdict(set)
    for path in shipped_files():
        for name in defined_in(path):
            found[name].add(".".join(path.with_suffix("").parts).removesuffix(".__init__"))
    return found
