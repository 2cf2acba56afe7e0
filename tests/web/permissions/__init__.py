"""What each page and POST route needs, in a module a subject. Any GET route needs VIEW alone."""

from importlib import import_module
from pkgutil import iter_modules

PAGES, API_POSTS = {}, {}
for found in iter_modules(__path__):
    module = import_module(f"{__name__}.{found.name}")
    PAGES |= module.PAGES
    API_POSTS |= module.API_POSTS
