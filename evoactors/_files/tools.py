"""The tables of Optuna, Ax, Ray Tune and Dakota, with their columns renamed to ours."""

import json
import re
import warnings
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import attrs

from .._base.cells import Numbers, is_blank, tidy
from .entries import parse_entries
from .points import Columns
from .table import LARGEST_TABLE, TextTable, key, read_table, table_of, variables_in
from .text import LARGEST_SETTINGS, read_text
from .workbook import typed

# What the tools note about a trial. None of it is a result.
BOOKKEEPING = re.compile(
    r"|id|index|unnamed:_0|number|datetime_(start|complete)|duration|system_attrs_.*"  # pandas, Optuna
    r"|trial_index|arm_name|generation_(method|node)|(status_|fail_)?reason"  # Ax
    r"|trial_id|training_iteration|timestamp|date|pid|hostname|node_ip|logdir|done"  # Tune
    r"|time_(this_iter|total)_s|(time|iterations|timesteps)_since_restore|experiment_(id|tag)"
    r"|checkpoint_dir_name"
    r"|%?eval_id|interface"  # Dakota
)
_OPTUNA_CONSTRAINT = re.compile(r"system[\s_]attrs[\s_]constraints(?::(.+))?", re.IGNORECASE)


def in_our_terms(table: TextTable, columns: Columns, outputs: Sequence[str] = ()) -> TextTable:
    """The table with a column under the name of each variable, objective and constraint that it holds.

    `outputs` are further names that the run will use.
    """
    keys = list(map(key, table.header))
    is_optuna = any(name.startswith("params_") for name in keys)
    is_dakota = table.separator == " " and keys[0].startswith("%")
    is_dakota |= bool({"%eval_id", "eval_id"} & set(keys))
    table = _variables(_last_reports(table), columns)
    table = _constraints(_objectives(table, columns, is_optuna, outputs), columns)
    if is_dakota or "arm_name" in keys:
        _question_metrics(table, columns, outputs)
    return table


def _renamed(table: TextTable, names: Mapping[int, str]) -> TextTable:
    return attrs.evolve(table, header=[names.get(index, name) for index, name in enumerate(table.header)])


def _extended(table: TextTable, added: Mapping[str, Sequence[str]]) -> TextTable:
    width = len(table.header)
    rows = [[*row[:width], *(cells[n] for cells in added.values())] for n, row in enumerate(table.rows)]
    return attrs.evolve(table, header=[*table.header, *added], rows=rows)


def _matching(table: TextTable, columns: Columns, pattern: str) -> list[int]:
    """The columns with such a name that are no variables."""
    variables = set(map(key, columns.names))
    keys = enumerate(map(key, table.header))
    return [index for index, name in keys if re.fullmatch(pattern, name) and name not in variables]


def _varies(table: TextTable, column: int) -> bool:
    return len({tidy(cell) for cell in table.cells(column) if not is_blank(cell)}) > 1


def _variables(table: TextTable, columns: Columns) -> TextTable:
    """params_rate is the variable rate. A column that is just named rate is then something else."""
    wanted, names, unknown = set(map(key, (*columns.names, *columns.arrays))), dict[int, str](), []
    offers = {index: variables_in(given) for index, given in enumerate(table.header)}
    whole = {key(offered[0]) for offered in offers.values() if offered}
    for index, offered in offers.items():
        if not offered or key(table.header[index]) in wanted:
            continue
        name = next((name for name in offered if key(name) in wanted), None)
        if name is None or (name != offered[0] and key(name) in whole):
            if _varies(table, index) and not table.header[index].startswith("%"):
                unknown.append(table.header[index].strip())
        elif not any(names[other] == name and table.cells(other) == table.cells(index) for other in names):
            names[index] = name
    taken = {key(name): index for index, name in names.items()}
    for index, name in enumerate(map(key, table.header)):
        if name in taken:
            names[index] = f"trial_{name}"
            is_the_tools = name in ("value", "state", "status") or BOOKKEEPING.fullmatch(name)
            if not is_the_tools and table.cells(index) != table.cells(taken[name]):
                used = table.header[taken[name]].strip()
                warnings.warn(f"{table.name}: {used} and {name} differ, and {used} is used", stacklevel=2)
    if unknown:
        warnings.warn(
            f"{table.name} also varies {', '.join(unknown)}, which the space lacks. Its results count as if "
            "that made no difference.",
            stacklevel=2,
        )
    return _renamed(table, names)


