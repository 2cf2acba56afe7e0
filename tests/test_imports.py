import graphlib
import tomllib
from pathlib import Path

import grimp


def test_no_modules_import_each_other_in_a_circle():
    """import-linter holds the layers. This also covers the modules inside each layer."""
    settings = tomllib.loads((Path(__file__).parent.parent / "pyproject.toml").read_text())
    packages = settings["tool"]["importlinter"]["root_packages"]
    graph = grimp.build_graph(*packages, exclude_type_checking_imports=True, cache_dir=None)
    imports = {module: graph.find_modules_directly_imported_by(module) for module in graph.modules}
    assert set(graphlib.TopologicalSorter(imports).static_order()) == graph.modules
