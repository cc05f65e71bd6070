"""Smooth functions of a step, and the step that minimises the first of them under all the others."""

import math
from typing import NamedTuple

import numpy as np

from ..._base.arrays import Floats, Ints
from ..._jit.kernel import inline, kernel
from ..._jit.rows import add_scaled

# The barrier's weight, for functions that change by about 1 over a step of about 1.
FIRST_BARRIER, LAST_BARRIER, BARRIER_FALL = 0.02, 1e-9, 0.12
NEWTON_STEPS = 8  # for each weight
ON_BOUND = 1e-6
QUADRATIC = 5.0  # the weight of that kernel beside the cubic one


class Surface(NamedTuple):
    """Each function is Σ wᵢ (‖z − zᵢ‖³ + (z·zᵢ)²) + a + b·z + q·z², where z is the step on its own scale.

    The step itself is on the first scale, and `Scale` says what bends and paces are.
    """

    bends: Floats  # (scales, columns)
    paces: Floats
    points: Floats  # (scales, n, columns)
    turned: Floats  # the points times the metric
    metrics: Floats  # (scales, columns, columns), by which ‖·‖ measures
    weights: Floats  # (functions, n + 1 + 2 · columns): w, a, b and q
    scales: Ints  # that of each function


Parts = tuple[Floats, Floats, Floats, Floats, Floats, Floats, Ints]  # `surface[:]`, which Numba types sooner


class _Work(NamedTuple):
    """What `_values` leaves for the derivatives."""

    z: Floats  # (scales, 3, columns): z, and its first two derivatives by the step
    turned: Floats
    distances: Floats  # (scales, n)
    products: Floats
    terms: Floats  # (scales, n + 1 + 2 · columns)


@kernel
def _new_work(surface: Surface) -> _Work:
    scales, count, dim = surface.points.shape
    return _Work(
        np.empty((scales, 3, dim)),
        np.empty((scales, dim)),
        np.empty((scales, count)),
        np.empty((scales, count)),
        np.empty((scales, count + 1 + 2 * dim)),
    )


@inline
def _place(surface: Surface, step: Floats, z: Floats) -> None:
    for j in range(len(step)):
        bend, distance, speed = surface.bends[0, j], step[j] / surface.paces[0, j], 1 / surface.paces[0, j]
        if bend:
            distance = math.expm1(bend * distance) / bend
            speed *= 1 + bend * distance
        for p in range(len(z)):
            own, pace = surface.bends[p, j], surface.paces[p, j]
            if own == bend:
                z[p, 0, j] = step[j] * pace / surface.paces[0, j]
            else:
                z[p, 0, j] = pace * (math.log1p(own * distance) / own if own else distance)
            z[p, 1, j] = pace * speed / (1 + own * distance)
            z[p, 2, j] = z[p, 1, j] * (bend / surface.paces[0, j] - own * speed / (1 + own * distance))


@kernel
def _values(surface: Surface, step: Floats, work: _Work, values: Floats) -> None:
    scales, count, dim = surface.points.shape
    _place(surface, step, work.z)
    for p in range(scales):
        z, turned, terms = work.z[p, 0], work.turned[p], work.terms[p]
        for j in range(dim):
            turned[j] = 0.0
            terms[count + 1 + j] = z[j]
            terms[count + 1 + dim + j] = z[j] * z[j]
        for j in range(dim):
            add_scaled(turned, z[j], surface.metrics[p, j])
        for i in range(count):
            square = product = 0.0
            for j in range(dim):
                square += (z[j] - surface.points[p, i, j]) * (turned[j] - surface.turned[p, i, j])
                product += z[j] * surface.points[p, i, j]
            distance = math.sqrt(max(square, 1e-300))
            work.distances[p, i], work.products[p, i] = distance, product
            terms[i] = distance * distance * distance + QUADRATIC * product * product
        terms[count] = 1.0
    for k in range(len(values)):
        total, p = 0.0, surface.scales[k]
        for i in range(surface.weights.shape[1]):
            total += surface.weights[k, i] * work.terms[p, i]
        values[k] = total


