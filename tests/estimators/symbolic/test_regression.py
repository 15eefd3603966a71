import numpy as np
import pandas as pd
import pytest
from statsmodels.formula.api import ols

from agent.estimators.symbolic.regression import level_effects, screened_regression


def test_regression_takes_the_significant_inputs_and_agrees_with_statsmodels():
    rng = np.random.default_rng(0)
    table = pd.DataFrame({"size": rng.normal(size=80), "idle": rng.normal(size=80)})
    table["kind"], table["colour"] = rng.choice(list("abc"), (2, 80))
    table["y"] = 2 * table["size"] + 3 * (table["kind"] == "b") + rng.normal(size=80)
    known = np.arange(80) < 60
    columns = [np.array(table[name].tolist()) for name in ("size", "idle", "kind", "colour")]
    expected = ols("y ~ size + kind", table[known]).fit().predict(table)
    assert screened_regression(columns, table["y"].to_numpy(), known) == pytest.approx(expected)


def test_effects_are_shrunk_by_the_share_of_noise_in_their_means():
    # Mean squares: 36 between and 2 within, so 1 - 2/36 of each offset of 3 is kept.
    effects, freedom = level_effects(np.array(list("aabb")), np.array([1.0, 3, 7, 9]), np.ones(4))
    assert effects == pytest.approx({"a": 5 - 3 * 34 / 36, "b": 5 + 3 * 34 / 36})
    assert freedom == pytest.approx(2)


def test_a_level_with_few_rows_counts_as_part_of_a_degree_of_freedom():
    # Mean squares: 12 between and 4 within. Levels of 1 and 3 rows are trusted 4/7 and 4/5.
    _, freedom = level_effects(np.array(list("abbb")), np.array([0.0, 2, 4, 6]), np.ones(4))
    assert freedom == pytest.approx(1 + 5 / 7)
