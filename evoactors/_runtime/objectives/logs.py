"""What a program wrote, as text, and which `name = ...` in it gives an output.

The last mention counts, and a whole name beats one that is the end of a longer one, such as "fuel mass".
The text is searched once, backwards, so that the search can start from each = and each colon.
"""

import array
import collections
import functools
import heapq
import re
from collections.abc import Iterable, Iterator
from typing import NamedTuple

from ..._files.text import decode
from .quantities import LONGEST, is_unit

MOST_RIVALS = 12  # longer names that are kept in mind for one output
_LEAD = 160  # characters before a name that are looked at

_NAME = r"[^\W\d][\w.#/-]*+(?:\([\w.,#:-]*\)|\[[\w.,-]*\])*+"
_LABEL = re.compile(rf"(?:^|-|\.\.)({_NAME})( \(.*\)| \[.*\])?$")
_INSIDE = r"(?:[^][()=:\n]|(?<=\w):(?=\w)){0,40}+"
_LABEL_BACKWARDS = re.compile(rf"""[=:][ \t\xa0.]*+(?:["'`]|\*\*)?((?:[)\]]{_INSIDE}[(\[] ?)*+[\w.#/-]*+)""")
_SEPARATOR = re.compile(r"""(["'`]|\*\*|)[ \t\xa0.]*+(:=|=>|[=:])(?![=:])[ \t\xa0]*+["']?""")
_VALUE_LIKE = re.compile(r"[-+−–]?[.,]?\d|[*#]{2}|[-+]?(nan|inf|∞|n/a|diverg|fail|null|none)", re.IGNORECASE)
# Colours and cursor moves, window titles and links, and character sets.
_ESCAPES = re.compile(r"\x1b(?:\[[0-?]*+[ -/]*+[@-~]|\][^\x07\x1b\n]*+\x07?|[ -/]*+[0-~])|[\x0e\x0f]")
_ZEROS = str.maketrans("123456789", "0" * 9)

# What may stand before a name, once its digits are zeros.
_WORDS = re.compile(r"(?<![\w.'-])(?:\.?[^\W\d][\w.'-]*+(?<!\.)\s++){1,4}$")
_COUNTED = re.compile(r"(?<![\w.'-])([^\W\d]++)\s+#?0+\s+$")
_COUNTERS = re.compile(
    r"it|iter\w*|\w*step|time|cycle|epoch|gen\w*|inc\w*|pass|round|sweep|[tnki]", re.IGNORECASE
)
_NO_PART = re.compile(r"INFO|DEBUG|NOTE|RESULTS?|(?i:with|at|gives|giving|where|so|then)")
_ASIDE = re.compile(
    r"""^\s*(?:#(?![#0])|//|%).*$|["']\s*:\s*\{[^{}]*$|(?<![^\s"'])--?$|(?:[^\W\d]\)?\s*|[0)])[*/+^]\s*$"""
    r"|\w*(?:[^\W\d](?:::|->|%)|\$)$|^\s*(?-i:[a-z]+) (?:-|\([a-z]+\)) $"
    r"|(?<![\w:.])(?!info|debug|note|warning|result|final|converged)[^\W\d]\w*:$"  # but not INFO:root:
    r"|\b(?:0(?:st|nd|rd|th)|(?:max|min|avg|tot|rel|abs|approx|std|init|est|ref|norm)\.)\s+$"
    r"|\b(?:baseline|reference|initial|previous|expected|target|limit|default|input)\w*\s*:[^:=]*$",
    re.IGNORECASE,
)
_FINAL = re.compile(r"(the\s+)?(final|converged)\s+\S+", re.IGNORECASE)


class Mention(NamedTuple):
    """One `name =` or `name:` in a text."""

    name: str  # as it is spelt there
    label: str  # with the words that belong to it, such as "fuel mass" or "mass (kg)"
    start: int
    separator: str
    rest: str  # of its line

    @property
    def is_whole(self) -> bool:
        return self.label == self.name

    @property
    def has_value(self) -> bool:
        """Whether it is no prose, such as "Writing drag: done"."""
        return self.separator != ":" or _VALUE_LIKE.match(self.rest) is not None


