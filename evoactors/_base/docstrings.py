"""So that `help` on a class of settings also explains those that it inherits."""

import inspect
import re

_SECTION = "\nParameters\n----------\n"


def inherit_parameters(cls: type, names: list[str]) -> None:
    """Complete the docstring's last section, Parameters, from those of the bases."""
    entries: dict[str, str] = {}
    for base in (cls, *cls.__bases__):
        section = inspect.cleandoc(vars(base).get("__doc__") or "").partition(_SECTION)[2]
        for head, text in re.findall(r"^(\S.*)((?:\n .*)*)", section, re.MULTILINE):
            listed, colon, kind = head.partition(" : ")
            if new := [name for name in listed.split(", ") if name in names and name not in entries]:
                entries |= dict.fromkeys(new, f"{', '.join(new)}{colon}{kind}{text}")
    summary = inspect.cleandoc(cls.__doc__ or "").partition(_SECTION)[0].rstrip()
    cls.__doc__ = f"{summary}\n{_SECTION}" + "\n".join(dict.fromkeys(entries.values()))
