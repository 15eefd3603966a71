"""Rules for what an evolved formula misses, such as + 90 [lon > -99] [kw < 4000].

Real fleets hold many small, local effects. None pays for a branch of a tree, but shrunken and taken
together they predict better. This is a rule ensemble (Friedman and Popescu 2008), grown greedily.
"""

from dataclasses import replace

import numpy as np

from agent.estimators.symbolic.evolution import Settings
from agent.estimators.symbolic.fitting import Formula, Problem, Term
from agent.estimators.symbolic.tree import Floats, Node, features_in, leaf

_MIN_ROWS, _ROWS_A_RULE = 200, 40
_NOISE_TRIALS, _SIGMAS = 12, 2.0
# Of the target's mean deviation. A formula that is all but exact is better left short.
_LEAST_GAIN = 0.002
_REWEIGHTINGS = 3
_MOST_CONDITIONS = 250
# A rule that covers this many rows keeps half of its effect.
_PRIOR_ROWS = 10
# Being shrunken, a rule risks less than a node of a tree does.
_RULE_SIZE = 0.5
_PAIR_HANDICAP = 0.95


def corrected(formula: Formula, problem: Problem, settings: Settings) -> Formula:
    """The formula followed by rules, if they explain clearly more than they would of noise.

    The noise is the formula's own residuals with random signs: a wild bootstrap. Cross-validation
    would not do, as the formula has already seen every fold.
    """
    if len(problem.target) < _MIN_ROWS:
        return formula
    rng = np.random.default_rng(0)
    fitted = problem.target - formula.residuals
    result, gain = _grown(formula, problem.target, problem, settings)
    by_chance = [
        _grown(formula, fitted + signs * formula.residuals, problem, settings)[1]
        for signs in rng.choice((-1, 1), (_NOISE_TRIALS, len(fitted)))
    ]
    spread = np.abs(problem.target - problem.target.mean()).mean()
    margin = max(_SIGMAS * np.std(by_chance, ddof=1), _LEAST_GAIN * spread)
    return result if gain - np.mean(by_chance) > margin else formula


def _grown(
    formula: Formula, target: Floats, problem: Problem, settings: Settings
) -> tuple[Formula, float]:
    """With rules added for as long as they pay, and the mean absolute error that they remove."""
    evolved_count = len(formula.terms)
    conditions = np.flatnonzero(np.isin(problem.features, (0, 1)).all(axis=1)).tolist()
    plain = formula = _refitted(formula, target, evolved_count)
    for _ in range(min(settings.corrections, len(target) // _ROWS_A_RULE) if conditions else 0):
        rule = _best_rule(formula, problem, conditions, "product" in settings.operators)
        if rule is None:
            break
        formula = _refitted(replace(formula, terms=(*formula.terms, rule)), target, evolved_count)
    return formula, float(np.abs(plain.residuals).mean() - np.abs(formula.residuals).mean())


def _refitted(formula: Formula, target: Floats, evolved_count: int) -> Formula:
    """Robust least squares, with a ridge on the rules alone."""
    values = np.array([term.values for term in formula.terms]).reshape(-1, len(target))
    ridge = _PRIOR_ROWS * (np.arange(len(values)) >= evolved_count)
    for _ in range(_REWEIGHTINGS):
        weights = formula.row_weights()
        means, mean = values @ weights / weights.sum(), target @ weights / weights.sum()
        centred = values - means[:, None]
        gram = (centred * weights) @ centred.T
        gram += np.diag(ridge + 1e-11 * gram.diagonal())
        coefficients = np.linalg.solve(gram, centred @ (weights * (target - mean)))
        formula = replace(
            formula,
            coefficients=coefficients,
            intercept=float(mean - coefficients @ means),
            residuals=target - mean - coefficients @ centred,
        )
    return formula


def _best_rule(
    formula: Formula, problem: Problem, conditions: list[int], allows_pairs: bool
) -> Term | None:
    """The new condition or pair that explains most, if it pays for its size and inputs."""
    weights = formula.row_weights()
    pull = weights * formula.residuals

    def explained(sums: Floats, rows: Floats) -> Floats:
        return np.asarray(sums**2 / (rows * (1 - rows / weights.sum()) + _PRIOR_ROWS))

    values = problem.features[conditions]
    best = np.argsort(-explained(values @ pull, values @ weights))[:_MOST_CONDITIONS]
    leaves, values = [leaf(conditions[index]) for index in best], values[best]
    # On the diagonal, a condition paired with itself is that condition alone.
    gains = np.triu(explained((values * pull) @ values.T, (values * weights) @ values.T))
    gains *= np.where(np.eye(len(values)), 1, _PAIR_HANDICAP * allows_pairs)
    kept = {problem.inputs[row] for row in features_in(formula.trees)}
    # A further input must explain what chance hardly would, given so many conditions to try.
    costs = (
        2 * np.log(len(leaves)) * np.array([problem.inputs[x.feature] not in kept for x in leaves])
    )
    variance = pull @ formula.residuals / len(pull)
    gains -= variance * (_RULE_SIZE * problem.size_cost + np.maximum.outer(costs, costs))
    while gains.max() > 0:
        first, second = divmod(int(gains.argmax()), len(values))
        covered = values[first] * values[second]
        if not any(np.array_equal(covered, term.values) for term in formula.terms):
            pair = Node("product", tuple(sorted((leaves[first], leaves[second]))))
            return Term(leaves[first] if first == second else pair, covered, _RULE_SIZE)
        gains[first, second] = 0
    return None
