"""How many of the constants of `auto` the tests notice, when each in turn is doubled.

    python tests/traces/doubling.py [NAME...]

A constant is a number, or a number within a table, that a module of `auto` names in capitals. The quick
test of the rules is tried first, and the traces only for what it misses. A kernel keeps the numbers that it
was compiled with, so a constant that only kernels read counts as unnoticed.
"""

import ast
import contextlib
import functools
import itertools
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


@contextlib.contextmanager
def set_to(constant, users, value, changed):
    for module in users:
        setattr(module, constant, changed)
    yield
    for module in users:
        setattr(module, constant, value)


def decides_otherwise(plan, expected):
    try:
        return any(a != b for a, b in itertools.zip_longest(test_rules.answers(plan), expected))
    except Exception:
        return True


def is_changed(name, recorded):
    try:
        return test_traces.traced(name) != recorded[name]
    except Exception:
        return True


def quickest_traces(recorded):
    seconds = {}
    for name, (*_, options) in test_traces.RUNS.items():
        if "auto" in repr(options.get("algorithm", "auto")).lower() and "study" not in options:
            start = time.process_time()
            if is_changed(name, recorded):
                sys.exit(f"the trace {name!r} differs before anything is doubled")
            seconds[name] = time.process_time() - start
    return sorted(seconds, key=seconds.get)


def is_of_fronts(label):
    return label.startswith("several")


def main(wanted):
    doublings = {label: rest for label, *rest in constants() if any(part in label for part in wanted or [""])}
    expected = {plan: list(test_rules.answers(plan)) for plan in test_rules.CASES}
    witnesses = {}
    for label, doubling in doublings.items():
        plans = ["front"] if is_of_fronts(label) else sorted(expected, key=lambda p: not label.startswith(p))
        with set_to(*doubling):
            witnesses[label] = next((plan for plan in plans if decides_otherwise(plan, expected[plan])), None)
    by_rules = {label for label, witness in witnesses.items() if witness}
    print(f"the rules notice {len(by_rules)} of {len(doublings)}", flush=True)

    recorded = json.loads(test_traces.FILE.read_text())
    traces = quickest_traces(recorded)
    for label in (label for label in doublings if label not in by_rules):
        names = [name for name in traces if ("front" in name) == is_of_fronts(label)]
        with set_to(*doublings[label]):
            witnesses[label] = next((name for name in names if is_changed(name, recorded)), None)
        print(f"{label}: {witnesses[label] or 'UNNOTICED'}", flush=True)
    single = [label for label in doublings if not is_of_fronts(label)]
    for title, labels in [("one objective", single), ("all", list(doublings))]:
        noticed = sum(witnesses[label] is not None for label in labels)
        print(f"{title}: {noticed} of {len(labels)}, {len(by_rules.intersection(labels))} by the rules")


if __name__ == "__main__":
    main(sys.argv[1:])
