"""Learning a model from a table, and measuring it on rows that it has not seen."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from random import Random
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from agent.errors import InputError
from agent.estimators.symbolic.corrections import corrected
from agent.estimators.symbolic.evolution import Settings, evolve
from agent.estimators.symbolic.fitting import Features, Formula, Problem
from agent.estimators.symbolic.regression import (
    Column,
    is_numeric,
    level_effects,
    screened_regression,
)
from agent.estimators.symbolic.tree import Floats, evaluate, features_in
from agent.files.specifications import Specifications
from agent.forecasting.efficiency_model.features import (
    describe_input,
    feature_matrix,
    features_of,
    steps_of,
)
from agent.forecasting.efficiency_model.model import Model, Tree, WeightedTerm

MIN_ROWS = 10
HELD_OUT_SHARE = 0.2
# More rows slow the search and hardly change what it finds.
_MOST_ROWS = 3000
# A level or a threshold is picked from among many, so chance favours it more than a plain input.
_SIZES = {"is": 1.5, "above": 3.0, "below": 3.0}


class Errors(NamedTuple):
    """nMAE is the sum of absolute errors over the sum of the target's sizes."""

    rmse: float
    mae: float
    nmae_percent: float


@dataclass(frozen=True)
class Training:
    """`errors` has the keys genetic_programming, multiple_regression and mean.

    The model's last `corrections` terms are rules that were added to the evolved formula.
    """

    model: Model
    corrections: int
    held_out_rows: int
    errors: dict[str, Errors]


def generations_of(settings: Settings) -> int:
    """How often `train` reports progress."""
    return (settings.runs + 2) * settings.generations


def train(
    table: Specifications,
    settings: Settings,
    seed: int,
    on_generation: Callable[[], None] = lambda: None,
) -> Training:
    """Evolve without a fifth of the rows and score on those; then evolve once more on all."""
    _check(table)
    order = np.random.default_rng(seed).permutation(len(table.target))
    held_out, known = np.split(order, [round(HELD_OUT_SHARE * len(order))])
    known = known[:_MOST_ROWS]
    search = _Search(table, settings, seed, on_generation)
    search.learn_from(known)
    winners = [search.run() for _ in range(settings.runs)]
    champion = search.run(winners)

    is_known = np.isin(np.arange(len(order)), known)
    scored = search.model(search.corrected(champion))
    predictions = {
        "genetic_programming": scored.predict(table.inputs, [""] * len(order)).values,
        "multiple_regression": screened_regression(table.inputs.values(), table.target, is_known),
        "mean": np.full(len(order), table.target[known].mean()),
    }
    actual = table.target[held_out]
    errors = {name: errors_of(each[held_out], actual) for name, each in predictions.items()}

    search.learn_from(np.concatenate([known, held_out])[:_MOST_ROWS])
    evolved = search.run([champion, *winners])
    model = search.model(search.corrected(evolved))
    relative_error = errors["genetic_programming"].rmse / np.abs(table.target).mean()
    model = model.model_copy(update={"relative_error": float(relative_error)})
    return Training(model, len(model.terms) - len(evolved.terms), len(held_out), errors)


def errors_of(predicted: Floats, actual: Floats) -> Errors:
    misses, size = np.abs(predicted - actual), np.abs(actual).sum()
    nmae_percent = 100 * misses.sum() / size if size else np.nan
    return Errors(float(np.sqrt(np.mean(misses**2))), float(misses.mean()), float(nmae_percent))


def _check(table: Specifications) -> None:
    name = table.target_name
    if len(table.target) < MIN_ROWS:
        raise InputError(
            f"Only {len(table.target)} rows have a usable '{name}'. Give at least {MIN_ROWS}."
        )
    if np.ptp(table.target) == 0:
        raise InputError(f"'{name}' is the same in every row. Choose a --target that varies.")
    if not any(features_of(*each) for each in table.inputs.items()):
        raise InputError(f"No column is left to explain '{name}' by. Add specifications that vary.")


