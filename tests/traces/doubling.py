"""How many of the constants of `auto` the tests notice, when each in turn is doubled.

    python tests/traces/doubling.py [NAME...]

A constant is a number, or a number within a table, that a module of `auto` names in capitals. The quick
test of the rules is tried first, and the traces only for what it misses. A kernel keeps the numbers that it
was compiled with, so a constant that only kernels read counts as unnoticed.
"""

import ast
import functools
import json
import pkgutil
import sys
import time
from pathlib import Path

import test_rules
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


def users_of(owner, constant):
    """Its module, and those that import it. Another may have a constant of its own by that name."""
    last = owner.__name__.rpartition(".")[2]
    return [owner] + [
        module
        for module in MODULES
        for statement in statements(module)
        if isinstance(statement, ast.ImportFrom)
        and (statement.module or "").rpartition(".")[2] == last
        and constant in [each.name for each in statement.names]
    ]


@functools.cache
def statements(module):
    return ast.parse(Path(module.__file__).read_text(encoding="utf-8")).body


def constants():
    for module in MODULES:
        for statement in statements(module):
            is_setting = isinstance(statement, ast.Assign) and "range(" not in ast.unparse(statement)
            for node in ast.walk(statement.targets[0]) if is_setting else ():
                if isinstance(node, ast.Name) and node.id.isupper():
                    label = f"{module.__name__.removeprefix(_auto.__name__)[1:]}.{node.id}"
                    for inner, changed in doubled(vars(module)[node.id], label):
                        yield inner, node.id, users_of(module, node.id), vars(module)[node.id], changed


def is_changed(name, recorded):
    try:
        return test_traces.traced(name) != recorded[name]
    except Exception:
        return True


def decides_otherwise(plan):
    try:
        return test_rules.decisions(plan) != test_rules.recorded()[plan]
    except Exception:
        return True


def witness_of(label, traces, recorded):
    is_front = label.startswith("several")
    for plan in (
        ["front"] if is_front else sorted(test_rules.CASES, key=lambda plan: not label.startswith(plan))
    ):
        if decides_otherwise(plan):
            return f"rules, {plan}"
    names = (name for name in traces if ("front" in name) == is_front)
    return next((f"trace, {name}" for name in names if is_changed(name, recorded)), None)


def main(wanted):
    recorded, seconds, witnesses = json.loads(test_traces.FILE.read_text()), {}, {}
    if any(map(decides_otherwise, test_rules.CASES)):
        sys.exit("the rules decide otherwise before anything is doubled")
    for name, (*_, options) in test_traces.RUNS.items():
        if "auto" in repr(options.get("algorithm", "auto")).lower() and "study" not in options:
            start = time.perf_counter()
            if is_changed(name, recorded):
                sys.exit(f"the trace {name!r} differs before anything is doubled")
            seconds[name] = time.perf_counter() - start
    for label, constant, users, value, changed in constants():
        if wanted and not any(part in label for part in wanted):
            continue
        for module in users:
            setattr(module, constant, changed)
        witnesses[label] = witness_of(label, sorted(seconds, key=seconds.get), recorded) or "UNNOTICED"
        for module in users:
            setattr(module, constant, value)
        print(f"{label}: {witnesses[label]}", flush=True)
    single = [witness for label, witness in witnesses.items() if not label.startswith("several")]
    for title, found in [("one objective", single), ("all", list(witnesses.values()))]:
        quick = sum(witness.startswith("rules") for witness in found)
        print(
            f"{title}: {len(found) - found.count('UNNOTICED')} of {len(found)} noticed, {quick} by the rules"
        )


if __name__ == "__main__":
    main(sys.argv[1:])
