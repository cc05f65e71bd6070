"""A MkDocs hook that writes the API reference from the docstrings."""

import functools
import importlib
import inspect
import logging
import re
import textwrap

import attrs
import griffe

MODULES = [
    "evoactors",
    "evoactors.algorithms",
    "evoactors.constraints",
    "evoactors.events",
    "evoactors.experiments",
    "evoactors.experiments.plots",
    "evoactors.adapters.scipy",
    "evoactors.adapters.optuna",
    "evoactors.adapters.tune",
    "evoactors.adapters.gest",
    "evoactors.testing",
    "problems",
    "topologies",
]
MARK = "<!-- reference -->"
ALIASES = {
    r"ndarray\[tuple\[[^\]]*\], dtype\[(float|int|bool)\w*\]\]": r"array of \1",
    r"str \| PathLike\[str\]": "path",
    r"\bNoneType\b": "None",
}
log = logging.getLogger("mkdocs.hooks.reference")


def on_page_markdown(markdown, page, **_):
    depth = page.file.src_uri.count("/")
    # The site holds only docs/, so a link out of it becomes the file's path.
    markdown = re.sub(rf"\[([^\]]+)\]\((?:\.\./){{{depth + 1}}}([^)]+)\)", r"\1 (`\2`)", markdown)
    if MARK not in markdown:
        return markdown
    text, faults = reference()
    for fault in faults:
        log.warning(fault)
    return markdown.replace(MARK, text)


def reference():
    """As Markdown, with all that lacks an explanation or a type."""
    lines, faults, modules = [], [], list(map(importlib.import_module, MODULES))
    public = [getattr(module, key) for module in modules for key in module.__all__]
    explained = set()
    for module in modules:
        lines += [f"## `{module.__name__}`", inspect.getdoc(module)]
        for key in module.__all__:
            thing = getattr(module, key)
            if inspect.isclass(thing) or inspect.isfunction(thing):
                lines += entry(key, thing, 3, faults)
                for member, method in members(thing, public, explained):
                    lines += entry(f"{key}.{member}", method, 4, faults)
    return "\n\n".join(lines), faults


def members(cls, public, explained):
    """Its methods and properties, but not those that a public base explains, or that another library does.

    What variants share is explained once, with the first of them.
    """
    if not inspect.isclass(cls):
        return
    bases = [base for base in cls.__mro__[1:] if base in public or not is_ours(base)]
    is_variant = any(base in public for base in bases)
    for name in dir(cls):
        own = inspect.getattr_static(cls, name)
        is_member = inspect.isfunction(own) or isinstance(
            own, property | functools.cached_property | classmethod
        )
        if (
            is_member
            and not name.startswith(("_", "test_"))
            and not any(hasattr(base, name) for base in bases)
        ):
            owner = next(base for base in reversed(cls.__mro__) if name in vars(base))
            if not is_variant or (owner, name) not in explained:
                explained.add((owner, name))
                yield name, getattr(cls, name)


def is_ours(cls):
    return cls.__module__.partition(".")[0] in ("evoactors", "problems", "topologies")


def entry(name, thing, level, faults):
    prose, tables = [], {}
    for section in griffe.Docstring(inspect.getdoc(thing) or "").parse("numpy", warnings=False):
        if section.kind.value == "text":
            prose.append(section.value)
        else:
            tables[section.kind.value] = section.value
    if not prose:
        faults.append(f"{name} has no docstring")
    parameters = parameters_of(thing) if "attributes" not in tables else {}
    lines = [
        f"{'#' * level} `{name}`",
        *([f"```python\n{call(name, parameters)}\n```"] if is_called(thing, tables) else []),
        *prose,
    ]

    told = {each.name.lstrip("*"): each for each in tables.get("parameters", ())}
    faults += [f"{name} explains {key}, which it does not take" for key in told.keys() - parameters.keys()]
    rows = []
    for key, parameter in parameters.items():
        kind = type_of(told.get(key), parameter.annotation)
        if key not in told or (not kind and parameter.kind is not parameter.VAR_KEYWORD):
            faults.append(f"{name}: {key} lacks {'a type' if key in told else 'an explanation'}")
        else:
            rows.append((key, kind, told[key].description))
    lines += table("Parameter", rows)
    fields = (
        {field.name: field.type for field in attrs.fields(thing)}
        if inspect.isclass(thing) and attrs.has(thing)
        else {}
    )
    described = [(key, each) for each in tables.get("attributes", ()) for key in each.name.split(", ")]
    lines += table(
        "Attribute", [(key, type_of(each, fields.get(key, "")), each.description) for key, each in described]
    )
    for kind in ("returns", "raises"):
        lines += [
            f"**{kind.capitalize()}** `{getattr(each, 'name', '') or each.annotation}`: {each.description}"
            for each in tables.get(kind, ())
        ]
    return lines


def is_called(thing, tables):
    return callable(thing) and "attributes" not in tables


def parameters_of(thing):
    try:
        parameters = dict(inspect.signature(thing).parameters) if callable(thing) else {}
    except ValueError:  # an exception, with the arguments of any other
        return {}
    # For a field with a converter, attrs shows what the converter takes: anything.
    for field in attrs.fields(thing) if inspect.isclass(thing) and attrs.has(thing) else ():
        if field.alias in parameters:
            parameters[field.alias] = parameters[field.alias].replace(annotation=field.type)
    return {key: each for key, each in parameters.items() if key != "self" and key[0] != "_"}


def call(name, parameters):
    bare = [each.replace(annotation=each.empty) for each in parameters.values()]
    return textwrap.fill(f"{name}{inspect.Signature(bare)}", 80, subsequent_indent="    ")


def type_of(told, annotation):
    """What the docstring says, or else the annotation unless that says nothing."""
    if told is not None and told.annotation:
        return str(told.annotation)
    text = annotation if isinstance(annotation, str) else inspect.formatannotation(annotation)
    text = re.sub(r"\b(?:\w+\.)+(?=\w)", "", text)
    for pattern, plain in ALIASES.items():
        text = re.sub(pattern, plain, text)
    return "" if text in ("Any", "_empty") else text


def table(heading, rows):
    cells = [
        (f"`{key}`", kind.replace("|", "or"), " ".join(text.replace("|", r"\|").split()))
        for key, kind, text in rows
    ]
    lines = [f"| {heading} | Type | Meaning |", "|---|---|---|", *(f"| {' | '.join(row)} |" for row in cells)]
    return ["\n".join(lines)] if rows else []
