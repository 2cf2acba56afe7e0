"""Lists a tree's public Python names, each with how it is called."""

import ast
import inspect
import sys
from enum import Enum
from functools import cache
from importlib import import_module
from pathlib import Path

import django
from django.db.models import Model

from tests.promises.release import shipped_files

NOT_PROMISED = {"worker", "migrations", "tests"}
FUNCTIONS = (ast.FunctionDef, ast.AsyncFunctionDef)


def main():
    """By module, then by name: what `describe` says."""
    django.setup()
    found = {}
    for name, path in public_modules().items():
        module = import_module(name)
        own = {each: describe(getattr(module, each)) for each in defined_in(path) if hasattr(module, each)}
        found[name] = {each: {} for each in _reexported(module, path)} | own
    return found


def public_modules():
    modules = {}
    for path in shipped_files():
        parts = path.parent.parts if path.stem == "__init__" else path.with_suffix("").parts
        if not any(part in NOT_PROMISED or part.startswith("_") for part in parts):
            modules[".".join(parts)] = path
    return modules


def defined_in(path):
    return sorted(filter(_is_public, _defined(_parse(path).body)))


def describe(thing):
    described = {"call": how_to_call(thing)}
    if inspect.isclass(thing) and _source_of(thing):
        described["members"] = {name: _describe_member(thing, name) for name in sorted(members(thing))}
    return described


def how_to_call(thing):
    """Its parameters as [name, kind, is required], and whether it is awaited. None if it is no function."""
    if inspect.isclass(thing):
        if issubclass(thing, Enum | Model) or not _source_of(thing):
            return None
    elif not (callable(thing) and inspect.isroutine(inspect.unwrap(thing))):
        return None
    try:
        parameters = inspect.signature(thing).parameters.values()
    except ValueError:  # a built-in's
        return None
    return {
        "is_async": inspect.iscoroutinefunction(thing),
        "parameters": [
            [each.name, each.kind.name, each.default is each.empty and "VAR" not in each.kind.name]
            for each in parameters
            if each.name != "self"
        ],
    }


def members(cls):
    """What twlink's own source gives a class and its instances, inherited or not."""
    names = set()
    for source in filter(None, map(_source_of, cls.__mro__)):
        names.update(_defined(source.body))
        for method in (each for each in source.body if isinstance(each, FUNCTIONS)):
            for node in ast.walk(method):
                match node:
                    case ast.Attribute(value=ast.Name(id="self"), ctx=ast.Store()):
                        names.add(node.attr)
    if issubclass(cls, Model) and hasattr(cls, "_meta"):
        names.update(field.attname for field in cls._meta.fields)
        names.update(relation.get_accessor_name() for relation in cls._meta.related_objects)
    return set(filter(_is_public, names)) - {"Meta"}


def _describe_member(cls, name):
    member = getattr(cls, name, None)
    if inspect.isclass(member) and member.__qualname__.endswith(f".{name}"):
        return describe(member)
    # A field's default may be a function, but the field is no method.
    return {"call": how_to_call(member) if getattr(member, "__name__", "") == name else None}


def _reexported(module, path):
    """What a package's `__init__.py` gathers, and what a module hands on with `import name as name`."""
    for node in _parse(path).body:
        if isinstance(node, ast.ImportFrom) and _is_ours(node.module or module.__name__):
            handed_on = (each for each in node.names if path.stem == "__init__" or each.asname == each.name)
            yield from filter(_is_public, (each.asname or each.name for each in handed_on))


def _defined(statements):
    for node in statements:
        match node:
            case ast.FunctionDef() | ast.AsyncFunctionDef() | ast.ClassDef():
                yield node.name
            case ast.Assign(targets=[*targets]):
                yield from _stored(targets)
            case ast.AnnAssign():
                yield from _stored([node.target])
            case ast.If() | ast.Try():
                yield from _defined([*node.body, *node.orelse])


def _stored(targets):
    nodes = (node for target in targets for node in ast.walk(target))
    return (node.id for node in nodes if isinstance(node, ast.Name) and isinstance(node.ctx, ast.Store))


@cache
def _source_of(cls):
    if not _is_ours(cls.__module__):
        return None
    node = _parse(Path(sys.modules[cls.__module__].__file__))
    for name in cls.__qualname__.split("."):
        classes = (each for each in node.body if isinstance(each, ast.ClassDef) and each.name == name)
        if not (node := next(classes, None)):
            return None
    return node


@cache
def _parse(path):
    return ast.parse(path.read_bytes())


def _is_ours(module):
    return Path(module.partition(".")[0], "__init__.py").exists()


def _is_public(name):
    return not name.startswith("_")
