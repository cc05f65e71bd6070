"""Finding things by name: our own, and those that other packages offer through entry points."""

import functools
import importlib.util
import inspect
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any, ClassVar

from .checks import unknown


class Registry:
    """The makers of one kind of thing, by name.

    An entry point in `group` is one maker, under the entry point's name, or a mapping of names to makers.
    Entry points are loaded only when a name is not built in.
    """

    kinds: ClassVar[dict[str, "Registry"]] = {}

    def __init__(self, kind: str, group: str | None = None) -> None:
        self.kind, self.group = kind, group
        self.builtin: dict[str, Callable[..., Any]] = {}
        self._yielding: set[str] = set()
        Registry.kinds[kind] = self

    def add(self, *makers: Any, yielding: bool = False) -> None:
        """A `yielding` name was free in an earlier release, so a package that has taken it keeps it."""
        named = {getattr(maker, "name", maker.__name__.lower()): maker for maker in makers}
        self.builtin |= named
        self._yielding |= named.keys() if yielding else set()

    def names(self) -> list[str]:
        offered, troubles = self._offered()
        if troubles and not (self.builtin or offered):
            raise ImportError(troubles[0])
        return list(self.builtin | offered)

    def find(self, name: str) -> Callable[..., Any]:
        if name in self.builtin and not self._is_taken(name):
            return self.builtin[name]
        offered, troubles = self._offered()
        if name in offered:
            return offered[name]
        if troubles and not (self.builtin or offered):
            raise ImportError(f"cannot look up the {self.kind} {name!r}: {troubles[0]}")
        raise ValueError("; ".join([unknown(self.kind, name, self.builtin | offered), *troubles]))

    def make(self, name: str, /, *arguments: Any, **settings: Any) -> Any:
        maker = self.find(name)
        parameters = inspect.signature(maker).parameters
        if not any(parameter.kind is parameter.VAR_KEYWORD for parameter in parameters.values()):
            for key in settings:
                if key not in parameters:
                    raise ValueError(f"{name}: {unknown('setting', key, parameters)}")
        return maker(*arguments, **settings)

    def name_of(self, maker: Any, *, offered: bool = True) -> str | None:
        makers = self._offered()[0] if offered else self.builtin
        name = next((name for name, known in makers.items() if known is maker), None)
        return name if name is None or offered or not self._is_taken(name) else None

    def _is_taken(self, name: str) -> bool:
        return name in self._yielding and name in self._offered()[0]

    def _offered(self) -> tuple[dict[str, Callable[..., Any]], list[str]]:
        makers: dict[str, Callable[..., Any]] = {}
        troubles = []
        for entry in entry_points(self.group):
            try:
                if obstacle := _obstacle(entry.module.partition(".")[0]):
                    raise ImportError(obstacle)
                loaded = entry.load()
            except Exception as error:  # one broken plug-in must not hide the others
                troubles.append(f"{entry.value} could not be loaded: {error}")
            else:
                makers |= loaded if isinstance(loaded, Mapping) else {entry.name: loaded}
        return makers, troubles


@functools.cache
def entry_points(group: str | None) -> tuple[Any, ...]:
    from importlib import metadata

    return tuple(metadata.entry_points(group=group)) if group else ()


def _obstacle(package: str) -> str | None:
    """Names the user's file that hides one of our two companion packages, without running it."""
    if package not in ("problems", "topologies"):
        return None
    spec = importlib.util.find_spec(package)
    ours = Path(__file__).resolve().parents[2] / package / "__init__.py"
    if spec and spec.origin and Path(spec.origin).resolve() != ours:
        return f"{spec.origin} hides the package {package!r} of evoactors; rename that file"
    return None


ALGORITHMS = Registry("algorithm", "evoactors.algorithms")
HANDLERS = Registry("constraint handler")
PROBLEMS = Registry("problem", "evoactors.problems")
TOPOLOGIES = Registry("topology", "evoactors.topologies")
MODELS = Registry("island model", "evoactors.models")
PARTS = Registry("part")  # the other frozen values that saved settings may hold
