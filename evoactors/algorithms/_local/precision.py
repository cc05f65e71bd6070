"""How exact the values are. Finite differences take their steps from that."""

import math

import numpy as np

from ..._base.arrays import Floats
from ..._base.state import State
from ..._run import Run
from .._region import Region

EPSILON = 2.2e-16
MOST_DIGITS = 12  # of a value that counts as printed
MOST_MEASUREMENTS = 6  # in one search
SURPRISE = 1e4  # times the assumed error, from which a measured one is news
WIDEST = 1e-3  # spacing of a line, as a share of the span
SURVEY = 1e-4  # the spacing of the line that a search measures before it begins
COARSE = 1e-8  # noise beyond this share of the value is a solver's, and not that of double precision
LINE = 6  # points beside a known one, from which noise is measured


def new(values: Floats) -> State:
    """What a search knows of a function's errors. While `spacing` is set, it must evaluate a `short_line`."""
    return State(rounding=rounding(values), noise=0.0, level=0.0, spacing=None, measurements=0)


def see(known: State, values: Floats) -> None:
    """Values from around the present point."""
    if known.rounding:
        known.rounding = rounding(values)


def error(known: State, value: float) -> float:
    """Measured noise is taken to fall with the value. If it does not, the search fails and measures anew."""
    noise = known.noise * abs(value) / known.level if abs(value) < known.level else known.noise
    return max(EPSILON * abs(value), known.rounding, noise)


def is_coarse(known: State) -> bool:
    return bool(known.rounding or known.noise > COARSE * known.level)


def doubt(known: State, reach: float) -> bool:
    """Ask for a measurement, after probes of this length have misled. False if there have been enough."""
    if known.measurements < MOST_MEASUREMENTS:
        known.measurements, known.spacing = known.measurements + 1, min(3 * reach, WIDEST)
    return known.spacing is not None


def measure(known: State, changes: Floats, value: float) -> bool:
    """Take the changes of value along the line. False if they show nothing that was not known."""
    changes, spacing, known.spacing = np.concatenate([[0.0], changes]), known.spacing, None
    if (np.diff(changes) == 0).sum() >= LINE / 2:  # the line lies within one step of the function
        known.spacing = min(100 * spacing, WIDEST) if spacing < WIDEST else None
        return known.spacing is not None
    if not (noise := float(roughness(changes[:, None])[0])) > SURPRISE * error(known, value):
        return False
    known.noise, known.level = 2 * noise, abs(value)
    return True


def rounding(values: Floats) -> float:
    """The error of the least of these values, if all have passed through single precision or through text."""
    first = values.item(0)
    if abs(first) < 1e30 and float(np.float32(first)) != first and float(f"{first:.{MOST_DIGITS}g}") != first:
        return 0.0
    values = values[(np.abs(values) < 1e30) & (values != 0)][:20]
    texts = [f"{value:.{MOST_DIGITS - 1}e}" for value in values.tolist()]
    if not texts:
        return 0.0
    if (np.array(texts, float) == values).all():  # with so many significant digits, or so many decimals
        counts = np.array([len(text.partition("e")[0].strip("-0")) - 1 for text in texts])
        powers = np.array([int(text.partition("e")[2]) for text in texts])
        return 10.0 ** int(max((powers - counts).min(), powers.min() - counts.max()) + 1) / 2
    single = values.astype(np.float32)
    return float(np.spacing(np.abs(single).min())) / 2 if (single == values).all() else 0.0


def roughness(values: Floats) -> Floats:
    """Per column, the noise in values at equal distances on a line, by differences (Moré and Wild 2011)."""
    sizes = {order: np.abs(np.diff(values, order, axis=0)) for order in (2, 3, 4)}
    levels = {k: np.sqrt((size**2).mean(axis=0) / math.comb(2 * k, k)) for k, size in sizes.items()}
    noise = np.zeros(values.shape[1])
    for order in (4, 3):  # noise has the same level at each order, and unlike a kink it is everywhere
        everywhere = sizes[order].max(axis=0) < 30 * np.median(sizes[order], axis=0)
        noise = np.where((levels[order - 1] < 4 * levels[order]) & everywhere, levels[order], noise)
    return noise


def joint_noise(values: Floats) -> tuple[float, bool, bool]:
    """The norm of the noise in a vector along a line, or more; infinite if a point has failed.

    Also whether the line is flat, for the most part, and whether it shows hardly more than that noise.
    """
    if not np.isfinite(values).all():
        return math.inf, False, False
    steps = np.diff(values, axis=0)
    noise = math.sqrt((np.diff(values, 4, axis=0) ** 2).mean(axis=0).sum() / math.comb(8, 4))
    squares = (steps**2).mean(axis=0)
    is_flat = squares @ (steps == 0).mean(axis=0) >= squares.sum() / 3
    return noise, bool(is_flat), noise > math.sqrt(squares.sum()) / 5


def short_line(run: Run, centre: Floats, span: Floats, spacing: float) -> Floats:
    """Points for `roughness`: from `centre` on, in a random direction that the box and the rules allow."""
    if region := Region.at(run, centre, span):
        directions = region.directions(LINE * spacing)
        move = run.rng.uniform(0.5, 1.0, len(directions)) @ directions * spacing
        move *= min(1.0, region.reach(move) / LINE)
        return region.points(np.arange(1, LINE + 1)[:, None] * move)
    step = np.zeros(run.dim)
    step[~run.discrete] = (
        spacing * span * run.rng.uniform(0.5, 1.0, len(span)) * run.rng.choice([-1, 1], len(span))
    )
    end = centre + LINE * step
    return centre + np.arange(1, LINE + 1)[:, None] * np.where(
        (end < run.lower) | (end > run.upper), -step, step
    )


def survey_line(run: Run, centre: Floats, span: Floats) -> Floats:
    """Points for `surveyed`, far enough apart that six digits tell them apart."""
    return short_line(run, centre, span, SURVEY)


def surveyed(values: Floats) -> tuple[Floats, float]:
    """The noise of each column of values, at the centre and along that line, and the probe that suits it.

    The probe is 0 where they are as good as exact.
    """
    noise, slopes = roughness(values), np.ptp(values, axis=0) / (LINE * SURVEY)
    noise = np.where(noise > SURPRISE * EPSILON * np.abs(values).max(axis=0), noise, 0.0)
    shares = noise / slopes
    share = float(np.nan_to_num(shares, posinf=0).max())
    return (noise, math.sqrt(share)) if share > SURPRISE * EPSILON else (np.zeros_like(noise), 0.0)
