"""Imports point one way, and the package is light to import."""

import ast
import importlib.util
import subprocess
import sys

# Each part of evoactors may import itself and the layers before its own.
LAYERS = [
    {"_base"},
    {"_jit"},
    {"_space", "_scores"},
    {"_storage", "_run"},
    {"constraints"},
    {"algorithms"},
    {"_result"},
    {"events"},
    {"_optimizer"},
    {"_islands"},
    {"_runtime"},
    {"_files"},
    {"_study"},
    {"__init__"},
    {"adapters", "experiments", "testing"},
    {"_cli"},
    {"__main__"},
]
DEPTH = {part: depth for depth, layer in enumerate(LAYERS) for part in layer}
HEAVY = {
    "matplotlib",
    "optuna",
    "pandas",
    "ray",
    "rich",
    "scipy.stats",
    "scipy.optimize",
    "structlog",
    "typer",
}


def imports(path, root):
    """Every dotted name that a file imports, within functions too."""
    package = ".".join(path.relative_to(root).parent.parts)
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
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
