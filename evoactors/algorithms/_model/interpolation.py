"""A quadratic through few points, and its minimum within a ball and a box."""

import numpy as np

from ..._base.arrays import Floats

MISFIT = 0.026  # how far the objective is taken to be from a quadratic at distance 1, beside its curvature
GROWTH = 1.3  # the power of the squared distance by which the variance of that relative misfit grows
DISTRUST = 1.5  # of a point that lies unusually high for its distance
NEAR = 0.1  # the squared distance within which all points of a linear fit count alike
MOST_FACES = 4  # rounds of holding variables at their bounds
_BRAKES = np.array([1e-12, *2.0 ** np.arange(-14, 0.1, 0.5)])


def interpolate(z: Floats, rises: Floats) -> tuple[Floats, Floats]:
    """The gradient and Hessian at 0, from the `rises` over its value at the points `z`.

    As in Powell's methods, what the points leave open is settled by the least Frobenius norm: here of the
    Hessian's difference from a multiple of the identity. Far points count less, so none must be thrown out.
    """
    from scipy.linalg.lapack import dposv

    squares = (z * z).sum(axis=1)
    weights = 1 / (1 + squares)
    rises, weighted = rises * weights, z * np.sqrt(weights)[:, None]
    high = rises / (np.partition(rises, len(z) // 2)[len(z) // 2] or rises.max())
    kernel = np.square(weighted @ weighted.T)
    kernel.flat[:: len(z) + 1] += MISFIT**2 * (1 + squares) ** GROWTH * (1 + DISTRUST * high**2)
    trend = np.column_stack([np.ones(len(z)), squares / 2, z]) * weights[:, None]
    _, solved, fault = dposv(kernel, np.column_stack([rises, trend]))
    if fault:
        raise np.linalg.LinAlgError
    normal = trend.T @ solved[:, 1:]
    normal.flat[:: len(normal) + 1] = normal.diagonal() * (1 + 1e-10) + 1e-30
    terms = np.linalg.solve(normal, trend.T @ solved[:, 0])
    multipliers = solved[:, 0] - solved[:, 1:] @ terms
    return terms[2:], 2 * (weighted.T * multipliers) @ weighted + terms[1] * np.eye(z.shape[1])


def gauss_newton(z: Floats, residuals: Floats) -> tuple[Floats, Floats]:
    """The same for a sum of squares, from a linear fit of each residual. The first point is 0."""
    weighted = z.T / (NEAR + (z * z).sum(axis=1)) ** 3
    normal = weighted @ z
    normal.flat[:: len(normal) + 1] *= 1 + 1e-10
    jacobian = np.linalg.solve(normal, weighted @ (residuals - residuals[0]))
    return 2 * jacobian @ residuals[0], 2 * jacobian @ jacobian.T


def step_in_ball(slopes: Floats, curvatures: Floats, radius: float) -> Floats:
    """About the lowest point of a quadratic without mixed terms, within this distance of 0."""
    brakes = (np.sqrt(slopes @ slopes) / radius + 1e-300) * _BRAKES
    steps = -slopes / (curvatures - min(curvatures.min(), 0.0) + brakes[:, None])
    return steps[np.argmax((steps * steps).sum(axis=1) <= radius * radius * 1.001)]


def step_in_box(
    slopes: Floats, curvatures: Floats, radius: float, axes: Floats, least: Floats, most: Floats
) -> Floats:
    """The move `axes` @ step to such a point, where that move must lie between `least` and `most`."""
    move, held = axes @ step_in_ball(slopes, curvatures, radius), np.zeros(len(axes), np.bool_)
    for _ in range(MOST_FACES):
        outside = ((move < least) | (move > most)) & ~held
        if not outside.any() or (held := held | outside).all():
            break
        left, lengths, right = np.linalg.svd(axes[held])
        to_face = (np.clip(move, least, most)[held] @ left / lengths) @ right[: len(lengths)]
        within = right[len(lengths) :]
        bends, turn = np.linalg.eigh((within * curvatures) @ within.T)
        within, room = turn.T @ within, np.sqrt(max(radius**2 - to_face @ to_face, 1e-4 * radius**2))
        move = axes @ (to_face + step_in_ball(within @ (slopes + curvatures * to_face), bends, room) @ within)
    return np.clip(move, least, most)
