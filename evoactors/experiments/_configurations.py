"""One configuration on one problem, as the arguments of `minimize`."""

import inspect
import os
import warnings
from collections.abc import Callable, Iterator, Mapping
from pathlib import Path
from typing import Any

import attrs

from .._ask_tell.base import core_of
from .._ask_tell.optimizer import Optimizer
from .._base.checks import one_of, whole_number
from .._base.options import declared
from .._base.registry import ALGORITHMS, HANDLERS, MODELS, TOPOLOGIES
from .._base.releases import earlier_defaults
from .._islands.plan import Islands, Migration, as_islands
from .._optimizer.stop import Stop
from .._runtime.options import MinimizeOptions
from .._start.start import sources_of
from ..algorithms._algorithm import Algorithm, as_algorithm
from ..algorithms._population import default_populations
from ._cases import Case
from ._external import External
from ._fingerprint import fingerprint
from ._sweeps import expand, settle, short_names

_OPTIONS = declared(MinimizeOptions)
_RUN_KEYS = ("budget", "stop", "eq_tolerance", "islands")  # these have forms of their own in a plan
_OF_THE_PLAN = {
    "seed": "the plan's seeds",
    "objectives": "the problem's table",
    "vectorized": "the problem's table",
}
_FILES = {"checkpoint": "run", "record": "jsonl"}


def for_case(value: Any, case: Case) -> Any:
    """A value of the plan for this problem. It may be a function of the problem."""
    return settle(value(case) if callable(value) else value, (case.label, case.name), case.dim)


def variants(
    given: Any, case: Case, defaults: Mapping[str, Any]
) -> Iterator[tuple[dict[str, Any], dict[str, Any]]]:
    """The arguments of `minimize` and the swept choices, for each combination of the sweeps."""
    if not isinstance(given, type) and (given := for_case(given, case)) is None:
        return
    table = given if isinstance(given, Mapping) and "sweep" not in given else {"algorithm": given}
    merged = {**defaults, **table}
    merged |= {key: for_case(merged[key], case) for key in (*_RUN_KEYS, "x0", "warm_start") if key in merged}
    for chosen, swept in expand(merged):
        try:
            arguments = _arguments(chosen)
        except (TypeError, ValueError) as error:
            if str(error).endswith("]") and any(isinstance(item, list) for item in chosen.values()):
                raise ValueError(f"{error}; to try several values, write {{ sweep = [...] }}") from None
            raise
        yield arguments, short_names(swept)


def shaping(arguments: dict[str, Any]) -> dict[str, Any]:
    """Those that can change a run's result."""
    return {key: item for key, item in arguments.items() if key == "budget" or _OPTIONS[key].changes_result}


def warm_start_digests(arguments: dict[str, Any]) -> list[str]:
    """Of its files, so that stored runs are set aside when one changes."""
    sources = (getattr(each.source, "path", each.source) for each in sources_of(arguments.get("warm_start")))
    paths = [Path(source) for source in sources if isinstance(source, str | os.PathLike)]
    return [fingerprint(path.read_bytes()) for path in paths]


def with_own_files(arguments: dict[str, Any], stem: str) -> dict[str, Any]:
    """In a plan, `checkpoint` and `record` name folders, where each run has a file."""
    files = {}
    for key, suffix in _FILES.items():
        if arguments.get(key) is not None:
            Path(arguments[key]).mkdir(parents=True, exist_ok=True)
            files[key] = Path(arguments[key], f"{stem}.{suffix}")
    return arguments | files


def divides_population(arguments: dict[str, Any]) -> bool:
    """Whether islands share a default population, unlike a given one of the same size."""
    return "islands" in arguments and any(map(default_populations, _algorithms_in(arguments)))


def has_changed_defaults(arguments: dict[str, Any]) -> bool:
    """Whether an earlier release may have run these arguments otherwise."""
    return divides_population(arguments) or any(map(earlier_defaults, _algorithms_in(arguments)))


def _algorithms_in(arguments: dict[str, Any]) -> list[Algorithm]:
    given = arguments["algorithm"]
    return given if type(given) is list else [given]


def with_earlier_defaults(arguments: dict[str, Any]) -> dict[str, Any]:
    return _with_settings(arguments, earlier_defaults)


def undivided(arguments: dict[str, Any], case: Case) -> dict[str, Any]:
    """With the whole default population on each island, as earlier releases had it."""

    def whole(algorithm: Algorithm) -> dict[str, Any]:
        run = core_of(Optimizer(case.space, arguments["budget"], algorithm=algorithm, **case.goal)).view
        return {"population": int(algorithm.size(run))} if default_populations(algorithm) else {}

    return _with_settings(arguments, whole) if divides_population(arguments) else arguments


