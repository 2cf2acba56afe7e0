"""A class's old methods and attributes, and a function's old parameters."""

import functools
import inspect
from typing import Any

from twlink_aliases.names import Name, warn


def add_old_attribute(cls: type, old: Name, new: Name) -> None:
    """`new` is another attribute of the same class, or else an adapter to use as a method or property."""
    name = old.path[-1]
    if len(new.path) < 2 or new.path[0] != cls.__name__:
        setattr(cls, name, _AdaptedAttribute(old, new))
        return
    setattr(cls, name, RenamedAttribute(old, new))
    if len(new.path) == 2:
        _accept_old_keyword(cls, old, new)
        _honour_old_overrides(cls, old, new)


class OldAttribute(property):
    """A property, since Django lets a model's constructor set those."""

    def __init__(self, old: Name, new: Name) -> None:
        self.old, self.new = old, new


class RenamedAttribute(OldAttribute):
    def __get__(self, instance: Any, owner: Any = None) -> Any:
        warn(self.old, self.new)
        *steps, name = self.new.path[1:]
        if steps:
            return self if instance is None else getattr(functools.reduce(getattr, steps, instance), name)
        subject = owner if instance is None else instance
        # An override by the old name that calls super() must not come back to itself.
        for cls in reversed((owner or type(instance)).__mro__):
            if isinstance(vars(cls).get(name), _OldOverride):
                return getattr(super(cls, subject), name)
        return getattr(subject, name)

    def __set__(self, instance: Any, value: Any) -> None:
        warn(self.old, self.new)
        *steps, name = self.new.path[1:]
        setattr(functools.reduce(getattr, steps, instance), name, value)

    def __delete__(self, instance: Any) -> None:
        *steps, name = self.new.path[1:]
        delattr(functools.reduce(getattr, steps, instance), name)


class _AdaptedAttribute(OldAttribute):
    def __get__(self, instance: Any, owner: Any = None) -> Any:
        warn(self.old, self.new)
        adapter = self.new.load()
        return adapter.__get__(instance, owner) if hasattr(type(adapter), "__get__") else adapter

    def __set__(self, instance: Any, value: Any) -> None:
        warn(self.old, self.new)
        if not hasattr(adapter := self.new.load(), "__set__"):
            raise AttributeError(f"{self.old} cannot be set.")
        adapter.__set__(instance, value)


class _OldOverride:
    """Stands under the new name in a subclass that overrides the old one."""

    def __init__(self, old_name: str) -> None:
        self.old_name = old_name

    def __get__(self, instance: Any, owner: Any = None) -> Any:
        return getattr(owner if instance is None else instance, self.old_name)


def _accept_old_keyword(cls: type, old: Name, new: Name) -> None:
    """Where the attribute is an argument of the constructor too, as a dataclass's fields are."""
    method = "__new__" if issubclass(cls, tuple) else "__init__"
    construct, old_name, new_name = getattr(cls, method), old.path[-1], new.path[-1]
    # A pydantic model's constructor takes any keyword, so its signature does not list the fields.
    parameters = {*inspect.signature(construct).parameters, *getattr(cls, "model_fields", ())}
    if new_name in parameters and old_name not in parameters:
        setattr(cls, method, with_old_keyword(construct, old, new))


def with_old_keyword(function: Any, old: Name, new: Name) -> Any:
    """Wrap a function so that it takes a renamed parameter by its old name too."""
    old_name, new_name = old.path[-1], new.path[-1]

    @functools.wraps(function)
    def call(*args: Any, **kwargs: Any) -> Any:
        if old_name in kwargs:
            warn(old, new)
            # `dataclasses.replace` passes the present value under the new name as well.
            kwargs[new_name] = kwargs.pop(old_name)
        return function(*args, **kwargs)

    call.old_keywords = getattr(function, "old_keywords", {}) | {old_name: new_name}  # type: ignore[attr-defined]
    return call


def _honour_old_overrides(cls: Any, old: Name, new: Name) -> None:
    """twlink calls the new name, which would pass over a subclass's override of the old one."""
    old_name, new_name, earlier = old.path[-1], new.path[-1], vars(cls).get("__init_subclass__")

    def init_subclass(subclass: Any, /, **options: Any) -> None:
        (earlier.__get__(None, subclass) if earlier else super(cls, subclass).__init_subclass__)(**options)
        if old_name in vars(subclass) and new_name not in vars(subclass):
            warn(old, new)
            setattr(subclass, new_name, _OldOverride(old_name))

    cls.__init_subclass__ = classmethod(init_subclass)
