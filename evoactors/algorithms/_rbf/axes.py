"""The variables as the models see them: their own numbers, on the declared scale or on a logarithmic one."""

import weakref
from typing import NamedTuple

import numpy as np

from ..._base.arrays import Flags, Floats, Ints
from ..._run import Run
from ..._space.codec import Codec
from ..._space.domains import Domain

MOST_LEVELS = 20_000  # a discrete variable with more is searched as a real one
WIDEST_RATIO = 1e9  # of a range's ends; beyond it, a distance from one end would lose the other
NUDGE = 1e-3  # of a range, to see how the rules bend
UNLIKE = 0.35  # how far apart two unordered values are, in each of their two columns


class Scale(NamedTuple):
    """A distance d from the centre counts as pace · log(1 + bend · d) / bend; without a bend, pace · d."""

    centre: Floats
    bends: Floats
    paces: Floats

    def offsets(self, numbers: Floats) -> Floats:
        distances = numbers - self.centre
        if not self.bends.any():
            return distances * self.paces
        bent = np.log1p(distances * self.bends) / np.where(self.bends, self.bends, 1.0)
        return np.where(self.bends, bent, distances) * self.paces

    def numbers(self, offsets: Floats) -> Floats:
        distances = offsets / self.paces
        if self.bends.any():
            unbent = np.expm1(distances * self.bends) / np.where(self.bends, self.bends, 1.0)
            distances = np.where(self.bends, unbent, distances)
        return self.centre + distances


