"""A first population that starts from what the user knows."""

import numpy as np

from .._base.arrays import Floats, distinct_rows
from .._run import Run
from .._space.codec import Codec
from ..algorithms import Algorithm
from ..algorithms._composite import OUTSIDER
from ..algorithms._wrappers.wrapper import Wrapper
from .proposal import Proposal

NEAR = (-2.5, -0.7)  # powers of ten: how far a neighbour of the start lies from it, as a share of the span


def draws_at_random(engine: Algorithm) -> bool:
    """Whether any points may stand in for its first batch. A user's own `initial` may be a design."""
    while isinstance(engine, Wrapper):
        engine = engine.inner
    return type(engine).initial.__module__.startswith("evoactors.algorithms.")


def seeded(
    run: Run, codec: Codec, sample: Floats, guesses: Floats, known: tuple[Floats, Floats] | None
) -> tuple[Proposal, list[tuple[Floats, Floats]]]:
    """The proposal, and the known points that found no room in it.

    Its rows are the guesses, then known points of all ranks, and of the rest half near the guesses and the
    best known point. The other half stay random, in case that start is poor.
    """
    u, y = known or (sample[:0], np.empty((0, 2)))
    size, ranked = len(sample), run.plain_order(y)
    first = min(len(guesses), size - (len(u) > 0))
    chosen = ranked[np.linspace(0, len(u) - 1, min(len(u), size - first)).round().astype(np.int64)]
    end = first + len(chosen)
    members = np.concatenate([guesses[:first], u[chosen], sample[end:]])
    if near := (size - end + 1) // 2:
        members[end : end + near] = _around(
            run, np.resize(np.vstack([guesses, u[ranked[:1]]]), (near, run.dim))
        )
        repeats = np.setdiff1d(np.arange(end, size), distinct_rows(codec.decode(members)))
        members[repeats] = sample[repeats]
    proposal = Proposal.of(members)
    proposal.answer(np.isin(proposal.slots, np.arange(first, end)), y[chosen])
    proposal.add(guesses[first:], np.full(len(guesses) - first, OUTSIDER), at=first)
    left = np.setdiff1d(ranked, chosen)
    return proposal, [(u[left], y[left])] if len(left) else []


def _around(run: Run, centres: Floats) -> Floats:
    """A neighbour of each, at distances of all scales. A discrete coordinate may also change outright."""
    sizes = 10 ** run.rng.uniform(*NEAR, (len(centres), 1))
    x = centres + sizes * run.span(centres) * run.rng.standard_normal(centres.shape) * ~run.unordered
    x = run.upper - np.abs(run.upper - run.lower - np.abs(x - run.lower))
    changed = run.discrete & (run.rng.random(x.shape) < 1 / (run.dim + 1))
    x = np.where(changed, run.uniform(len(x)), x)
    margin = 0.5 * run.integer
    return np.clip(np.where(run.integer, np.floor(x + 0.5), x), run.lower + margin, run.upper - margin)