def _with_settings(
    arguments: dict[str, Any], settings_of: Callable[[Algorithm], dict[str, Any]]
) -> dict[str, Any]:
    def changed(algorithm: Algorithm) -> Algorithm:
        return attrs.evolve(algorithm, **settings) if (settings := settings_of(algorithm)) else algorithm

    given = arguments["algorithm"]
    return arguments | {"algorithm": list(map(changed, given)) if type(given) is list else changed(given)}


def _arguments(table: dict[str, Any]) -> dict[str, Any]:
    if "algorithm" not in table:
        raise ValueError('it names no algorithm: add, for instance, algorithm = "dish"')
    given, budget = table["algorithm"], table.get("budget")
    rest = {key: item for key, item in table.items() if key not in (*_RUN_KEYS, "algorithm")}
    options = {key: item for key, item in rest.items() if _is_option(key, given)}
    settings = {key: item for key, item in rest.items() if key not in options}
    if isinstance(budget, Mapping):
        raise TypeError(
            f"budget must be a number, or a table with per_dim, by_dim or by_problem, got {budget}"
        )
    arguments = {
        "algorithm": [_algorithm(item, settings) for item in given]
        if isinstance(given, list | tuple)
        else _algorithm(given, settings),
        "budget": None if budget is None else whole_number("budget", budget, 1),
        "stop": _stop(table.get("stop")),
        "eq_tolerance": table.get("eq_tolerance", 1e-4),
    }
    if budget is None and attrs.evolve(arguments["stop"], target=None) == Stop():
        raise ValueError("nothing is sure to end its runs: give a budget, or a stop such as generations")
    if table.get("islands"):
        arguments["islands"] = _islands(table["islands"])
    return arguments | options


def _is_option(key: str, algorithm: Any) -> bool:
    """Whether it is one of `minimize`, and not a setting of the algorithm."""
    if key not in _OPTIONS:
        return False
    for each in algorithm if isinstance(algorithm, list | tuple) else [algorithm]:
        name = each.get("name") if isinstance(each, Mapping) else each
        maker = ALGORITHMS.find(name) if isinstance(name, str) else name
        if key in inspect.signature(maker if callable(maker) else type(maker)).parameters:
            warnings.warn(f"{key} is taken as a setting of the algorithm, not as the run's", stacklevel=2)
            return False
    if key in _OF_THE_PLAN:
        raise ValueError(
            f"{key} must be the same for all configurations, so it belongs in {_OF_THE_PLAN[key]}"
        )
    return True


def _algorithm(given: Any, settings: Mapping[str, Any]) -> Algorithm | External:
    if isinstance(given, External):
        for key in settings.keys() - {"diagnostics"}:  # which a plan asks of all configurations
            raise ValueError(f"an External has no settings, got {key}: bind them to its function")
        return given
    if isinstance(given, Mapping):
        given, settings = given.get("name"), {**settings, **{k: v for k, v in given.items() if k != "name"}}
    settings = dict(settings)
    if isinstance(handler := settings.get("constraint_handling"), Mapping):
        settings["constraint_handling"] = _named(HANDLERS, handler)
    if isinstance(given, str):
        return ALGORITHMS.make(given, **settings)
    algorithm = given() if isinstance(given, type) and issubclass(given, Algorithm) else as_algorithm(given)
    for key in settings:
        one_of("setting", key, [field.alias for field in attrs.fields(type(algorithm))])
    return attrs.evolve(algorithm, **settings) if settings else algorithm


def _named(registry: Any, table: Mapping[str, Any]) -> Any:
    return registry.make(table.get("name"), **{key: item for key, item in table.items() if key != "name"})


def _stop(given: Any) -> Stop:
    if isinstance(given, Mapping):
        return Stop(**{one_of("stop", key, attrs.fields_dict(Stop)): item for key, item in given.items()})
    if given is not None and not isinstance(given, Stop):
        raise TypeError(f"stop must be a Stop, or a table such as {{ generations = 100 }}, got {given!r}")
    return given or Stop()


def _islands(given: Any) -> Any:
    if not isinstance(given, Mapping):
        return as_islands(given)
    settings = dict(given)
    if (count := settings.pop("count", None)) is None:
        raise ValueError(f"islands need a count, got only {list(given)}")
    if isinstance(settings.get("topology"), Mapping):
        settings["topology"] = _named(TOPOLOGIES, settings["topology"])
    if "model" in settings:
        return MODELS.make(settings.pop("model"), count, **settings)
    for key in settings:
        one_of("setting of islands", key, ["count", "model", "topology", *attrs.fields_dict(Migration)])
    return Islands(count, settings.pop("topology", None), Migration(**settings))