class Axes:
    """One column for each coordinate, and for an unordered one a column of 0 or 1 for each of its values."""

    def __init__(self, run: Run, codec: Codec) -> None:
        domains = codec.domains
        counts = np.where(run.unordered, run.upper - run.lower, 1).astype(np.int64)
        counts[counts == 2] = 1  # two values have an order
        self.owners = np.repeat(np.arange(run.dim), counts)
        self.firsts = np.cumsum(counts) - counts
        self.choices = [np.flatnonzero(self.owners == owner) for owner in np.flatnonzero(counts > 1).tolist()]
        self.is_choice = counts[self.owners] > 1
        self.width = len(self.owners)
        self.low, self.high = run.lower[self.owners], run.upper[self.owners]
        self.is_exponent = np.zeros(self.width, np.bool_)  # the coordinate is the number's logarithm
        self.is_number = np.zeros(self.width, np.bool_)  # the column is what the user's rules speak of
        self.is_log = np.zeros(self.width, np.bool_)  # by declaration
        self.levels: dict[int, Floats] = {}  # of the ordered discrete variables, rising
        self.places: dict[int, Floats] = {}  # and the coordinate of each
        for column in np.flatnonzero(~self.is_choice).tolist():
            self._describe(column, domains[self.owners[column]])
        self.low[self.is_choice], self.high[self.is_choice] = 0.0, 1.0
        self.is_listed = np.isin(np.arange(self.width), list(self.levels))
        self.is_real = ~(self.is_listed | self.is_choice)
        ends = np.sort(np.abs([self.low, self.high]), axis=0)
        has_one_sign = (self.low > 0) | (self.high < 0)
        self.may_be_log = self.is_number & has_one_sign & (ends[1] < WIDEST_RATIO * ends[0])
        self.is_log &= self.may_be_log
        # The scale beside the declared one has all the logarithms or, if that is the same, none.
        self.has_more_logs = bool((self.may_be_log != self.is_log).any())
        self.other_logs = self.may_be_log & self.has_more_logs
        self.decades = np.log(np.where(self.may_be_log, ends[1], 2) / np.where(self.may_be_log, ends[0], 1))

    def _describe(self, column: int, domain: Domain) -> None:
        is_log = getattr(domain, "log", False)
        if domain.is_discrete and not domain.is_sorted and 1 < domain.count <= MOST_LEVELS:
            listed = domain.listed()
            places = levels = np.sort(domain.encode(listed)[:, 0])
            if domain.is_numeric and not domain.is_unordered:
                numbers = domain.numbers(listed)[:, 0]
                rises = np.diff(numbers)
                self.is_number[column] = (rises > 0).all() or (rises < 0).all()
                if self.is_number[column]:
                    levels, places = np.sort(numbers), places[np.argsort(numbers)]
                    is_log = is_log or _is_geometric(levels)
            self.levels[column], self.places[column] = levels, places
            self.low[column], self.high[column] = levels[0], levels[-1]
        elif is_log and self.high[column] - self.low[column] < np.log(WIDEST_RATIO):
            self.is_exponent[column] = self.is_number[column] = True
            self.low[column], self.high[column] = np.exp([self.low[column], self.high[column]])
        else:
            self.is_number[column] = domain.is_plain
        self.is_log[column] = is_log

    def numbers(self, run: Run, u: Floats) -> Floats:
        """Of the points that these coordinates decode to."""
        codec = _codec_of(run)
        u = np.clip(u, run.lower, run.upper)
        if run.discrete.any() and not run.permutations:
            u = np.where(run.discrete, codec.encode(codec.decode_freely(u)), u)
        numbers = codec.canonical(u)[:, self.owners]
        numbers[:, self.is_exponent] = np.exp(numbers[:, self.is_exponent])
        for column, places in self.places.items():
            is_rising = places[0] < places[-1]
            rows = _nearest(places if is_rising else places[::-1], numbers[:, column])
            numbers[:, column] = self.levels[column][rows if is_rising else -1 - rows]
        for columns in self.choices:
            numbers[:, columns] = np.rint(numbers[:, columns]) == np.arange(len(columns))
        return numbers

    def coordinates(self, run: Run, numbers: Floats) -> Floats:
        u = np.clip(numbers, self.low, self.high)
        for column, places in self.places.items():
            u[:, column] = places[self.ranks(column, u[:, column])]
        for columns in self.choices:
            u[:, columns[0]] = u[:, columns].argmax(axis=1)
        exponents = np.log(np.where(self.is_exponent, u, 1.0))
        exponents = np.where(u >= self.high, np.inf, np.where(u <= self.low, -np.inf, exponents))
        return np.clip(np.where(self.is_exponent, exponents, u)[:, self.firsts], run.lower, run.upper)

    def ranks(self, column: int, numbers: Floats) -> Ints:
        """Which of its levels is nearest to each."""
        return _nearest(self.levels[column], numbers)

    def scales(self, run: Run, u: Floats, centre: Floats) -> list[Scale]:
        """Around one point, with ranges of the length 1: as declared, and the other one."""
        is_coordinate = self.is_real & ~self.is_exponent
        spans = np.where(is_coordinate, run.span(u)[self.owners], self.high - self.low)
        paces = np.where(self.is_choice, UNLIKE, 1 / spans)
        bends = 1 / np.where(self.may_be_log, centre, np.inf)
        return [
            Scale(centre, bends * is_log, np.where(is_log, np.abs(bends) / self.decades, paces))
            for is_log in (self.is_log, self.other_logs)
        ]

    def rules(self, run: Run, u: Floats) -> tuple[Floats, Floats, Flags]:
        """The space's rules at one point: their slopes per column, their room, and which are equalities."""
        slopes, per_coordinate, room, is_equality = _codec_of(run).rule_slopes(u)
        slopes = np.where(self.is_number, slopes[:, self.owners], per_coordinate[:, self.owners])
        return slopes * (self.is_number | self.is_real), room, is_equality

    def bending(self, run: Run, u: Floats, slopes: Floats) -> Floats:
        """Those rules' second derivatives by each column; exact only where a rule is a sum over them."""
        repair = _codec_of(run).repair
        if repair is None or not repair.rules.others:
            return np.zeros(slopes.shape)
        moves = NUDGE * run.span(u) * run.rng.choice([-1.0, 1.0], len(u)) * ~run.discrete
        there = np.where((run.lower <= u + moves) & (u + moves <= run.upper), u + moves, u - moves)
        distances = np.diff(self.numbers(run, np.array([u, there])), axis=0)[0]
        later = self.rules(run, there)[0]
        if later.shape != slopes.shape:
            return np.zeros(slopes.shape)
        return np.asarray((later - slopes) / np.where(distances, distances, np.inf))


_KNOWN: weakref.WeakKeyDictionary[Codec, Axes] = weakref.WeakKeyDictionary()


def axes_of(run: Run) -> Axes:
    codec = _codec_of(run)
    if codec not in _KNOWN:
        _KNOWN[codec] = Axes(run, codec)
    return _KNOWN[codec]


def scale_at(run: Run, centre: Floats, which: int) -> Scale:
    axes = axes_of(run)
    return axes.scales(run, axes.coordinates(run, centre[None])[0], centre)[which]


def _codec_of(run: Run) -> Codec:
    if run.codec is None:
        raise ValueError("rbf needs the run of an optimizer, which knows the space")
    return run.codec


def _nearest(levels: Floats, numbers: Floats) -> Ints:
    return np.searchsorted(levels[1:] / 2 + levels[:-1] / 2, numbers)


def _is_geometric(levels: Floats) -> bool:
    """Whether a catalogue's ratios are more alike than its differences, as in the E series."""
    if levels[0] <= 0 or len(levels) < 3:
        return False
    return bool(np.log(np.diff(np.log(levels))).std() < np.log(np.diff(levels)).std())