@kernel
def _slopes(surface: Surface, work: _Work, slopes: Floats) -> None:
    """Each function's gradient by its own z."""
    scales, count, dim = surface.points.shape
    term = np.empty(dim)
    for k in range(len(slopes)):
        for j in range(dim):
            square = surface.weights[k, count + 1 + dim + j] * work.z[surface.scales[k], 0, j]
            slopes[k, j] = surface.weights[k, count + 1 + j] + 2 * square
    for p in range(scales):
        for i in range(count):
            for j in range(dim):
                away = work.turned[p, j] - surface.turned[p, i, j]
                along = 2 * QUADRATIC * work.products[p, i] * surface.points[p, i, j]
                term[j] = 3 * work.distances[p, i] * away + along
            for k in range(len(slopes)):
                if surface.scales[k] == p and surface.weights[k, i]:
                    add_scaled(slopes[k], surface.weights[k, i], term)


@kernel
def _add_curvature(
    surface: Surface, work: _Work, slopes: Floats, multipliers: Floats, hessian: Floats
) -> None:
    """That of the functions' sum with these multipliers, by the step."""
    scales, count, dim = surface.points.shape
    own, away = np.empty((dim, dim)), np.empty(dim)
    for p in range(scales):
        weights, slope, is_used = np.zeros(surface.weights.shape[1]), np.zeros(dim), False
        for k in range(len(multipliers)):
            if surface.scales[k] == p:
                add_scaled(weights, multipliers[k], surface.weights[k])
                add_scaled(slope, multipliers[k], slopes[k])
                is_used = True
        if not is_used:
            continue
        round_part = 0.0
        for i in range(count):
            round_part += 3 * weights[i] * work.distances[p, i]
        for j in range(dim):
            for c in range(dim):
                own[j, c] = round_part * surface.metrics[p, j, c]
            own[j, j] += 2 * weights[count + 1 + dim + j]
        for i in range(count):
            radial = 3 * weights[i] / max(work.distances[p, i], 1e-9)
            for j in range(dim):
                away[j] = work.turned[p, j] - surface.turned[p, i, j]
            for j in range(dim):
                first, second = radial * away[j], 2 * QUADRATIC * weights[i] * surface.points[p, i, j]
                for c in range(dim):
                    own[j, c] += first * away[c] + second * surface.points[p, i, c]
        for j in range(dim):
            for c in range(dim):
                hessian[j, c] += own[j, c] * work.z[p, 1, j] * work.z[p, 1, c]
            hessian[j, j] += slope[j] * work.z[p, 2, j]


@kernel
def values_at(parts: Parts, steps: Floats) -> Floats:
    """(steps, functions)."""
    surface = Surface(*parts)
    work, values = _new_work(surface), np.empty((len(steps), len(surface.weights)))
    for i in range(len(steps)):
        _values(surface, steps[i], work, values[i])
    return values


@inline
def _slacks(value: float, price: float, barrier: float) -> tuple[float, float]:
    """The t > max(value, 0) that minimises price · t − barrier · (log t + log(t − value)); and t − value."""
    half, share = abs(value) / 2, barrier / price
    root = math.sqrt(half * half + share * share)
    large, small = half + share + root, share + share * share / (root + half)
    return (large, small) if value > 0 else (small, large)


@kernel
def _cost(values: Floats, prices: Floats, step: Floats, low: Floats, high: Floats, barrier: float) -> float:
    cost = prices[0] * values[0]
    for k in range(1, len(values)):
        excess, room = _slacks(values[k], prices[k], barrier)
        cost += prices[k] * excess - barrier * math.log(excess * room)
    for j in range(len(step)):
        if low[j] < high[j]:
            cost -= barrier * math.log((step[j] - low[j]) * (high[j] - step[j]))
    return cost


@kernel
def _newton(hessian: Floats, gradient: Floats, move: Floats) -> bool:
    """The move against the gradient. The diagonal grows until the Hessian is positive definite."""
    dim, shift = len(move), 0.0
    factor = np.empty((dim, dim))
    for _ in range(16):
        i = 0
        while i < dim:
            for j in range(i + 1):
                rest = hessian[i, j] + (shift if i == j else 0.0)
                for k in range(j):
                    rest -= factor[i, k] * factor[j, k]
                factor[i, j] = math.sqrt(max(rest, 0.0)) if i == j else rest / factor[j, j]
            if not factor[i, i] > 0:
                break
            i += 1
        if i < dim:
            shift = max(5 * shift, 1e-4)
            continue
        for i in range(dim):
            rest = -gradient[i]
            for k in range(i):
                rest -= factor[i, k] * move[k]
            move[i] = rest / factor[i, i]
        for i in range(dim - 1, -1, -1):
            for k in range(i + 1, dim):
                move[i] -= factor[k, i] * move[k]
            move[i] /= factor[i, i]
        return True
    return False


