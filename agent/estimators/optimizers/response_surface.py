"""A first optimum from a quadratic response surface (Box and Wilson 1951)."""

from collections.abc import Callable
from itertools import combinations_with_replacement, product
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Response = Callable[[Floats], Floats]  # points, one to a row, to one value each


class Summit(NamedTuple):
    point: Floats
    value: float
    r_squared: float
    reach: Floats  # half the width of the region that was fitted


def fit_summit(response: Response, lower: Floats, upper: Floats, levels: int) -> Summit:
    """Screens a grid of `levels` a factor, and fits a quadratic around its highest point.

    The answer is the quadratic's maximum, or the best point tried if that is higher, as it is
    where the surface is a saddle or rises to a bound.
    """
    screen = np.array(list(product(*np.linspace(lower, upper, levels).T)))
    screened = response(screen)
    reach = (upper - lower) / (levels - 1)
    centre = np.clip(screen[np.argmax(screened)], lower + reach, upper - reach)
    coded = np.array(list(product((-1, -0.5, 0, 0.5, 1), repeat=len(lower))), dtype=float)
    if len(lower) > 1:
        coded = coded[(np.abs(coded) != 0.5).all(axis=1)]
    design = centre + coded * reach
    values = response(design)
    stationary, r_squared = _fit_quadratic(coded, values)
    fitted = centre + np.clip(stationary, -1, 1) * reach
    points = np.vstack([fitted, design, screen])
    tried = np.concatenate([response(fitted[None]), values, screened])
    best = int(np.argmax(tried))
    return Summit(points[best], float(tried[best]), r_squared, reach)


def _fit_quadratic(coded: Floats, values: Floats) -> tuple[Floats, float]:
    """The stationary point of the least-squares quadratic, and the variance that it explains."""
    factors = coded.shape[1]
    pairs = list(combinations_with_replacement(range(factors), 2))
    products = (coded[:, i] * coded[:, j] for i, j in pairs)
    terms = np.column_stack([np.ones(len(coded)), coded, *products])
    coefficients = np.linalg.lstsq(terms, values)[0]
    upper_half = np.zeros((factors, factors))
    upper_half[tuple(np.transpose(pairs))] = coefficients[1 + factors :]
    stationary = np.linalg.lstsq(upper_half + upper_half.T, -coefficients[1 : 1 + factors])[0]
    unexplained = float(np.var(values - terms @ coefficients))
    return stationary, 1 - unexplained / (float(np.var(values)) or 1.0)
