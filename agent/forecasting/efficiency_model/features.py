"""A model's inputs, and the numeric features that a formula sees in them."""

from collections import Counter
from collections.abc import Mapping, Sequence
from typing import Annotated, Literal

import numpy as np
from pydantic import BaseModel, ConfigDict, Field

from agent.estimators.symbolic.regression import Column, Floats, is_numeric

_MIN_ROWS_A_LEVEL = 3
_MOST_INDICATORS = 8
_ROWS_A_STEP, _MOST_STEPS = 20, 19


class Strict(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)


class NumberInput(Strict):
    """`low` and `high` are the training range."""

    kind: Literal["number"] = "number"
    name: str
    aliases: tuple[str, ...] = ()
    low: float
    high: float


class CategoryInput(Strict):
    """The levels seen in training. An empty one is a missing cell."""

    kind: Literal["category"] = "category"
    name: str
    aliases: tuple[str, ...] = ()
    levels: tuple[str, ...]


Input = Annotated[NumberInput | CategoryInput, Field(discriminator="kind")]


class Feature(Strict):
    """One view of an input.

    `value` is the number, else `otherwise`. `effect` looks a level up in `effects`, else gives
    `otherwise`. The rest are 1 or 0: whether the number is `missing`, or `above` or `below` the
    threshold, or whether the category `is` at `level`.
    """

    input: str
    kind: Literal["value", "missing", "above", "below", "is", "effect"]
    threshold: float = 0.0
    level: str = ""
    effects: dict[str, float] = {}
    otherwise: float = 0.0

    def values(self, column: Column) -> Floats:
        match self.kind:
            case "value":
                return np.where(np.isnan(column), self.otherwise, column)
            case "missing":
                return np.asarray(np.isnan(column), dtype=float)
            case "above":
                return np.asarray(column > self.threshold, dtype=float)
            case "below":
                return np.asarray(column < self.threshold, dtype=float)
            case "is":
                return np.asarray(column == self.level, dtype=float)
            case "effect":
                return np.array(
                    [self.effects.get(level, self.otherwise) for level in column.tolist()]
                )

    @property
    def label(self) -> str:
        name = self.input if self.input.isidentifier() else f"'{self.input}'"
        if self.kind == "missing" or (self.kind == "is" and not self.level):
            return f"[{name} missing]"
        return {
            "value": name,
            "above": f"[{name} > {self.threshold:.12g}]",
            "below": f"[{name} < {self.threshold:.12g}]",
            "is": f"[{name} = {self.level}]",
            "effect": f"effect({name})",
        }[self.kind]


def describe_input(name: str, column: Column) -> NumberInput | CategoryInput:
    if not is_numeric(column):
        return CategoryInput(name=name, levels=tuple(np.unique(column).tolist()))
    return NumberInput(name=name, low=np.nanmin(column), high=np.nanmax(column))


def features_of(name: str, column: Column) -> list[Feature]:
    """Effects start empty: they are learnt from the target."""
    if is_numeric(column):
        value = Feature(input=name, kind="value", otherwise=np.nanmedian(column))
        has_gaps = np.isnan(column).sum() >= _MIN_ROWS_A_LEVEL
        return [value, Feature(input=name, kind="missing")] if has_gaps else [value]
    counts = Counter(column.tolist())
    common = counts.most_common(_MOST_INDICATORS if len(counts) > 2 else 1)
    features = [
        Feature(input=name, kind="is", level=level)
        for level, count in common
        if count >= _MIN_ROWS_A_LEVEL
    ]
    return [*features, Feature(input=name, kind="effect")] if len(counts) > 2 else features


def steps_of(name: str, column: Column) -> list[Feature]:
    """Thresholds at a number's quantiles, for rules and price classes that switch at a size."""
    values = np.unique(column[~np.isnan(column)]) if is_numeric(column) else np.array([])
    if len(values) < 3:
        return []
    count = min(len(column) // _ROWS_A_STEP, _MOST_STEPS)
    quantiles = np.nanquantile(column, np.arange(1, count + 1) / (count + 1))
    gaps = np.unique(np.searchsorted(values, quantiles, "right").clip(1, len(values) - 1))
    return [
        Feature(input=name, kind=kind, threshold=_roundest(values[gap - 1], values[gap]))
        for gap in gaps
        for kind in ("above", "below")
    ]


def _roundest(low: float, high: float) -> float:
    """The number with the fewest digits strictly between two."""
    rounded = (float(f"{(low + high) / 2:.{digits}g}") for digits in range(1, 13))
    return next((each for each in rounded if low < each < high), (low + high) / 2)


def feature_matrix(features: Sequence[Feature], columns: Mapping[str, Column]) -> Floats:
    """A row for each feature and a column for each system."""
    return np.array([feature.values(columns[feature.input]) for feature in features])