def text_of(content: bytes) -> str:
    """As a terminal would show it, but that a line which was written over stays a line."""
    try:
        text = decode(content, "the output", warn=False)
    except ValueError:  # binary bytes among the lines
        text = content.decode(errors="replace").replace("\ufeff", "")
    if not text.isascii():
        text = text.replace("：", ":").replace("＝", "=")
    if "\x1b" in text:
        text = _ESCAPES.sub("", text)
    return text.replace("\r\n", "\n").replace("\r", "\n") if "\r" in text else text


class Log:
    """A text, and the `source` that it came from."""

    def __init__(self, source: str, text: str) -> None:
        self.source, self.text = source, text

    def line_at(self, position: int) -> str:
        start = max(position - _LEAD, 0)
        before, after = self.text[start:position], self.text[position : position + LONGEST]
        return (before.rpartition("\n")[2] + after.partition("\n")[0]).strip()

    def place_of(self, position: int) -> str:
        number = self.text.count("\n", 0, position) + 1
        return f"{self.source}, line {number}"

    def lead_of(self, position: int) -> str:
        """What stands before it on its line."""
        return self.text[max(position - _LEAD, 0) : position].rpartition("\n")[2]

    @functools.cached_property
    def names(self) -> list[str]:
        """In the order of their first mention."""
        plain = {
            name: ends[""] for spelt in self._index.values() for name, ends in spelt.items() if "" in ends
        }
        return sorted(plain, key=lambda name: -max(each[-1] for each in plain[name]))

    def candidates(self, name: str) -> list[Mention]:
        """The last mention under each label that may be this output, the likeliest first."""
        is_usual = re.fullmatch(_NAME, name) and not name.endswith(".") and ".." not in name
        spellings = self._index.get(name.casefold(), {}) if is_usual else self._search(name)
        if len(name) <= 2 and name in spellings:  # t and T are two things
            spellings = {name: spellings[name]}
        found = [
            mention
            for spelt, ends in spellings.items()
            for note, places in ends.items()
            for mention in self._latest(spelt, note, heapq.merge(*places) if places[1:] else places[0])
        ]
        found.sort(key=lambda m: (m.is_whole, m.name == name, m.has_value, m.start), reverse=True)
        # "Final drag" after a log of "drag" is the same output.
        finals = [m for m in found if m.start > found[0].start and m.has_value and _FINAL.fullmatch(m.label)]
        return list(dict.fromkeys(finals + found))

    def parent_of(self, mention: Mention) -> Mention | None:
        """An earlier one of which this may be a namesake under a heading, as in YAML."""
        if mention.separator != ":" or not (indent := self.lead_of(mention.start)).strip("\"'").isspace():
            return None
        start = max(mention.start - 4000, 0)
        own = rf"""^[ \t]{{0,{len(indent.strip('"')) - 1}}}["']?({re.escape(mention.name)})["']?:"""
        for found in reversed(list(re.compile(own, re.MULTILINE).finditer(self.text, start, mention.start))):
            if re.search(r"[:{] *\n", self.text[found.end() : mention.start]):
                return self._mention(mention.name, mention.name, found.start(1), found.end(1))
        return None

    def unmarked_after(self, mention: Mention) -> int | None:
        """Where a later line gives the name a value in another form, or is cut off after the name."""
        value = r"(?:[ \t]+is|[ \t]*(?:≈|~|-+>|==>?))?[ \t]+(?:[-+]?\.?\d|diverged|failed|(?i:nan)\b)"
        name = re.escape(mention.name)
        for pattern in (
            rf"\n[ \t]*+({name})(?:{value}|[ \t]*\Z|\s*+=(?!=)|(?:, ?\w+)+ *=)",  # also "x, y = 1, 2"
            rf"\n[ \t]*+\((?:\w+, ?)*?({name})(?:, ?\w+)*\) *=",
            rf"\n[ \t]*+(?:[-+]?\d*\.\d++|(?i:done|ok)\.)({name}) *=",  # a line that lacked its end
        ):
            if found := re.compile(pattern).search(self.text, mention.start):
                return found.start(1)
        return None

    @functools.cached_property
    def _backwards(self) -> str:
        return self.text[::-1]

    @functools.cached_property
    def _index(self) -> dict[str, dict[str, dict[str, list["array.array[int]"]]]]:
        """By folded name, spelling and the note in brackets: how far from the text's end each label ends."""
        labels: dict[str, array.array[int]] = collections.defaultdict(lambda: array.array("q"))
        for found in _LABEL_BACKWARDS.finditer(self._backwards):
            labels[found[1]].append(found.start(1))
        index: dict[str, dict[str, dict[str, list[array.array[int]]]]] = {}
        for label, places in labels.items():
            if len(label) <= _LEAD and (named := _LABEL.search(label[::-1].lstrip().rpartition("..")[2])):
                name, note = named.groups("")
                index.setdefault(name.casefold(), {}).setdefault(name, {}).setdefault(note, []).append(places)
        return index

    def _search(self, name: str) -> dict[str, dict[str, list["array.array[int]"]]]:
        """As in the index, for a name of any form, such as "Total mass (kg)"."""
        words = r"[ \t\xa0]+".join(map(re.escape, name[::-1].split()))
        pattern = re.compile(rf"""[=:](?:[ \t\xa0]*+|[ \t\xa0.]*+)["']?({words})(?![\w.#/])""", re.IGNORECASE)
        index: dict[str, dict[str, list[array.array[int]]]] = {}
        for found in pattern.finditer(self._backwards):
            if (spelt := found[1][::-1]) not in index:
                index[spelt] = {"": [array.array("q")]}
            index[spelt][""][0].append(found.start(1))
        return index

    def _latest(self, name: str, note: str, places: Iterable[int]) -> Iterator[Mention]:
        """Backwards as far as the last whole one, and each label once."""
        seen: set[str] = set()
        text, size = self.text, len(self.text)
        for place in places:
            start = size - place - len(name) - len(note)
            lead = self.lead_of(start)
            label = text[start - _belonging(lead.translate(_ZEROS)) : size - place]
            is_wanted = label not in seen and (label == name or len(seen) < MOST_RIVALS)
            if is_wanted and (mention := self._mention(name, label, start, size - place)):
                yield mention
                if mention.is_whole:
                    return
                seen.add(mention.label)

    def _mention(self, name: str, label: str, start: int, end: int) -> Mention | None:
        if not (found := _SEPARATOR.match(self.text, end)):
            return None
        if found[1] and found[1] not in self.lead_of(start):  # x' is not x
            label += found[1]
        rest = self.text[found.end() : found.end() + LONGEST].partition("\n")[0]
        return Mention(name, label, start, found[2], rest)


@functools.lru_cache(maxsize=4096)
def _belonging(lead: str) -> int:
    """How many of the characters before a name belong to it, or set it aside as a comment does."""
    if found := _ASIDE.search(lead):
        return len(lead[found.start() :].lstrip())
    if found := _COUNTED.search(lead):  # "stage 2 mass", but not "step 2 mass"
        return 0 if _COUNTERS.fullmatch(found[1]) else len(found[0])
    if not (found := _WORDS.search(lead)):
        return 0
    before, words = lead[: found.start()].rstrip(), re.findall(r"\S+\s+", found[0])
    is_joined = words[-1].strip().lower() in ("the", "and") and (not words[1:] or re.search("[=:]", before))
    if is_joined or _NO_PART.fullmatch(words[-1].strip()):
        return 0
    if re.search("[=:]", before):  # a field of its own begins after a gap
        gaps = [index for index, word in enumerate(words) if not word.endswith(" ") or word.endswith("  ")]
        if gaps:
            return len("".join(words[gaps[-1] + 1 :]))
    is_taken = before.endswith("=") or (before.endswith(("0", "0.", "/")) and is_unit(words[0].strip()))
    return len("".join(words[is_taken:]))
