"""Every page and route that the apps have, so that a new one is tested without being named."""

from django.urls import get_resolver

from console.api import api


def pages(patterns=None, prefix=""):
    for each in get_resolver().url_patterns if patterns is None else patterns:
        path = f"{prefix}{each.pattern}"
        if not hasattr(each, "url_patterns"):
            yield path
        elif path != "api/v1/":
            yield from pages(each.url_patterns, path)


def routes(method):
    get_resolver().url_patterns  # noqa: B018 (loading them adds the apps' routers)
    paths = api.get_openapi_schema(path_prefix="/")["paths"]
    return [path for path, methods in paths.items() if method in methods]
