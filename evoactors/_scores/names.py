"""Which keys and column names are meant as constraints."""

import re
from collections.abc import Iterable

KINDS = ("ineq", "eq")
_KIND = re.compile(r"(?P<ineq>ineq(ualit(y|ies)|s)?)|(?P<eq>eq(ualit(y|ies)|s)?)(?![^\W\d_])", re.IGNORECASE)
_UNCLEAR = re.compile(r"(constraints?|constr)(?![^\W\d_])", re.IGNORECASE)


def kind_of(name: str) -> str | None:
    """The kind for a name such as ineq_stress, ineq[0] or eqs, and else None."""
    found = _KIND.match(re.sub(r"(?<=^eq)(?=[A-Z][a-z])", "_", name.strip()))
    return found and found.lastgroup


def is_unclear(name: str) -> bool:
    """Whether it names constraints, but says neither their kind nor on which side they hold."""
    return _UNCLEAR.match(name.strip()) is not None


def unclear(name: str) -> str:
    return (
        f"{name!r} looks like a constraint, but does not say of which kind: begin its name with ineq if it "
        "must be at most 0, with eq if it must be 0, or with info if it is neither"
    )


def bare_name(name: str) -> str:
    """The name without its kind."""
    return re.sub(
        r"^(in)?eq(ualit(y|ies)|s)?([\s_.:-]+|(?=[\d\[(])|$)", "", name.strip(), flags=re.IGNORECASE
    )


def are_numbered(names: Iterable[str]) -> bool:
    """Whether they say no more than their positions do, as ineq_1 and ineq[2]."""
    return all(re.fullmatch(r"\W*\d*\W*", bare_name(name)) for name in names)


def loosely(name: str) -> str:
    """What names are compared by: a table's header adds their kind, and may change their case and spacing."""
    return re.sub(r"[\s_]+", "", bare_name(name).casefold())