def _objectives(table: TextTable, columns: Columns, is_optuna: bool, outputs: Sequence[str]) -> TextTable:
    """By name where both sides have names, and else by position."""
    are_named = not all(re.fullmatch(r"value(_\d+)?", name) for name in columns.values)
    ours = [f"trial_{name}" if key(name) in map(key, columns.names) else name for name in columns.values]
    found = {}
    for name, own in zip(columns.values, ours, strict=True):
        prefixes = ("values_", "value_", "user_attrs_") if is_optuna and are_named else ()
        if present := list(filter(table.has, [own, *(prefix + name for prefix in prefixes)])):
            found[table.column(present[0])] = own
    plain = _matching(table, columns, "value")
    if len(found) == len(ours):
        for column in found if len(ours) == 1 and plain and not outputs else ():
            if table.cells(column) != table.cells(plain[0]):
                used = table.header[column].strip()
                warnings.warn(f"{table.name}: {used} and value differ, and {used} is used", stacklevel=2)
        return _renamed(table, found)
    if len(ours) == 1 and plain:
        return _renamed(table, {plain[0]: ours[0]})
    if len(ours) == 1 and (terms := _matching(table, columns, r"least_sq_term_\d+")):
        return _summed(table, terms, ours[0])
    theirs = _matching(table, columns, r"(obj|response)_fn(_\d+)?|values_\d+")
    if theirs:
        theirs.sort(key=lambda index: int(re.sub(r"\D", "", table.header[index]) or 0))
    elif is_optuna and not are_named:
        theirs = _matching(table, columns, r"values?_.+")
    if theirs and len(theirs) != len(ours):
        listed = ", ".join(table.header[index].strip() for index in theirs)
        raise ValueError(f"{table.name} has the objectives {listed}, and this run has {len(ours)}")
    return _renamed(table, dict(zip(theirs, ours, strict=True)) if theirs else found)


def _summed(table: TextTable, terms: list[int], name: str) -> TextTable:
    """Dakota's residuals, as the sum of their squares."""
    sums = []
    for row in range(len(table.rows)):
        residuals: list[Any] = [table.read(row, column, Numbers.result) for column in terms]
        sums.append(typed(None if None in residuals else sum(each * each for each in residuals)))
    return _extended(_renamed(table, {term: f"info_{table.header[term]}" for term in terms}), {name: sums})


def _constraints(table: TextTable, columns: Columns) -> TextTable:
    if dakotas := _matching(table, columns, r"nln_(in)?eq_con_\d+"):
        listed = ", ".join(table.header[column].strip() for column in dakotas)
        warnings.warn(
            f"{table.name} does not hold the bounds of {listed}, so Dakota's defaults are assumed: an "
            "inequality is at most 0, and an equality 0. To confirm that, name them ineq_1, eq_1 and so on.",
            stacklevel=2,
        )
        table = _renamed(table, {c: re.sub("nln_|con_", "", key(table.header[c])) for c in dakotas})
    for index, given in enumerate(table.header):
        if not (found := _OPTUNA_CONSTRAINT.fullmatch(given.strip())):
            continue
        if found[1]:
            table = _renamed(table, {index: f"ineq_{found[1]}"})
            continue
        lists = [[] if is_blank(cell) else _items(cell) for cell in table.cells(index)]
        added = {
            f"ineq_{n + 1}": [items[n] if n < len(items) else "" for items in lists]
            for n in range(max(map(len, lists), default=0))
        }
        copies = _matching(table, columns, "user_attrs_constraints?")  # where Optuna's manual puts them first
        table = _extended(_renamed(table, dict.fromkeys([index, *copies], "")), added)
    return table


