"""How many of the constants of `auto` the traces notice, when each in turn is doubled.

    python tests/traces/doubling.py [NAME...]

A constant is a number, or a number within a table, that a module of `auto` names in capitals.
"""

import ast
import json
import pkgutil
import sys
import time
from pathlib import Path

import test_traces

from evoactors.algorithms import _auto

MODULES = [sys.modules[each.name] for each in pkgutil.walk_packages(_auto.__path__, f"{_auto.__name__}.")]


def doubled(value, label):
    """For each number within the value: its label, and the value with that number doubled."""
    if type(value) in (int, float) and value:
        yield label, 2 * value
    elif type(value) is tuple:
        for index, item in enumerate(value):
            for inner, changed in doubled(item, f"{label}[{index}]"):
                yield inner, (*value[:index], changed, *value[index + 1 :])
    elif type(value) is dict:
        for key, item in value.items():
            for inner, changed in doubled(item, f"{label}[{key}]"):
                yield inner, value | {key: changed}


def constants():
    for module in MODULES:
        for statement in ast.parse(Path(module.__file__).read_text()).body:
            for node in ast.walk(statement.targets[0]) if isinstance(statement, ast.Assign) else ():
                if isinstance(node, ast.Name) and node.id.isupper():
                    label = f"{module.__name__.removeprefix(_auto.__name__)[1:]}.{node.id}"
                    for inner, changed in doubled(vars(module)[node.id], label):
                        yield inner, node.id, vars(module)[node.id], changed


def is_changed(name, recorded):
    try:
        return test_traces.traced(name) != recorded[name]
    except Exception:
        return True


def main(wanted):
    recorded, seconds, noticed = json.loads(test_traces.FILE.read_text()), {}, []
    for name, (*_, options) in test_traces.RUNS.items():
        if "auto" in repr(options.get("algorithm", "auto")).lower() and "study" not in options:
            start = time.perf_counter()
            if is_changed(name, recorded):
                sys.exit(f"the trace {name!r} differs before anything is doubled")
            seconds[name] = time.perf_counter() - start
    for label, constant, value, changed in constants():
        if wanted and not any(part in label for part in wanted):
            continue
        users = [module for module in MODULES if vars(module).get(constant) is value]
        for module in users:
            setattr(module, constant, changed)
        names = [
            name for name in sorted(seconds, key=seconds.get) if ("front" in name) == ("several" in label)
        ]
        witness = next((name for name in names if is_changed(name, recorded)), None)
        for module in users:
            setattr(module, constant, value)
        noticed.append(witness is not None)
        print(f"{label}: {witness or 'UNNOTICED'}", flush=True)
    print(f"{sum(noticed)} of {len(noticed)} noticed")


if __name__ == "__main__":
    main(sys.argv[1:])
