"""One package for each venue. Nothing else in this app imports them: each registers itself."""

from importlib import import_module

from django.conf import settings

BUILT_IN = (f"{__name__}.taifex", f"{__name__}.stock")


def register_all() -> None:
    """Call `register` in the `family` module of each venue's package, a site's own among them."""
    for package in (*BUILT_IN, *settings.EXTRA_VENUES):
        import_module(f"{package}.family").register()
