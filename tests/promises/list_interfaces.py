"""Lists what a tree offers to scripts, but for config keys and metrics, which `read_site` lists."""

import argparse
import ast
import re
import subprocess
import sys
from pathlib import Path

import django
from django.core.management import get_commands, load_command_class
from django.urls import URLResolver, get_resolver

from tests.promises.release import shipped_files

# Marks what a caller has to give, which is a break if it is new.
REQUIRES = " requires "


def main():
    django.setup()
    kinds = {"commands": _commands, "api": _api, "pages": _pages, "variables": _variables, "tasks": _tasks}
    kinds["columns"] = _columns
    return {kind: sorted(set(found())) for kind, found in kinds.items()}


def _commands():
    from console.cli import CHECKOUT_TOOLS

    yield from CHECKOUT_TOOLS
    for name, app in get_commands().items():
        if Path(app).is_dir():
            yield from _arguments(name, load_command_class(app, name).create_parser("twlink", name))
    usage = subprocess.check_output([sys.executable, "-m", "simulator", "--help"], text=True)
    yield from (f"python -m simulator {flag}" for flag in re.findall(r"--[\w-]+", usage))


def _arguments(command, parser):
    yield command
    positional = [action for action in parser._actions if not action.option_strings]
    for action in parser._actions:
        for name in action.option_strings or [f"argument {positional.index(action) + 1}"]:
            yield f"{command} {name}"
            yield from (f"{command} {name} = {choice}" for choice in action.choices or ())
            if action.required:
                yield f"{command}{REQUIRES}{name}"
        if isinstance(action, argparse._SubParsersAction):
            for name, subparser in action.choices.items():
                yield from _arguments(f"{command} {name}", subparser)


def _api():
    from console.api import api

    get_resolver().check()  # the apps' routers are added with the URLs
    document = api.get_openapi_schema()
    models = document["components"]["schemas"]
    for path, operations in document["paths"].items():
        for method, operation in operations.items():
            yield (route := f"{method.upper()} {re.sub('{[^}]*}', '{}', path)}")
            yield f"{route} is {operation['operationId']}"
            for each in operation["parameters"]:
                if each["in"] == "query":
                    yield from _fields(f"{route} ?{each['name']}", each["schema"], models)
                    yield from [f"{route}{REQUIRES}?{each['name']}"] if each["required"] else []
            for content in operation.get("requestBody", {}).get("content", {}).values():
                yield from _fields(f"{route} body", content["schema"], models, is_input=True)
            for status, response in operation["responses"].items():
                for content in response.get("content", {}).values():
                    yield from _fields(f"{route} {status}", content["schema"], models)


def _fields(place, schema, models, is_input=False, within=()):
    if (name := schema.get("$ref", "").rpartition("/")[2]) in within:
        return
    schema, within = (models[name], (*within, name)) if name else (schema, within)
    yield place
    yield from (f"{place} = {value}" for value in schema.get("enum", ()))
    yield from (f"{place}{REQUIRES}{field}" for field in schema.get("required", ()) if is_input)
    inner = [(f"{place}.{field}", each) for field, each in schema.get("properties", {}).items()]
    inner += [(place, each) for key in ("anyOf", "oneOf", "allOf") for each in schema.get(key, ())]
    inner += [(place, schema["items"])] if "items" in schema else []
    for where, each in inner:
        yield from _fields(where, each, models, is_input, within)


def _pages():
    from console.live.routing import websocket_routes

    def walk(patterns, start):
        for each in patterns:
            path = start + re.sub("<[^>]*>", "{}", str(each.pattern))
            yield from walk(each.url_patterns, path) if isinstance(each, URLResolver) else [path]

    yield from (path for path in walk(get_resolver().url_patterns, "/") if not path.startswith("/api/"))
    yield from walk(websocket_routes(), "WebSocket ")


def _columns():
    from console.config.tables import table_section

    return (f"{header} is {key}" for header, key in table_section()[1].columns().keys.items())


def _variables():
    for path in shipped_files():
        for node in ast.walk(ast.parse(path.read_bytes())):
            if isinstance(node, ast.Constant) and re.fullmatch(r"TWLINK_\w+|[A-Z]+_URL", str(node.value)):
                yield node.value
    yield from (
        f"{name} in Compose" for name in re.findall(r"\$\{(\w+)", Path("docker-compose.yml").read_text())
    )


def _tasks():
    from console.celery import app

    app.loader.import_default_modules()
    return (name for name in app.tasks if not name.startswith("celery."))
