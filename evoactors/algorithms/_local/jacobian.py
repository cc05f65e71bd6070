"""The Jacobian of residuals by finite differences, and how exact it is.

Neither its bounds nor its value tell how far a variable may move before the model bends: a date is large
beside the width of a peak. So each probe is as long as gives a certain *response*, a change of the residuals.
A *gauge* is the state of that. It asks for three kinds of points:

    a star    one probe on each axis, and again on those whose response was far from the one wanted
    a line    for the noise in the residuals: after the first star, and where a descent ends
    pairs     there too, ever further out along the combinations of variables that the star hardly saw

Slopes and lengths are in `straight` coordinates, of the real variables only.
"""

import math

import numpy as np

from ..._base.arrays import Flags, Floats, Ints
from ..._base.state import State
from ..._run import Run
from ..._scores.residuals import as_matrix, signal_to_error
from .._region import has_region
from . import precision
from .differences import LONGEST, all_points, next_points, probes, region_of, take_scores
from .precision import EPSILON, SURVEY

# The response over which the model is taken to bend: the greatest of these multiples
OF_RESIDUALS = 10
OF_NOISE = 1e4
OF_ROUNDING = 1e8

TOO_LONG, TOO_SHORT = 30, 100  # times the length that its response calls for: such a probe is repeated
MOST_ROUNDS = 5  # of probes, and of pairs
LINE_GROWTH = 15  # of a line that lies within a few steps of rounded residuals
WEAK = 100  # a direction whose response is less than so many errors gets a pair
PAIR_GAIN = 30  # by which that cuts the error


def straight(run: Run, u: Floats) -> Floats:
    """The real coordinates, without the warp of open bounds, which would bend even a linear model."""
    z = u[..., ~run.discrete]
    warped = _warped(run)
    z[..., warped] = np.sinh(z[..., warped])
    return z


def moved(run: Run, centre: Floats, moves: Floats) -> Floats:
    """The points at the ends of these straight moves."""
    z = straight(run, centre) + moves
    warped = _warped(run)
    z[:, warped] = np.arcsinh(z[:, warped])
    x = np.repeat(centre[None], len(moves), axis=0)
    x[:, ~run.discrete] = np.where(moves == 0, x[:, ~run.discrete], z)
    return np.clip(x, run.lower, run.upper)


def _warped(run: Run) -> Flags:
    """A `Region` works in search coordinates, so under rules none counts."""
    if run.codec is None or run.codec.has_ruled_reals:
        return np.zeros(np.count_nonzero(~run.discrete), np.bool_)
    return run.codec.by_sinh[~run.discrete]


def _stretch(run: Run, u: Floats) -> Floats:
    """Straight lengths for each unit of the search coordinates."""
    return np.cosh(np.where(_warped(run), u[~run.discrete], 0.0))


def new_gauge() -> State:
    return State(
        centre=None,
        span=None,
        size=0.0,  # the norm of the residuals at the centre
        slopes=None,
        norms=None,  # of their columns
        lengths=None,  # of the probes that gave them
        errors=None,  # see `signal_to_error`
        is_sound=False,  # whether every probe has worked
        noise=None,  # the norm of that in the residuals, once it has been measured
        noisy_at=None,  # the centre of that line
        star=None,
        probed=None,  # the columns that it is for
        line=None,  # its spacing
        pairs=None,  # the moves to their first points
        rounds=0,
        is_checking=False,
        is_checked=False,
    )


def is_asking(gauge: State) -> bool:
    return not (gauge.star is None and gauge.line is None and gauge.pairs is None)


def begin(gauge: State, run: Run, centre: Floats, size: float) -> None:
    """Ask for the Jacobian at this point. The latest one tells how long the probes must be."""
    gauge.centre = centre
    gauge.size = size
    gauge.span = run.span(centre)[~run.discrete] * _stretch(run, centre)
    gauge.rounds = 0
    gauge.is_checking = gauge.is_checked = False
    gauge.lengths = SURVEY * gauge.span if gauge.norms is None else _wanted(gauge, run)
    _ask_star(gauge, run, np.arange(len(gauge.span)))


def check(gauge: State, run: Run) -> bool:
    """Where a descent would end, ask for what might prove the Jacobian wrong. False if nothing is left."""
    if gauge.is_checked:
        return False
    gauge.is_checking = True
    if not np.array_equal(gauge.noisy_at, gauge.centre):
        gauge.line = SURVEY
    else:
        _ask_after_line(gauge, run)
    return is_asking(gauge)


