"""Imports point one way, and the package is light to import."""

import ast
import functools
import graphlib
import importlib.util
import subprocess
import sys

import evoactors
from evoactors import _toolkit

PACKAGES = ("evoactors", "problems", "topologies")
# Each part of evoactors may import itself and the layers before its own.
LAYERS = [
    {"_base"},
    {"_jit"},
    {"_space", "_scores"},
    {"_storage", "_run"},
    {"constraints", "_files"},
    {"algorithms"},
    {"_result"},
    {"events"},
    {"_optimizer"},
    {"_islands"},
    {"_reader"},
    {"_start"},
    {"_ask_tell"},
    {"_runtime"},
    {"_study"},
    {"_viewing"},
    {"__init__", "_toolkit"},
    {"adapters", "experiments", "testing"},
    {"_cli"},
    {"__main__"},
]
DEPTH = {part: depth for depth, layer in enumerate(LAYERS) for part in layer}
HEAVY = {
    "matplotlib",
    "openpyxl",
    "optuna",
    "pandas",
    "plotly",
    "ray",
    "rich",
    "scipy.stats",
    "scipy.optimize",
    "structlog",
    "typer",
}


@functools.cache
def nodes(path):
    """A file's imports and classes. Parsing takes most of these tests' time."""
    tree = ast.parse(path.read_text(encoding="utf-8"))
    return [node for node in ast.walk(tree) if isinstance(node, ast.Import | ast.ImportFrom | ast.ClassDef)]


def imports(path, root):
    """Every dotted name that a file imports, within functions too."""
    package = ".".join(path.relative_to(root).parent.parts)
    for node in nodes(path):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            module = importlib.util.resolve_name("." * node.level + (node.module or ""), package)
            yield from (f"{module}.{alias.name}" for alias in node.names)


def test_imports_point_one_way(root):
    wrong, files = [], sorted((root / "evoactors").rglob("*.py"))
    for path in files:
        part = path.relative_to(root).parts[1].removesuffix(".py")
        assert part in DEPTH, f"give {part} a place in LAYERS"
        for name in imports(path, root):
            package, target, *_ = [*name.split("."), ""]
            target = target if target in DEPTH else "__init__"
            upward = package == "evoactors" and target != part and DEPTH[target] >= DEPTH[part]
            if upward or package in ("problems", "topologies"):
                wrong.append(f"{path.relative_to(root)} imports {name}")
    assert files and not wrong, "\n".join(wrong)


def test_no_modules_import_each_other(root):
    files = [path for package in PACKAGES for path in (root / package).rglob("*.py")]
    modules = {
        ".".join(p.relative_to(root).with_suffix("").parts).removesuffix(".__init__"): p for p in files
    }
    graph = {}
    for module, path in modules.items():
        # A name is a module, or stands in one.
        names = (name if name in modules else name.rpartition(".")[0] for name in imports(path, root))
        graph[module] = {name for name in names if name in modules and name != module}
    assert len(list(graphlib.TopologicalSorter(graph).static_order())) == len(modules)


def test_the_companion_packages_use_public_names_and_the_toolkit(root):
    files = [path for package in PACKAGES[1:] for path in (root / package).rglob("*.py")]
    used = {name for path in files for name in imports(path, root) if name.startswith("evoactors.")}
    allowed = {f"evoactors.{name}" for name in evoactors.__all__}
    assert used - allowed == {f"evoactors._toolkit.{name}" for name in _toolkit.__all__}


def test_every_class_has_a_docstring(root):
    files = [path for package in PACKAGES for path in (root / package).rglob("*.py")]
    classes = [(path, node) for path in files for node in nodes(path) if isinstance(node, ast.ClassDef)]
    assert [f"{path.name}: {node.name}" for path, node in classes if not ast.get_docstring(node)] == []


def test_importing_loads_nothing_heavy_and_configures_no_logging(tmp_path):
    code = f"""if True:
        import logging, sys
        import evoactors, evoactors.adapters
        print(sorted({HEAVY | {"problems", "topologies"}} & set(sys.modules)))
        import problems, topologies
        print(sorted({HEAVY} & set(sys.modules)))
        import structlog
        print(logging.root.handlers, logging.root.level == logging.WARNING, structlog.is_configured())
    """
    done = subprocess.run(
        [sys.executable, "-c", code], cwd=tmp_path, capture_output=True, text=True, timeout=300
    )
    assert (done.stdout, done.stderr) == ("[]\n[]\n[] True False\n", "")
