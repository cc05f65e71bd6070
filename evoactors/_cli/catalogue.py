"""`evoactors list`: what can be chosen by name, and with which settings."""

import contextlib
import inspect
import textwrap
from collections.abc import Callable
from typing import Annotated, Any

import attrs
import typer

from .._base.checks import unknown
from .._base.registry import ALGORITHMS, HANDLERS, MODELS, PROBLEMS, TOPOLOGIES
from .output import AsJson, to_json

commands = typer.Typer()
KINDS = {
    "algorithms": ALGORITHMS,
    "problems": PROBLEMS,
    "models": MODELS,
    "topologies": TOPOLOGIES,
    "handlers": HANDLERS,
}


@commands.command("list")
def list_names(
    what: Annotated[str | None, typer.Argument(help=f"One of {', '.join(KINDS)}; or a name.")] = None,
    as_json: AsJson = False,
) -> None:
    """Show what can be chosen by name, or the settings of one name."""
    if what is None or what in KINDS:
        names = {kind: registry.names() for kind, registry in KINDS.items() if what in (None, kind)}
        print(to_json(names) if as_json else "\n\n".join(_paragraph(*pair) for pair in names.items()))
        return
    homes = {name: registry for registry in KINDS.values() for name in registry.names()}
    if what not in homes:
        raise ValueError(unknown("name", what, [*KINDS, *homes]))
    maker = homes[what].find(what)
    about, settings = _about(maker), _defaults(maker)
    if as_json:
        print(to_json({"name": what, "kind": homes[what].kind, "about": about, "settings": settings}))
    else:
        print(f"{what} ({homes[what].kind})\n\n{about}\n\nSettings, with their defaults:")
        for name, default in settings.items():
            print(f"  {name} = {default}")


def _paragraph(kind: str, names: list[str]) -> str:
    return f"{kind}:\n" + textwrap.indent(textwrap.fill(", ".join(names), 98, break_on_hyphens=False), "  ")


def _about(maker: Callable[..., Any]) -> str:
    """A class or function describes itself. A problem that comes from a table is described by its space."""
    if inspect.isclass(maker) or inspect.isroutine(maker):
        return inspect.getdoc(maker) or ""
    for arguments, when in (({}, ""), ({"dim": 2}, " with dim=2")):
        with contextlib.suppress(TypeError, ValueError, AttributeError):
            problem = maker(**arguments)
            if getattr(problem, "objectives", None):
                count = problem.objectives if isinstance(problem.objectives, int) else len(problem.objectives)
                return textwrap.fill(f"It has {count} objectives, in {problem.space}.", 100)
            least = "not known" if problem.optimum is None else f"{problem.optimum:.10g}"
            return textwrap.fill(f"The least value{when} is {least}, in {problem.space}.", 100)
    return inspect.getdoc(maker) or ""


def _defaults(maker: Callable[..., Any]) -> dict[str, Any]:
    return {
        name: _shown(parameter.default)
        for name, parameter in inspect.signature(maker).parameters.items()
        if parameter.kind not in (parameter.VAR_KEYWORD, parameter.VAR_POSITIONAL)
    }


def _shown(default: Any) -> Any:
    if default is inspect.Parameter.empty:
        return "(required)"
    if default is attrs.NOTHING:
        return "(computed)"
    if isinstance(default, str | int | float | tuple | None):
        return default
    return getattr(default, "name", repr(default))