def is_blind(gauge: State) -> bool:
    """Whether the Jacobian is mostly error in some direction, and has yet to be checked."""
    if gauge.is_checked or len(gauge.slopes) <= len(gauge.norms):
        return False
    return bool(signal_to_error(gauge.slopes, as_matrix(gauge.errors))[0][-1] < 1)


def points(gauge: State, run: Run, most: int | None = None) -> Floats:
    if gauge.star is not None:
        return next_points(gauge.star, most)
    if gauge.line is not None:
        reach = _reach(gauge, run) / _stretch(run, gauge.centre)
        return precision.short_line(run, gauge.centre, reach, gauge.line)
    return moved(run, gauge.centre, np.vstack([gauge.pairs, -gauge.pairs]))


def take(gauge: State, run: Run, residuals: Floats, found: Floats) -> None:
    """`found` are the residuals at the `points`, and `residuals` those at the centre."""
    gauge.size = float(np.linalg.norm(residuals))
    if gauge.star is not None:
        _take_star(gauge, run, found - residuals)
    elif gauge.line is not None:
        _take_line(gauge, run, np.vstack([residuals, found]))
    else:
        _take_pairs(gauge, run, *np.split(found - residuals, 2))
    if gauge.is_checking and not is_asking(gauge):
        check(gauge, run)
    if gauge.errors is not None and gauge.is_sound and gauge.star is None:
        stretch = _stretch(run, gauge.centre)
        value = float(residuals @ residuals)
        run.residuals.note_slopes(
            gauge.centre, gauge.slopes * stretch, value, gauge.errors * stretch, ~run.discrete
        )


# Lengths


def _rounding(gauge: State, run: Run) -> float:
    """What the last bits of the variables do to the residuals."""
    sizes = np.abs(gauge.centre[~run.discrete]) * _stretch(run, gauge.centre)
    return EPSILON * (gauge.size + float(np.linalg.norm(gauge.norms * sizes))) + 1e-150


def _noise(gauge: State, run: Run) -> float:
    return max(gauge.noise or 0.0, _rounding(gauge, run))


def _bending(gauge: State, run: Run) -> float:
    return max(
        OF_RESIDUALS * gauge.size, OF_NOISE * (gauge.noise or 0.0), OF_ROUNDING * _rounding(gauge, run)
    )


def _reach(gauge: State, run: Run) -> Floats:
    """How far each variable may move before the model bends."""
    return np.fmin(gauge.span, _bending(gauge, run) / gauge.norms)


def _wanted(gauge: State, run: Run) -> Floats:
    """The lengths at which noise and bending err alike. Until the noise is known, they are long."""
    noise = SURVEY**2 * _bending(gauge, run) if gauge.noise is None else _noise(gauge, run)
    reach = _reach(gauge, run)
    return np.fmin(np.sqrt(noise * reach / gauge.norms), LONGEST * reach)


def _misfits(gauge: State, run: Run) -> Ints:
    """The columns whose probes were of quite another length than their response calls for."""
    ratios = gauge.lengths / _wanted(gauge, run)
    return np.flatnonzero((ratios > TOO_LONG) | (ratios < 1 / TOO_SHORT))


# The star


def _ask_star(gauge: State, run: Run, columns: Ints) -> None:
    if has_region(run):  # whose probes do not follow the axes
        columns = np.arange(len(gauge.span))
    # A point that is known would not be evaluated again, so no two stars are quite alike.
    gauge.lengths[columns] *= run.rng.uniform(0.9, 1.0)
    span = gauge.lengths / _stretch(run, gauge.centre) / SURVEY
    star = probes(run, gauge.centre, span, SURVEY, False)
    star.span = span
    if star.places.ndim == 1:
        star.axes, star.places = star.axes[columns], star.places[columns]
    gauge.star = star
    gauge.probed = columns


def _take_star(gauge: State, run: Run, part: Floats) -> None:
    star, columns = gauge.star, gauge.probed
    changes = take_scores(star, part)
    if changes is None:
        return
    gauge.star = None
    if region := region_of(star, run, star.span):
        slopes = region.slopes(all_points(star), changes) / star.span
        is_sound = np.isfinite(changes).all() and region.is_spanned_by(all_points(star))
    else:
        ends = star.centre.copy()
        ends[star.axes] = star.places
        slopes = changes.T / (straight(run, ends) - straight(run, star.centre))[columns]
        is_sound = not (run.codec and run.codec.has_ruled_reals)  # or the repair may have moved a probe
    if len(columns) < len(gauge.span):
        gauge.slopes[:, columns] = slopes
    else:
        gauge.slopes = np.ascontiguousarray(slopes)
    norms = np.linalg.norm(gauge.slopes, axis=0)
    failed = ~np.isfinite(norms)
    gauge.norms = np.where(failed, 0.0 if gauge.norms is None else gauge.norms, norms)
    gauge.rounds += 1

    again = np.setdiff1d(_misfits(gauge, run), np.flatnonzero(failed))
    if gauge.noise is None:  # the first probes are long, and may have failed for that reason
        again = np.union1d(again, np.flatnonzero(failed))
    if len(again) and gauge.rounds < MOST_ROUNDS:
        gauge.lengths[again] = np.where(failed, SURVEY * gauge.lengths, _wanted(gauge, run))[again]
        _ask_star(gauge, run, again)
        return
    gauge.slopes[:, failed] = 0.0
    gauge.is_sound = bool(is_sound and not failed.any())
    if gauge.noise is None:
        gauge.line = SURVEY
    else:
        _judge_star(gauge, run)