def _items(cell: str) -> list[str]:
    """Those of a tuple or list of numbers, as Python or NumPy prints it."""
    items = re.sub(r"np\.\w+\(|[()\[\],;]", " ", cell).split()
    return [typed(float(item)) if re.fullmatch(r"-?\d+\.\d+", item) else item for item in items]


def _question_metrics(table: TextTable, columns: Columns, outputs: Sequence[str]) -> None:
    """Ax and Dakota give variables, constraints and mere metrics alike under their bare names."""
    if not all(map(table.has, columns.values)) and not outputs:
        return  # its points are guesses
    used = {*map(key, (*columns.names, *columns.values, *outputs))}
    others = [
        table.header[index].strip()
        for index in _matching(table, columns, "(?!ineq|eq_|info_|(trial_)?status$|is_feasible$).*")
        if key(table.header[index]) not in used
        and not BOOKKEEPING.fullmatch(key(table.header[index]))
        and _varies(table, index)
    ]
    if others:
        warnings.warn(
            f"{table.name} does not say whether {', '.join(others)} is a constraint or a variable, and it is "
            "not used. Begin its name with ineq_ if it must be at most 0, or with info_ if it is neither.",
            stacklevel=2,
        )
    for index in _matching(table, columns, "interface"):
        if _varies(table, index) or any("approx" in key(cell) for cell in table.cells(index)):
            message = "the column interface names a surrogate or several models, and all rows count alike"
            warnings.warn(f"{table.name}: {message}", stacklevel=2)


# Ray Tune


def _last_reports(table: TextTable) -> TextTable:
    """A trial reports once for each iteration, and only its last report is its result."""
    if not (table.has("trial_id") and table.has("training_iteration")):
        return table
    ids, iteration = table.cells(table.column("trial_id")), table.column("training_iteration")
    counts = [
        0 if is_blank(cell) else table.read(row, iteration, Numbers.number)
        for row, cell in enumerate(table.cells(iteration))
    ]
    last = {ids[row].strip() or row: row for row in sorted(range(len(ids)), key=counts.__getitem__)}
    kept = sorted(last.values())
    rows, lines = [table.rows[row] for row in kept], [table.lines[row] for row in kept]
    return attrs.evolve(table, rows=rows, lines=lines, is_cut=table.is_cut and len(ids) - 1 in kept)


def tune_table(path: Path, name: str) -> TextTable | None:
    """From the folder of an experiment or a trial, or a file in the latter. None for any other path."""
    if path.name == "progress.csv" and (params := path.with_name("params.json")).is_file():
        table = read_table(path, ["training_iteration"])
        facts = flattened({"config": json.loads(read_text(params, LARGEST_SETTINGS))} | _ending(path))
        lacking = {column: fact for column, fact in facts.items() if not table.has(column)}
        return _extended(table, {column: [typed(fact)] * len(table.rows) for column, fact in lacking.items()})
    if path.is_dir():
        files = sorted([*path.glob("result.json"), *path.glob("*/result.json")])
        if not files:
            raise ValueError(f"{name} is a folder, and holds no result.json of Ray Tune")
    elif path.name == "result.json" and path.with_name("params.json").is_file():
        files = [path]
    else:
        return None
    reports = []
    for file in files:
        last = parse_entries(read_text(file, LARGEST_TABLE), str(file))[-1:]
        reports += [report | _ending(file) for report in last if "config" in report]
    return table_of_rows(reports, name)


def _ending(file: Path) -> dict[str, str]:
    return {"trial_status": "error"} if file.with_name("error.txt").exists() else {}


def table_of_rows(rows: Sequence[Mapping[str, Any]], name: str) -> TextTable:
    """From dicts, which may be nested as {"config": {"rate": 0.1}} is."""
    flat = list(map(flattened, rows))
    names = dict.fromkeys(column for row in flat for column in row)
    return table_of({column: [row.get(column) for row in flat] for column in names}, name)


def flattened(row: Mapping[Any, Any]) -> dict[Any, Any]:
    flat: dict[Any, Any] = {}
    for name, value in row.items():
        if isinstance(value, Mapping):
            flat |= {f"{name}/{inner}": each for inner, each in flattened(value).items()}
        else:
            flat[name] = value
    return flat
