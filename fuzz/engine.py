"""One target under atheris, which never returns: `python -m fuzz.engine MODULE TARGET [FLAG...]`."""

import sys
from importlib import import_module

if __name__ == "__main__":
    import atheris

    module, name, *flags = sys.argv[1:]
    # Instrumenting is slow, so only this target's module is imported.
    with atheris.instrument_imports(include=["protocols", "console", "tomllib"]):
        target = import_module(module).TARGETS[name]
    atheris.Setup([sys.argv[0], *flags], target.__call__)
    atheris.Fuzz()
