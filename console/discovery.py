from importlib import import_module
from importlib.util import find_spec
from types import ModuleType

from django.apps import apps


def app_modules(name: str) -> list[ModuleType]:
    """The module of this name in each of twlink's apps that has one."""
    paths = [f"{app.name}.{name}" for app in apps.get_app_configs() if app.name.endswith("_app")]
    return [import_module(path) for path in paths if find_spec(path)]
