"""Which variables matter: total Sobol' indices of a Gaussian process that is fitted to the evaluations.

An optimizer's points crowd around its best one, where a model is easily right. So the model is fitted to the
most spread-out points, and is judged by how well it would do on the whole space.
"""

from collections.abc import Callable, Mapping, Sequence

import numpy as np

from .._base.arrays import Floats, Ints
from .._scores.layout import values_in
from .._scores.objectives import Objectives
from .._space.codec import Codec
from .._space.domains import Placed
from .._space.space import Space, elements, placed, typical_point, variable_names
from ..algorithms._model.gaussian_process import GaussianProcess, first_settings, rprop_step
from .trials import Evaluations, is_whole, joined

MOST_POINTS, MOST_CANDIDATES, MOST_FEATURES = 300, 5_000, 100
LEAST_POINTS, POINTS_PER_VARIABLE = 15, 4
APART = 1e-3  # of the ranges: nearer points count as one
FITTING_STEPS = 25
LEAST_TRUST, GOOD_TRUST = 0.6, 0.9


class Importance(dict[str, float]):
    """Each variable's share by name, the greatest first. The shares add up to 1.

    Attributes
    ----------
    trust : float
        How much of the value's variance over the space the model behind them explains, up to 1. Below 0.6
        there are no shares.
    note : str
        The same in words, or why there are no shares.
    """

    def __init__(self, shares: Mapping[str, float] | None = None, trust: float = 0.0, note: str = "") -> None:
        super().__init__(sorted((shares or {}).items(), key=lambda item: -item[1]))
        self.trust, self.note = trust, note

    def __repr__(self) -> str:
        shares = ", ".join(f"{name}: {share:.0%}" for name, share in self.items())
        return f"Importance({shares or 'none'}. {self.note})"


def importance_of(
    log: Sequence[Evaluations], nfev: int, space: Space, objectives: Objectives
) -> list[Importance]:
    """One for each objective."""
    if not log or not is_whole(log, nfev):
        note = (
            "This result keeps only its best points: a report of its record has them all."
            if nfev
            else "Nothing has been evaluated."
        )
        return [Importance(note=note) for _ in objectives.names]
    from threadpoolctl import threadpool_limits

    found = joined(log)
    with threadpool_limits(1):  # the matrices are small, and a run may be using the other cores
        each = [_of_one(space, found.x, values) for values in values_in(found.y, len(objectives)).T]
    if found.layout and found.layout.size:
        for own in filter(None, each):
            own.note += " A variable with no share may still matter to a constraint."
    return each


def by_importance(space: Space, importance: Mapping[str, float], count: int) -> list[Placed]:
    """So many of the variables that an axis can show, the chief ones first, and then further elements."""
    ranks = {}
    for name, domain, columns in placed(space):
        for index in range(min(domain.width, count)):
            ranks[columns.start + index] = index, -importance.get(name, 0.0)
    single = [each for each in elements(space, count) if each.domain.width == 1]
    return sorted(single, key=lambda each: ranks[each.columns.start])[:count]


