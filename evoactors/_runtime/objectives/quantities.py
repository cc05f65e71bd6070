"""A number as a program prints it after a name: read to its end or not at all, and with its unit."""

import decimal
import math
import re
import unicodedata
from typing import NamedTuple

from ..._base.cells import Numbers, shown, tidy

LONGEST = 300  # characters of a line that are looked at, after the name

_NUMBER = r"[-+−]?(?:\d+\.?\d*|\.\d+)(?:[eEdD][-+]?\d+)?"
# Up to a space or a separator. Digits in groups of three may have spaces between them.
_CELL = re.compile(r"""(?:[-+−]?\d{1,3}(?:[ \xa0\u202f\u2009]\d{3})+(?!\d))?(?:[^\s;"|=,]|,(?=\d))*""")
_WRAPPED = re.compile(
    rf"(?:(?:np\.|numpy\.)?float\d*|array|tensor)?(?:\(\[?|\[)\s*({_NUMBER})\s*(?:\]?\)|\])"
)
# 1.5 E-03, 0.500 e 6, 0.15E 03, 1.5 D+03, 1.5 x 10^-3 and 1.5·10⁻³
_EXPONENT = re.compile(
    r"([-+−]?[\d.,]*\d\.?)(?:\s*[eE]\s*([-+−]?\s?\d{1,3})|\s*[dD]([-+ ]\d\d)(?! ?[hm]\b)"
    r"|\s*[x×*·⋅]\s*10\s*(?:(?:\^|\*\*)\s*([-+−]?\d+|\([-+−]?\d+\)|\{[-+−]?\d+\})|([⁻⁺]?[⁰¹²³⁴-⁹]+)))"
    r"(?![\w(]|[.,]\d|\s*[=:])"
)
_UNIT = r"(?:[^\W\d]|[%°‰$€£])(?:[\w%°/·⋅*^]|(?<=[\w^])-(?=\d)|[.-](?=[^\W\d]))*+"
_AFTER = re.compile(
    rf"(?:\s*(?:±|\+/?-)\s*{_NUMBER}%?)?(?:\s+({_UNIT})(?!\s*=|:|\()|\s*[\[(]({_UNIT})[\])])?"
)
_ATTACHED = re.compile(rf"({_NUMBER})(?![eEdD][-+]?$)({_UNIT})")
_TIME = r"(?:d|days?|h|hrs?|hours?|mins?|minutes?|s|secs?|seconds?|ms)\b"
_COMPOUND = (  # 2 min 30 s, 5 ft 3 in, 12 deg 30'
    rf"(?:{_TIME}|ft|feet|lbs?|deg|°)(?:,| and)? {_NUMBER}\s*(?:$|{_TIME}|(?:m|in|inch|inches|oz)\b|['′])"
    rf"|m {_NUMBER} ?(?:s|cm)\b"
)
_GOES_ON = re.compile(
    rf"\s*(?:(?:±|\+/?-)\s*[\d.]++|\(\d+\))\)?\s*(?:(?<!\d)[eE][-+]?\d|[x×*·]\s*10)|"
    rf"\s*=(?!>)|\s*(?:[*/^×x+]|\*\*|-+>|=>|→|\.\.+)\s*\(?{_NUMBER}|\s+to\s+{_NUMBER}"
    rf"|\s*[-−–]\s+{_NUMBER}\s*(?:$|[ij]\b)|\s+[-−]{_NUMBER}[ij]\b|\s+\d+/\d+\s*(?:$|in\b)|\s+[eE][-+]?$"
    rf"|\s+(?i:thousand|[mb]illion|pi\b|π)|\s+(?:{_COMPOUND})"
)
_SECOND = re.compile(rf"\.?\s+{_NUMBER}(?![\w.:%])|\s*[*^]\s*[^\W\d]|\s*[,;]\s*{_NUMBER}\s*(?:$|[,;)\]])")
_FILLERS = frozenset(
    "a after and at but by for from is of on or to was when with".split()  # noqa: SIM905
)

_PREFIXES = {"": 0, "f": -15, "p": -12, "n": -9, "u": -6, "μ": -6, "m": -3, "c": -2, "h": 2, "k": 3, "K": 3}
_PREFIXES |= {"M": 6, "Meg": 6, "meg": 6, "G": 9, "T": 12}
_BASES = frozenset(
    "m g s A K mol N Pa J W V F Ω S H T Hz C Wb L t eV bar rad Wh Ah VA Nm B bit Gy Sv cal Ha Ry".split()  # noqa: SIM905
)
# Those that take no prefix, however they begin. Some are multiples of another.
_MULTIPLES = {
    "min": (60, "s"),
    "h": (3600, "s"),
    "KiB": (2**10, "B"),
    "MiB": (2**20, "B"),
    "GiB": (2**30, "B"),
}
_MULTIPLES |= {"ksi": (1000, "psi"), "ft": (12, "in"), "day": (86400, "s")}
_OTHERS = frozenset("% ‰ ° °C °F deg dB dBm in mi mil lb lbf psi atm rpm mph kph ppm ppb $ € £".split())  # noqa: SIM905
_SPELLINGS = {"ohm": "Ω", "Ohm": "Ω", "l": "L", "sec": "s", "second": "s", "minute": "min", "hour": "h"}
_SPELLINGS |= {"hr": "h", "byte": "B", "degree": "deg", "millisecond": "ms", "microsecond": "us"}


class Quantity(NamedTuple):
    """A number, the word after it, and why it may not be the one that is meant."""

    value: float
    unit: str = ""
    doubt: str = ""


