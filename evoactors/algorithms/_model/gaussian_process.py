"""A Gaussian process with a quadratic trend (see Rasmussen and Williams 2006, chapters 2 and 5).

The covariance is a Matérn 5/2 term plus a polynomial in the dot product. So the model is exact on a
quadratic once it has enough points, and falls back on smooth interpolation elsewhere. Its `settings` are
logarithms: one scale per variable, then the weights of the linear term, the square term and the noise.
"""

import numpy as np

from ..._base.arrays import Floats, Ints

CONSTANT = 10.0
_PRIOR = np.array([[0.0, -1.0, -9.0], [3.0, 4.0, 6.0]])  # mean and deviation of the three weights
_LEAST, _MOST = np.array([-6.0, -8.0, -17.0]), np.array([9.0, 9.0, 3.0])
SCALE = 0.5  # the prior mean of each log scale, whose deviation is 1
FLOORS = (1.0, 0.1, 0.01)  # of the logarithmic warps, as shares of the median


def first_settings(variables: int) -> Floats:
    return np.concatenate([np.full(variables, SCALE), _PRIOR[0]])


class GaussianProcess:
    """Fitted to `values` at `points`, whose columns belong to the variables `owners`."""

    def __init__(
        self, points: Floats, values: Floats, owners: Ints, settings: Floats, warps: bool = True
    ) -> None:
        self.settings, self.owners = settings, owners
        self.scales = np.exp(settings[owners])
        self.linear, self.square, self.noise = np.exp(settings[-3:])
        self.points = points * self.scales
        self.dots, self.distances = self._geometry(self.points)
        covariance = self._covariance(self.dots, self.distances)
        covariance.flat[:: len(points) + 1] += self.noise + 1e-13 * covariance.diagonal().max()
        self.root = np.linalg.inv(np.linalg.cholesky(covariance))
        self.values = _likeliest_warp(values, self.root) if warps else values
        white = self.root @ self.values
        self.variance = white @ white / len(values)
        self.weights = white @ self.root

    def _geometry(self, scaled: Floats) -> tuple[Floats, Floats]:
        dots = scaled @ self.points.T
        squares = (scaled * scaled).sum(axis=1)[:, None] + (self.points * self.points).sum(axis=1) - 2 * dots
        return dots, np.sqrt(5 * np.maximum(squares, 0.0))

    def _covariance(self, dots: Floats, distances: Floats) -> Floats:
        matern = (1 + distances * (1 + distances / 3)) * np.exp(-distances)
        return matern + CONSTANT + dots * (self.linear + self.square * dots)

    def mean(self, points: Floats) -> Floats:
        return self._covariance(*self._geometry(points * self.scales)) @ self.weights

    def left_out(self) -> Floats:
        """The mean at each of its points, had that point been left out (Rasmussen and Williams, eq. 5.12)."""
        return self.values - self.weights / (self.root * self.root).sum(axis=0)

    def predict(self, points: Floats, pending: Floats) -> tuple[Floats, Floats]:
        """Mean and deviation. The deviation is what will be left once `pending` has been evaluated."""
        scaled = np.vstack([pending, points]) * self.scales
        across = self._covariance(*self._geometry(scaled))
        white, own, count = across @ self.root.T, (scaled * scaled).sum(axis=1), len(pending)
        left = self._covariance(own, np.zeros(1)) - (white * white).sum(axis=1)
        if count:
            dots = scaled @ scaled[:count].T
            distances = np.sqrt(5 * np.maximum(own[:, None] + own[:count] - 2 * dots, 0.0))
            shared = self._covariance(dots, distances) - white @ white[:count].T
            among = shared[:count] + np.eye(count) * (self.noise + 1e-6 * np.abs(left[:count]).max())
            left -= (shared @ np.linalg.pinv(among, hermitian=True) * shared).sum(axis=1)
        return (across @ self.weights)[count:], np.sqrt(self.variance * np.maximum(left[count:], 1e-16))

    def derivatives(self) -> tuple[Floats, Floats]:
        """The gradient and Hessian of the mean at the origin."""
        distances = np.sqrt(5 * (self.points * self.points).sum(axis=1))
        decay = self.weights * np.exp(-distances)
        pull = 5 / 3 * (1 + distances) * decay
        gradient = (pull + self.linear * self.weights) @ self.points
        hessian = self.points.T * (25 / 3 * decay + 2 * self.square * self.weights) @ self.points
        hessian -= np.eye(len(hessian)) * pull.sum()
        return gradient * self.scales, hessian * np.outer(self.scales, self.scales)

    def ascent(self) -> Floats:
        """The gradient of the settings' log posterior, with the signal's variance profiled out."""
        excess = (np.outer(self.weights, self.weights / self.variance) - self.root.T @ self.root) / 2
        pull = excess * (5 / 3 * (1 + self.distances) * np.exp(-self.distances))
        trend = excess * (self.linear + 2 * self.square * self.dots)
        columns = 2 * (self.points * ((pull + trend) @ self.points - pull.sum(axis=1)[:, None] * self.points))
        by_dot = excess * self.dots
        weights = [
            self.linear * by_dot.sum(),
            self.square * (by_dot * self.dots).sum(),
            self.noise * excess.trace(),
        ]
        scales = self.settings[:-3]
        return np.concatenate(
            [
                np.bincount(self.owners, columns.sum(axis=0)) - (scales - SCALE),
                weights - (self.settings[-3:] - _PRIOR[0]) / _PRIOR[1] ** 2,
            ]
        )


def rprop_step(settings: Floats, paces: Floats, ascent: Floats) -> None:
    """One step of Rprop, in place: a pace grows while its sign holds, and is halved when it turns."""
    size = np.clip(np.abs(paces) * np.where(paces * ascent > 0, 1.4, 0.5), 0.03, 0.5)
    size[-3:] = np.clip(np.abs(paces[-3:]) * np.where(paces[-3:] * ascent[-3:] > 0, 1.4, 0.5), 0.1, 2.0)
    paces[:] = np.where(ascent > 0, size, -size)
    settings += paces
    settings[:-3], settings[-3:] = np.clip(settings[:-3], -5, 4), np.clip(settings[-3:], _LEAST, _MOST)


def _likeliest_warp(values: Floats, root: Floats) -> Floats:
    """The values, which lie in [0, 1], or their logarithms from some floor: whichever the model fits best."""
    floors = np.array(FLOORS)[:, None] * np.median(values[values > 0])
    warped = np.vstack([values, np.log1p(values / floors)])
    stretch = np.concatenate([[0.0], -np.log(values + floors).sum(axis=1)])
    misfit = ((warped @ root.T) ** 2).sum(axis=1)
    return warped[np.argmax(stretch - len(values) / 2 * np.log(misfit))]