@kernel
def lowest_step(
    parts: Parts, prices: Floats, start: Floats, low: Floats, high: Floats, barrier: float
) -> tuple[Floats, Floats]:
    """Where the first function plus the others' excess, each at its price, is least; and the multipliers.

    Newton's method follows the path of a logarithmic barrier, from this weight down.
    """
    surface, dim, count = Surface(*parts), len(start), len(prices)
    work, values, multipliers = _new_work(surface), np.empty(count), np.empty(count)
    slopes, hessian, gradient = np.empty((count, dim)), np.empty((dim, dim)), np.empty(dim)
    step, trial, move, row = np.empty(dim), np.empty(dim), np.empty(dim), np.empty(dim)
    for j in range(dim):
        inset = barrier * (high[j] - low[j])
        step[j] = min(max(start[j], low[j] + inset), high[j] - inset)
    _values(surface, step, work, values)
    stiffness = barrier  # the weight before a fall: with its Hessian the first move follows the path
    while barrier > LAST_BARRIER:
        for _ in range(NEWTON_STEPS):
            _slopes(surface, work, slopes)
            for j in range(dim):
                gradient[j] = 0.0
                for c in range(dim):
                    hessian[j, c] = 0.0
            for k in range(count):
                for j in range(dim):
                    row[j] = slopes[k, j] * work.z[surface.scales[k], 1, j]
                if k == 0:
                    multipliers[0] = prices[0]
                    add_scaled(gradient, prices[0], row)
                    continue
                add_scaled(gradient, barrier / _slacks(values[k], prices[k], barrier)[1], row)
                excess, room = _slacks(values[k], prices[k], stiffness)
                multipliers[k] = stiffness / room
                for j in range(dim):
                    add_scaled(hessian[j], row[j] * stiffness / (excess * excess + room * room), row)
            _add_curvature(surface, work, slopes, multipliers, hessian)
            for j in range(dim):
                if low[j] < high[j]:
                    below, above = 1 / (step[j] - low[j]), 1 / (high[j] - step[j])
                    gradient[j] += barrier * (above - below)
                    hessian[j, j] += stiffness * (above * above + below * below)
                else:
                    for c in range(dim):
                        hessian[j, c] = hessian[c, j] = 0.0
                    gradient[j], hessian[j, j] = 0.0, 1.0
            is_first, stiffness = stiffness != barrier, barrier
            if not _newton(hessian, gradient, move):
                break
            fall, share = 0.0, 1.0
            for j in range(dim):
                fall -= gradient[j] * move[j]
                if move[j]:
                    share = min(share, 0.99 * ((high[j] if move[j] > 0 else low[j]) - step[j]) / move[j])
            if not is_first and not fall > 0.3 * barrier:
                break
            cost, has_moved = _cost(values, prices, step, low, high, barrier), False
            for _ in range(12):
                for j in range(dim):
                    trial[j] = step[j] + share * move[j]
                _values(surface, trial, work, values)
                has_moved = _cost(values, prices, trial, low, high, barrier) < cost - 1e-4 * share * fall
                if has_moved:
                    break
                share *= 0.35
            if not has_moved:
                _values(surface, step, work, values)
                break
            step, trial = trial, step
        barrier *= BARRIER_FALL
    for j in range(dim):
        if step[j] - low[j] < ON_BOUND:
            step[j] = low[j]
        elif high[j] - step[j] < ON_BOUND:
            step[j] = high[j]
    return step, multipliers


@kernel
def slopes_at(parts: Parts, step: Floats) -> tuple[Floats, Floats]:
    """The values, and the gradients by the step."""
    surface = Surface(*parts)
    work, values = _new_work(surface), np.empty(len(surface.weights))
    slopes = np.empty((len(values), len(step)))
    _values(surface, step, work, values)
    _slopes(surface, work, slopes)
    for k in range(len(values)):
        for j in range(len(step)):
            slopes[k, j] *= work.z[surface.scales[k], 1, j]
    return values, slopes