def cell_of(text: str) -> str:
    """The word that the text begins with, without the punctuation that closes it."""
    cell = _CELL.match(text)[0]  # type: ignore[index]
    return cell.removesuffix(".").rstrip(")]}'" if "(" not in cell else "]}'").removesuffix(".")


def number_of(cell: str, numbers: Numbers) -> float:
    """NaN for what the program itself calls failed or skipped."""
    if re.search(r"\d \d", cell):
        raise ValueError(f"{shown(cell)} could be one number or several")
    try:
        value = math.nan if tidy(cell) == "skipped" else numbers.result(cell)
    except ValueError as error:  # the remedies are those for a table
        raise ValueError(re.sub(r": (name the decimal|widen its|write failed).*", "", str(error))) from None
    if value is None:
        raise ValueError("it is empty")
    return value


def quantity_of(text: str, numbers: Numbers, may_touch: bool = False) -> Quantity:
    """What the text begins with. Only if the unit `may_touch` is 3mA read, since 1.5k or 2f can mean much."""
    if found := _EXPONENT.match(text):
        power = unicodedata.normalize("NFKC", "".join(filter(None, found.groups()[1:])))
        cell, rest = found[1] + "e" + re.sub(r"[\s(){}]", "", power), text[found.end() :]
    elif found := _WRAPPED.match(text):
        cell, rest = found[1], text[found.end() :]
    else:
        cell = cell_of(text)
        if may_touch and (found := _ATTACHED.fullmatch(cell)):
            return quantity_of(f"{found[1]} {text[found.end(1) :]}", numbers)
        rest = text[len(cell) :]
    if len(cell) >= LONGEST - 1:
        raise ValueError(f"{shown(cell)} is too long for a number")
    value = number_of(cell, numbers)
    if not math.isfinite(value):
        return Quantity(value)
    if _GOES_ON.match(rest):
        raise ValueError(f"{shown(text.strip())} goes on after {cell}")
    return Quantity(value, unit_at(rest), f"more follows {cell}" if _SECOND.match(rest) else "")


def unit_at(text: str) -> str:
    """The unit that the text after a number begins with, if any."""
    word, enclosed = _AFTER.match(text).groups("")  # type: ignore[union-attr]
    if enclosed:
        return enclosed if is_unit(enclosed) else ""
    return word if is_unit(word) or word.lower() not in _FILLERS else ""


def is_unit(word: str) -> bool:
    """Whether it is a known unit or prefix, and not just any word."""
    return bool(word) and (word in _PREFIXES or all(_known(name) for _, name, _ in _factors(word)))


def factor_between(unit: str, wanted: str) -> decimal.Decimal | None:
    """What a number in `unit` is multiplied by to be in `wanted`, or None if they are not of one kind."""
    ours, theirs = _factors(unit), _factors(wanted)
    if [(sign, power) for sign, _, power in ours] == [(sign, power) for sign, _, power in theirs]:
        ratios = [_ratio(a[1], b[1]) for a, b in zip(ours, theirs, strict=True)]
        if all(ratios):
            powers = (r ** (sign * power) for r, (sign, _, power) in zip(ratios, ours, strict=True) if r)
            return math.prod(powers, start=decimal.Decimal(1))
    return None


def converted(value: float, unit: str, wanted: str) -> float:
    """In decimals, so that 950 uA is exactly the 0.95 that the program would print for mA."""
    factor = factor_between(unit, wanted)
    if factor is None and unit in _PREFIXES and unit not in (*_BASES, "h"):  # 1.2 k, as for a resistor
        factor = factor_between(unit + (_known(wanted) or (1, wanted))[1], wanted)
    if factor is None:
        raise ValueError(f"its unit {unit} cannot be converted to {wanted or 'a plain number'}")
    return float(decimal.Decimal(repr(value)) * factor)


def _factors(unit: str) -> list[tuple[int, str, int]]:
    """N/mm² is (1, "N", 1) and (-1, "mm", 2)."""
    plain = unicodedata.normalize("NFKC", unit).replace("−", "-").replace("**", "^")
    factors = []
    for depth, part in enumerate(plain.split("/")):
        for factor in re.split(r"[*·⋅. ]|-(?!\d)", part):
            found = re.fullmatch(r"(.+?)\^?(-?[1-4])", factor)
            name, power = (found[1], int(found[2])) if found else (factor, 1)
            factors.append((-1 if depth else 1, name, power))
    return factors


def _known(name: str) -> tuple[decimal.Decimal, str] | None:
    """A unit as a multiple of its base."""
    name = _SPELLINGS.get(name) or _SPELLINGS.get(name.removesuffix("s") if len(name) > 2 else name, name)
    name = name.removesuffix("s") if name in ("mins", "days", "lbs") else name
    if name in _MULTIPLES or name in _OTHERS or name in _BASES:
        multiple, base = _MULTIPLES.get(name, (1, name))
        return decimal.Decimal(multiple), base
    for prefix, power in _PREFIXES.items():
        rest = name.removeprefix(prefix)
        if rest != name and (base := _SPELLINGS.get(rest, rest)) in _BASES:
            return decimal.Decimal(10) ** power, base
    return None


def _ratio(name: str, wanted: str) -> decimal.Decimal | None:
    ours, theirs = _known(name), _known(wanted)
    if ours and theirs:
        return ours[0] / theirs[0] if ours[1] == theirs[1] else None
    for prefix, power in _PREFIXES.items():  # a unit that we do not know, as in kUSD and MUSD, or none
        for other, other_power in _PREFIXES.items():
            base = name.removeprefix(prefix)
            if prefix + base == name and other + base == wanted and (len(base) > 2 or wanted == base):
                return decimal.Decimal(10) ** (power - other_power)
    return None
