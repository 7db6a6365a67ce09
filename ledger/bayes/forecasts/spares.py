"""Parts that stand in redundant groups: their downtime, and the distribution of a sum that has such terms."""

from collections.abc import Sequence
from functools import lru_cache
from math import ceil, comb, exp, pi, sqrt
from typing import NamedTuple

import numpy as np
from scipy.special import bdtrc, gammainc

from ledger.bayes.numerics.special import Array, log_sum

# A term that is no gamma has no transform to the left of the imaginary axis, so the sum's is inverted along a vertical
# line, by Euler's summation (Abate and Whitt). The damping sets the error, which is about e^(−2 × damping).
_DAMPING, _REACH, _FINEST = 8.5, 2.2, 2.0**-22
_MOST_FREQUENCIES, _NODES = 400, 8


class Spares(NamedTuple):
    """Groups `of` units, each of which `needs` some to work. `wait` is the repair time of a failed spare."""

    needs: int
    of: int
    common: float
    wait: float

    def downtime(self, weight: float, rates: Array) -> Array:
        """Return the part's term of the downtime. `weight` is its count of units times its repair time."""
        k, m = self.needs, self.of
        down = range(m - k + 1)
        log_waiting = np.log(np.maximum(rates * self.wait, 1e-300))
        logs: Array = np.log([float(comb(m, j)) for j in down]) + np.array(down, float) * log_waiting[..., None]
        return np.asarray(weight / m * rates * (k * np.exp(logs[..., -1] - log_sum(logs)) + self.common))


@lru_cache(maxsize=256)
def _rate_by_downtime(spares: Spares, weight: float) -> tuple[Array, Array]:
    """Tabulate ln(downtime) against ln(rate), which is close to a straight line."""
    logs = np.linspace(-45, 25, 14_001) - np.log(spares.wait)
    downtimes = spares.downtime(weight, np.exp(logs))
    return np.log(downtimes[downtimes > 1e-280]), logs[downtimes > 1e-280]


@lru_cache(maxsize=16)
def _grid(count: int) -> tuple[Array, Array, Array, Array]:
    """Return the frequencies and their weights, and the nodes and the matrix that transform a distribution function."""
    k = np.arange(count + 1)
    frequencies = _DAMPING + 1j * pi * k
    weights = (-1.0) ** k * np.where(k <= count // 2, 1, bdtrc(k - count // 2 - 1, count // 2, 0.5)) * exp(_DAMPING)
    weights[0] /= 2
    step = 2 / count  # one wave of the highest frequency
    near_zero = np.geomspace(_FINEST, 3 * step, ceil(count / 2), endpoint=False)
    edges = np.concatenate([[0], near_zero, np.arange(3 * step, _REACH, step)])
    points, shares = np.polynomial.legendre.leggauss(_NODES)
    nodes = (edges[:-1, None] + np.diff(edges)[:, None] * (points + 1) / 2).ravel()
    widths = (np.diff(edges)[:, None] * shares / 2).ravel()
    return frequencies, weights, nodes, widths[:, None] * frequencies * np.exp(-nodes[:, None] * frequencies)


def below(
    shapes: Array,
    exposures: Array,
    weights: Array,
    spares: Sequence[Spares | None],
    downtime: float,
    more: float,
) -> Array:
    """For each row, return the chance that the parts' terms add up to at most `downtime`.

    After that comes a column for each part, with the chance if that part's shape is higher by `more`.
    """
    count = min(_MOST_FREQUENCIES, 8 * ceil(3.5 + 0.4 * sqrt(shapes.sum(1).max())))
    frequencies, euler, _, _ = _grid(count)
    transforms = np.empty((2, *shapes.shape, count + 1), complex)
    for index, groups in enumerate(spares):
        shape, exposure = shapes[:, index], exposures[:, index]
        if groups is None:
            logs = np.log1p((weights[index] / exposure / downtime)[:, None] * frequencies)
            transforms[:, :, index] = np.exp(-shape[:, None] * logs), np.exp(-(shape[:, None] + more) * logs)
        else:
            for row, extra in enumerate((0, more)):
                transforms[row, :, index] = _transform(groups, weights[index], downtime, count, shape + extra, exposure)
    ones = np.ones((len(shapes), 1, count + 1))
    before = np.cumprod(np.concatenate([ones, transforms[0]], 1), 1)
    after = np.cumprod(np.concatenate([ones, transforms[0, :, :0:-1]], 1), 1)[:, ::-1]
    products = np.concatenate([before[:, -1:], before[:, :-1] * transforms[1] * after], 1)
    return np.asarray(((products / frequencies).real @ euler).clip(0, 1))


def _transform(spares: Spares, weight: float, downtime: float, count: int, shapes: Array, exposures: Array) -> Array:
    """Return the Laplace transform of a redundant part's term, in units of `downtime`, for each row."""
    _, _, nodes, matrix = _grid(count)
    x = exposures[:, None] * np.exp(np.interp(np.log(nodes * downtime), *_rate_by_downtime(spares, weight)))
    shape = np.broadcast_to(shapes[:, None], x.shape)
    matters, above = (x < shape + 8 * np.sqrt(shape) + 25) & (shape > 0), np.zeros(x.shape)
    above[matters] = 1 - gammainc(shape[matters], x[matters])
    return np.asarray(1 - above @ matrix.real - 1j * (above @ matrix.imag))