class _Search:
    """Runs of evolution. Between them, the effects of categories are fitted to the best formula."""

    def __init__(
        self, table: Specifications, settings: Settings, seed: int, progress: Callable[[], None]
    ) -> None:
        self._table, self._settings, self._progress = table, settings, progress
        self._random, self._rng = Random(seed), np.random.default_rng(seed)
        self._features = [f for each in table.inputs.items() for f in features_of(*each)]
        steps = [f for each in table.inputs.items() for f in steps_of(*each)]
        self._features += steps
        self._sizes = [_SIZES.get(feature.kind, 1.0) for feature in self._features]
        self._step_count = len(steps)
        self._columns: Mapping[str, Column] = table.inputs
        self._target = table.target
        self._best: Formula | None = None

    def learn_from(self, rows: NDArray[np.int64]) -> None:
        self._columns = {name: column[rows] for name, column in self._table.inputs.items()}
        self._target = self._table.target[rows]

    def run(self, founders: Sequence[Formula] = ()) -> Formula:
        self._fit_effects()
        problem = self._last_problem = self._problem()
        starts = [formula.trees for formula in founders]
        winner = evolve(problem, self._settings, self._random, starts, self._progress)
        rival = self._refitted(self._best, problem) if self._best else winner
        self._best = min(winner, rival, key=lambda formula: formula.score)
        return winner

    def corrected(self, formula: Formula) -> Formula:
        """For the winner of the last run."""
        return corrected(formula, self._last_problem, self._settings)

    def model(self, formula: Formula) -> Model:
        used = sorted(features_in(formula.trees))
        renumbered = {old: new for new, old in enumerate(used)}
        names = dict.fromkeys(self._features[index].input for index in used)
        return Model(
            format="pvagent-model",
            version=1,
            target=self._table.target_name,
            target_mean=self._target.mean(),
            relative_error=0,
            inputs=tuple(describe_input(name, self._table.inputs[name]) for name in names),
            features=tuple(self._features[index] for index in used),
            intercept=formula.intercept,
            terms=tuple(
                WeightedTerm(coefficient=coefficient, tree=Tree.from_node(tree, renumbered))
                for coefficient, tree in zip(formula.coefficients, formula.trees, strict=True)
            ),
        )

    def _problem(self) -> Problem:
        matrix = feature_matrix(self._features, self._columns)
        gaps = {
            row: missing
            for row, feature in enumerate(self._features)
            if feature.kind == "value" and (missing := np.isnan(self._columns[feature.input])).any()
        }
        inputs = [feature.input for feature in self._features]
        features = Features(matrix, self._sizes, inputs, self._step_count, gaps)
        return Problem(features, self._target, self._settings.size_penalty, self._rng)

    @np.errstate(all="ignore")
    def _refitted(self, formula: Formula, problem: Problem) -> Formula:
        fitted = problem.fit(formula.trees, np.ones(len(self._target)), 3)
        return problem.fit(fitted.trees, fitted.row_weights(), 3)

    def _fit_effects(self) -> None:
        for index, feature in enumerate(self._features):
            if feature.kind == "effect":
                levels = self._columns[feature.input]
                wanted, weights = self._wanted_effect(index)
                effects, freedom = level_effects(levels, wanted, weights)
                if len(set(effects.values())) == 1:
                    # Else trees would take it for a constant, and keep an input that does nothing.
                    effects = dict.fromkeys(effects, 0.0)
                otherwise = float(np.mean([effects[level] for level in levels.tolist()]))
                update = {"effects": effects, "otherwise": otherwise}
                self._features[index] = feature.model_copy(update=update)
                # Shrunken effects overfit less than free constants do.
                self._sizes[index] = 1 + freedom / 2

    @np.errstate(all="ignore")
    def _wanted_effect(self, index: int) -> tuple[Floats, Floats]:
        """The value of a feature that would fit each row, and that row's weight: a Newton step."""
        everywhere = np.ones(len(self._target))
        if self._best is None:
            numbers = filter(is_numeric, self._columns.values())
            linear = screened_regression(numbers, self._target, everywhere > 0)
            return self._target - linear, everywhere
        problem = self._problem()
        best = self._refitted(self._best, problem)
        if index not in features_in(best.trees) or not problem.features[index].any():
            name = self._features[index].input
            own = {i for i, feature in enumerate(self._features) if feature.input == name}
            trees = [t for t in best.trees if t.operator != "input" or t.feature not in own]
            return problem.fit(trees, best.row_weights(), 0).residuals, best.row_weights()
        nudged = problem.features.copy()
        nudge = 1e-6 * nudged[index].std()
        nudged[index] += nudge
        changes = [evaluate(term.tree, nudged) - term.values for term in best.terms]
        slopes = best.coefficients @ np.array(changes) / nudge
        steps = np.where(slopes != 0, best.residuals / slopes, 0)
        return problem.features[index] + steps, best.row_weights() * slopes**2 + 1e-300
