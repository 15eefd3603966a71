"""Multiple regression on a table of numbers and categories, and shrunken effects of categories."""

from collections.abc import Iterable
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.special import fdtrc

Floats = NDArray[np.float64]
Column = NDArray[Any]
"""Numbers, with NaN where one is missing; or the levels of a category, as text."""

_SIGNIFICANCE = 0.05


def is_numeric(column: Column) -> bool:
    return column.dtype.kind == "f"


def screened_regression(
    columns: Iterable[Column], target: Floats, known: NDArray[np.bool_]
) -> Floats:
    """Predictions for every row, from least squares on the `known` ones.

    As in Kao 2009, section 4.2.2, a number enters if it correlates with the target, and a
    category if the analysis of variance finds that its levels differ.
    """
    blocks = [_regressors(column, known) for column in columns]
    chosen = [block for block in blocks if _p_value(block[known], target[known]) < _SIGNIFICANCE]
    design = np.column_stack([np.zeros(len(target)), *chosen])
    mean = target[known].mean()
    return np.asarray(mean + design @ np.linalg.lstsq(design[known], target[known] - mean)[0])


def level_effects(
    levels: Column, values: Floats, weights: Floats
) -> tuple[dict[str, float], float]:
    """Each level's weighted mean, drawn towards the common mean the fewer rows it has.

    This is the one-way random-effects estimate. Also returns its degrees of freedom when it is
    multiplied by a fitted weight, which undoes the shrinking that all levels share.
    """
    names, codes = np.unique(levels, return_inverse=True)
    totals = np.bincount(codes, weights) + 1e-300
    common = np.average(values, weights=weights)
    offsets = np.bincount(codes, weights * (values - common)) / totals
    within = weights @ (values - common - offsets[codes]) ** 2 / max(len(values) - len(names), 1)
    spread = totals.sum() - totals @ totals / totals.sum()
    between = max(totals @ offsets**2 - (len(names) - 1) * within, 0) / (spread + 1e-300)
    trust = between * totals / (between * totals + within + 1e-300)
    effects = common + trust * offsets
    freedom = trust.sum() / trust.max() if trust.any() else len(names)
    return dict(zip(names.tolist(), effects.tolist(), strict=True)), float(freedom)


def _regressors(column: Column, known: NDArray[np.bool_]) -> Floats:
    """Centred and scaled: a number with its gaps at the mean, or a dummy for each level."""
    if not is_numeric(column):
        block = (column[:, None] == np.unique(column[known])) * 1.0
        return np.asarray(block - block[known].mean(axis=0))
    given = column[known & np.isfinite(column)]
    if len(np.unique(given)) < 2:
        return np.zeros((len(column), 1))
    return np.asarray(np.nan_to_num((column - given.mean()) / given.std())[:, None])


def _p_value(block: Floats, target: Floats) -> float:
    """Of the F test, which for a single number is the test of its correlation."""
    centred = target - target.mean()
    coefficients, _, rank, _ = np.linalg.lstsq(block, centred, rcond=1e-10)
    unexplained = np.sum((centred - block @ coefficients) ** 2)
    freedom = len(target) - rank - 1
    if rank == 0 or freedom < 1:
        return 1.0
    explained = max(centred @ centred - unexplained, 0)
    return float(fdtrc(rank, freedom, explained / rank / (unexplained / freedom + 1e-300)))