def _judge_star(gauge: State, run: Run) -> None:
    gauge.errors = _noise(gauge, run) / gauge.lengths + gauge.norms * gauge.lengths / _reach(gauge, run)


# The line


def _take_line(gauge: State, run: Run, values: Floats) -> None:
    spacing, gauge.line = gauge.line, None
    noise, is_flat, is_rough = precision.joint_noise(values)
    if spacing < SURVEY:  # true noise is there on any scale, unless the line lies within its steps
        noise = gauge.noise if is_flat else min(noise, gauge.noise)
    elif is_flat and spacing * LINE_GROWTH <= LONGEST:
        gauge.line = spacing * LINE_GROWTH
        return
    elif is_rough and spacing == SURVEY:  # it may have stepped over a narrow feature
        gauge.line = SURVEY**2
    gauge.noise = noise if math.isfinite(noise) else gauge.noise or 0.0
    gauge.noisy_at = gauge.centre
    _judge_star(gauge, run)


def _ask_after_line(gauge: State, run: Run) -> None:
    again = _misfits(gauge, run)
    if len(again) and gauge.rounds < MOST_ROUNDS:
        gauge.lengths[again] = _wanted(gauge, run)[again]
        _ask_star(gauge, run, again)
    else:
        gauge.is_checked = True
        gauge.rounds = 0
        _ask_pairs(gauge, run)


# The pairs


def _room(gauge: State, run: Run) -> Floats:
    """How far each variable can move both ways; 0 for one at a bound."""
    lower, here, upper = straight(run, np.array([run.lower, gauge.centre, run.upper]))
    room = np.minimum(np.minimum(here - lower, upper - here), gauge.span)
    return np.where((room > gauge.lengths) & (gauge.norms > 0), room, 0.0)


def _ask_pairs(gauge: State, run: Run) -> None:
    room = _room(gauge, run)
    inside = room > 0
    if has_region(run) or not (gauge.is_sound and 0 < inside.sum() < len(gauge.slopes)):
        return
    errors = as_matrix(gauge.errors)
    ratios, weakest = signal_to_error(gauge.slopes[:, inside], errors[:, inside])
    moves = np.zeros((np.count_nonzero(ratios < WEAK), len(room)))
    moves[:, inside] = weakest[ratios < WEAK] * PAIR_GAIN * _noise(gauge, run)
    moves /= np.abs(moves[:, inside] / room[inside]).max(axis=1, initial=1.0, keepdims=True)
    gauge.pairs = moves if len(moves) else None


def _take_pairs(gauge: State, run: Run, ahead: Floats, behind: Floats) -> None:
    """A pair's central difference takes the place of what was known along its move, if it errs less."""
    moves, gauge.pairs = gauge.pairs, None
    errors, noise = as_matrix(gauge.errors), _noise(gauge, run)
    third_order = np.square(ahead + behind).sum(axis=1) / np.linalg.norm(moves * gauge.norms, axis=1)
    before, after = np.linalg.norm(moves @ errors.T, axis=1), noise + third_order
    are_too_long = (third_order > 3 * noise) & (third_order < math.inf)
    taken = (after < before) & ~are_too_long
    # The moves' errors are orthogonal, so each of these rows takes the share of one of them in any move.
    shares = (moves @ errors.T / before[:, None] ** 2)[taken] @ errors
    gauge.slopes = gauge.slopes + ((ahead - behind).T / 2 - gauge.slopes @ moves.T)[:, taken] @ shares
    gauge.errors = errors - (errors @ moves.T * (1 - after / before))[:, taken] @ shares
    gauge.rounds += 1
    if gauge.rounds >= MOST_ROUNDS:
        return
    if are_too_long.any():
        gauge.pairs = (moves * np.cbrt(noise / 2 / third_order)[:, None])[are_too_long]
    elif (before / after)[taken].max(initial=0.0) > PAIR_GAIN / 2:
        _ask_pairs(gauge, run)
