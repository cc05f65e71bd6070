"""The specimen XML: a `<parameter>` per variable, with `<min>` and `<max>`, or with `<value>`s."""

import re
import warnings
from typing import Any
from xml.parsers import expat

import attrs

from .._base.cells import WRITE_PLAINLY, Numbers, proven_marks, reading, tidy

_CHILDREN = {"": ("specimen",), "specimen": ("parameter",), "parameter": ("min", "max", "value", "name")}


@attrs.define
class _Element:
    """An XML element, with its line for messages."""

    tag: str
    line: int
    attributes: dict[str, str]
    children: list["_Element"] = attrs.field(factory=list)
    text: str = ""


def parse_specimen(text: str, name: str) -> dict[str, dict[str, Any]]:
    """The variables, in the form that they have in TOML. One without a name is x0, x1 and so on."""
    entries = {}
    try:
        parameters = _parse(text).children
        bounds = [child.text for p in parameters for child in p.children if child.tag in ("min", "max")]
        numbers = Numbers(evidence=lambda: proven_marks(bounds), remedy=WRITE_PLAINLY)
        for index, parameter in enumerate(parameters):
            names = [child.text.strip() for child in parameter.children if child.tag == "name"]
            variable = parameter.attributes.get("name") or (names[0] if names else f"x{index}")
            if variable in entries:
                raise ValueError(f"line {parameter.line}: a second parameter named {variable!r}")
            if "step" in parameter.attributes:
                message = f"{name}, line {parameter.line}: the step is ignored; only a TOML space has steps"
                warnings.warn(message, stacklevel=3)
            entries[variable] = _entry(parameter, numbers)
    except ValueError as error:
        raise ValueError(f"{name}, {error}") from None
    return entries


def _entry(parameter: _Element, numbers: Numbers) -> dict[str, Any]:
    entry: dict[str, Any] = {key: value for key, value in parameter.attributes.items() if key == "type"}
    for key in parameter.attributes.keys() & {"log", "ordered"}:
        entry[key] = _scalar(parameter.attributes[key])
    for child in parameter.children:
        try:
            if child.tag == "value":
                entry.setdefault("values", []).append(_scalar(child.text))
            elif child.tag != "name":
                key = "low" if child.tag == "min" else "high"
                if key in entry:
                    raise ValueError("it stands twice")
                entry[key] = numbers.number(child.text)
        except ValueError as error:
            raise ValueError(f"line {child.line}, <{child.tag}>: {error}") from None
    if "values" not in entry and not {"low", "high"} <= entry.keys():
        raise ValueError(f"line {parameter.line}: a parameter needs <min> and <max>, or a <value> per choice")
    return entry


def _scalar(given: str) -> Any:
    """A boolean, a number, or else a word. Digits with a leading zero, such as 007, are a word."""
    text = tidy(given)
    if not text:
        raise ValueError("it is empty")
    if text in ("true", "false"):
        return text == "true"
    if re.fullmatch(r"[+-]?(0|[1-9][0-9]*)", text):
        return int(text)
    if re.fullmatch(r"[+-]?(?!0\d)(\d*[.,]\d+|\d+\.?)(e[+-]?\d+)?|[+-]?\d*\.\d+d[+-]?\d+", text):
        return reading(text, ".") if "," not in text else Numbers(remedy=WRITE_PLAINLY).number(text)
    return " ".join(given.split())


def _parse(text: str) -> _Element:
    parser = expat.ParserCreate("utf-8", " ")  # the text is decoded, whatever it declares
    path = [_Element("", 0, {})]
    content = text.lstrip()
    skipped = text[: len(text) - len(content)].count("\n")

    def start(tag: str, attributes: dict[str, str]) -> None:
        tag, line, parent = tag.rpartition(" ")[2].lower(), parser.CurrentLineNumber + skipped, path[-1]
        if tag not in _CHILDREN.get(parent.tag, ()):
            expected = " or ".join(f"<{child}>" for child in _CHILDREN.get(parent.tag, ())) or "text"
            raise ValueError(f"line {line}: expected {expected}, got <{tag}>")
        path.append(_Element(tag, line, {key.lower(): value for key, value in attributes.items()}))
        parent.children.append(path[-1])

    def characters(data: str) -> None:
        path[-1].text += data

    def refuse(entity: str, *_: Any) -> None:
        line = parser.CurrentLineNumber + skipped
        raise ValueError(f"line {line}: entities such as {entity!r} are not expanded; write the text out")

    parser.buffer_text = True
    parser.StartElementHandler, parser.EndElementHandler = start, lambda _: path.pop()
    parser.CharacterDataHandler = characters
    parser.EntityDeclHandler = parser.SkippedEntityHandler = refuse
    try:
        parser.Parse(content.encode(), True)
    except expat.ExpatError as error:
        cause = expat.ErrorString(error.code)
        raise ValueError(f"line {error.lineno + skipped}: not valid XML ({cause})") from None
    return path[0].children[0]
