"""What an objective says besides its result, as values that JSON can hold."""

from collections.abc import Mapping
from typing import Any, TypeAlias

from .numbers import all_floats, short

Info: TypeAlias = dict[str, Any]
DEEPEST = 100  # levels of lists and dicts; JSON and pickle give up at some hundreds
MOST_BITS = 14_000  # of an int: Python writes and reads no more than 4,300 decimal digits

# Beside a program's outputs, this key has notes on how they were read. Each note may be absent.
#   values    the outputs that are the value
#   used      all that the value and the requirements use
#   units     the unit of each output that has one
#   labels    the longer names that outputs were found under
#   drawn     the keys of what was drawn from tables
#   measured  for each requirement, the number that it limits
#   errors    under noise, the standard error of each of those
#   doubts    by output, another way to read it
#   folder    where the trial's files are kept
NOTES = "evoactors"


def notes_in(info: Info | None) -> dict[str, Any]:
    return notes if info and isinstance(notes := info.get(NOTES), dict) else {}


def without_notes(info: Info) -> Info:
    """What a result shows: neither the notes, nor its value once more."""
    if not (notes := notes_in(info)):
        return info
    hidden = {NOTES, *notes.get("values", ())}
    return {name: item for name, item in info.items() if name not in hidden}


def plain_info(given: Any) -> Info:
    if not isinstance(given, Mapping):
        raise TypeError(f"info must be a dict such as {{'iterations': 41}}, got {short(given)}")
    return _plain(given)


def info_of_each(given: Any, count: int, batched: bool = False) -> list[Info | None] | None:
    """From a dict for each point, or one dict of columns. What is no column holds for all points.

    One point has columns only if its result came as a `batched` one.
    """
    if isinstance(given, list | tuple):
        if len(given) != count:
            raise ValueError(f"info must be a dict, or {count} dicts, one per point, got {len(given)}")
        if given.count(None) == count:
            return None
        return [None if each is None else plain_info(each) for each in given]
    info = plain_info(given)
    columns = {
        name
        for name, item in info.items()
        if (count > 1 or batched) and type(item) is list and len(item) == count
    }
    return [
        {name: item[row] if name in columns else item for name, item in info.items()} for row in range(count)
    ]


def _plain(value: Any, parents: tuple[int, ...] = ()) -> Any:
    """Whatever JSON lacks is kept as its text: a remark must not fail an evaluation."""
    if type(value) in (float, str):
        return value
    if id(value) in parents or len(parents) > DEEPEST:
        return "..."
    parents = (*parents, id(value))
    if hasattr(value, "tolist") and not isinstance(value, type):
        value = value.tolist()
    if isinstance(value, Mapping):
        return {_text(key): _plain(item, parents) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return list(value) if all_floats(list(value)) else [_plain(item, parents) for item in value]
    if isinstance(value, int):
        return value if value.bit_length() <= MOST_BITS else hex(value)
    return value if value is None or isinstance(value, str | float) else _text(value)


def _text(value: Any) -> str:
    try:
        return str(value)
    except Exception:  # the user's own __str__, or too many digits
        return f"<{type(value).__name__}>"