def _of_one(space: Space, x: Floats, values: Floats) -> Importance:
    x, values, rng = x[np.isfinite(values)], values[np.isfinite(values)], np.random.default_rng(0)
    typical = typical_point(space)[None]
    size = sum(domain.features(typical[:, own]).shape[1] for _, domain, own in placed(space))
    if size > MOST_FEATURES:
        return Importance(
            note=f"It takes up to {MOST_FEATURES} numbers and options, and the space has {size:,}."
        )
    owners = features_of(space, typical)[1]
    # The early points are the most scattered.
    rows = (
        np.unique(np.geomspace(1, max(len(x), 1), 2 * MOST_CANDIDATES).astype(int) - 1)
        if len(x) > MOST_CANDIDATES
        else np.arange(len(x))
    )
    points = features_of(space, x[rows])[0]
    spread = _spread_out(points)
    points, values = points[spread], values[rows][spread]
    least = min(MOST_POINTS, max(LEAST_POINTS, POINTS_PER_VARIABLE * (int(owners[-1]) + 1)))
    if len(points) < least:
        return Importance(
            note=f"It takes {least} different points with a value, and there are {len(points)}."
        )
    if values.min() == values.max():
        return Importance(note="All values are the same.")

    codec, count = Codec(space, 0), int(np.clip(40_000 // len(space.variables), 512, 4096))
    first, second = (_drawn(codec, count, rng) for _ in range(2))

    def features(x: Floats) -> Floats:
        return features_of(space, x if codec.conditions is None else codec.conditions.masked(x))[0]

    probes = features(first)
    model, trust = _fitted(points, values, owners, probes)
    what = "value"
    if trust < GOOD_TRUST:  # a few extreme values may have spoilt it
        of_ranks, rank_trust = _fitted(
            points, np.searchsorted(np.sort(values), values).astype(float), owners, probes
        )
        if rank_trust > trust + 0.1:
            model, trust, what = of_ranks, rank_trust, "rank of the value"
    explains = f"model of {len(points)} points explains {trust:.0%} of how the {what} varies over the space"
    if trust < LEAST_TRUST:
        return Importance(
            trust=trust,
            note=f"The evaluations are too few, too close or too noisy to tell: a {explains}.",
        )
    # Jansen's (1999) estimator: how much the value changes when one variable alone is drawn again.
    base = model(probes)
    variables = np.repeat(np.arange(len(space.variables)), [each.domain.width for each in placed(space)])
    totals = np.array(
        [
            np.mean((base - model(features(np.where(variables == v, second, first)))) ** 2)
            for v in range(len(space.variables))
        ]
    )
    shares = dict(zip(variable_names(space), (totals / totals.sum()).tolist(), strict=True))
    note = f"{'Reliable' if trust >= GOOD_TRUST else 'Rough'}: a {explains}."
    note += " Variables that a rule ties together may stand in for each other." * bool(space.rules)
    note += " An open side or a scale counts as far as the first samples reach." * (codec.start is not None)
    return Importance(shares, trust, note)


def _drawn(codec: Codec, count: int, rng: np.random.Generator) -> Floats:
    """Allowed points with a value for every variable, since a new parent may make any apply."""
    low, high = codec.start or (codec.lower, codec.upper)
    x = codec.decode_freely(rng.uniform(low, high, (count, len(low))))
    return x if codec.repair is None else codec.repair.repaired(x)


def features_of(space: Space, x: Floats) -> tuple[Floats, Ints]:
    """The points within ±½, at 0 for what does not apply; and the variable or element of each column."""
    parts = [
        np.where(np.isnan(x[:, own.start, None]), 0.0, domain.features(x[:, own]) - 0.5)
        for _, domain, own in elements(space)
    ]
    return np.hstack(parts), np.repeat(np.arange(len(parts)), [part.shape[1] for part in parts])


def _spread_out(points: Floats) -> list[int]:
    """Rows, each as far as can be from those before it."""
    chosen: list[int] = []
    gaps = np.full(len(points), np.inf)
    while len(chosen) < MOST_POINTS and gaps.max(initial=0.0) > APART**2:
        chosen.append(int(gaps.argmax()))
        gaps = np.minimum(gaps, ((points - points[chosen[-1]]) ** 2).sum(axis=1))
    return chosen


def _fitted(
    points: Floats, values: Floats, owners: Ints, probes: Floats
) -> tuple[Callable[[Floats], Floats], float]:
    """The model, and its R² over the space, which the `probes` fill evenly."""
    values = values / np.abs(values).max()
    values = (values - values.min()) / np.ptp(values)
    settings = first_settings(int(owners[-1]) + 1)
    paces = np.full(len(settings), 0.3)
    try:
        for _ in range(FITTING_STEPS):
            process = GaussianProcess(points, values, owners, settings.copy(), warps=False)
            rprop_step(settings, paces, process.ascent())
    except np.linalg.LinAlgError:
        return lambda x: x[:, 0], 0.0

    # Each point stands for the part of the space that is nearest to it, as the model measures distance.
    distances = (process.points**2).sum(axis=1) - 2 * (probes * process.scales) @ process.points.T
    weights = np.bincount(distances.argmin(axis=1), minlength=len(points)) / len(probes)
    variance = weights @ (values - weights @ values) ** 2
    missed = weights @ (values - process.left_out()) ** 2 / variance if variance else 1.0
    # Where no point is near, only the model's own doubt shows it.
    mean, doubt = process.predict(probes, probes[:0])
    unknown = np.mean(doubt**2) / (np.mean(doubt**2) + mean.var())
    return process.mean, float(max(0.0, 1 - max(missed, unknown)))
