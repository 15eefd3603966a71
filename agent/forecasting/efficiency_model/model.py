"""A learnt formula as a JSON document, which is checked and interpreted, never executed."""

from __future__ import annotations

import json
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Literal, NamedTuple, Self

import numpy as np
from pydantic import Field, ValidationError, model_validator

from agent.errors import InputError
from agent.estimators.symbolic.regression import Column, Floats
from agent.estimators.symbolic.tree import ARITY, Node, Operator, evaluate, walk
from agent.files.specifications import read_levels
from agent.files.table.reader import Table, quoted
from agent.forecasting.efficiency_model.features import (
    CategoryInput,
    Feature,
    Input,
    NumberInput,
    Strict,
    feature_matrix,
)
from agent.site.sections.forecast import KAO_MODEL


class Tree(Strict):
    """A Node of estimators.genetic.tree as it is stored. `feature` counts from 0."""

    operator: Operator
    children: tuple[Tree, ...] = ()
    constant: float = 0.0
    feature: int = Field(default=0, ge=0)

    @classmethod
    def from_node(cls, node: Node, renumbered: Mapping[int, int]) -> Tree:
        if node.operator == "input":
            return cls(operator="input", feature=renumbered[node.feature])
        children = tuple(cls.from_node(child, renumbered) for child in node.children)
        return cls(operator=node.operator, children=children, constant=node.constant)

    @property
    def node(self) -> Node:
        children = tuple(child.node for child in self.children)
        return Node(self.operator, children, self.constant, self.feature)


class WeightedTerm(Strict):
    coefficient: float
    tree: Tree


class Prediction(NamedTuple):
    values: Floats
    warnings: list[str]


class Model(Strict):
    """`relative_error` is the held-out RMSE over the target's mean size."""

    format: Literal["pvagent-model"]
    version: Literal[1]
    target: str
    target_mean: float
    relative_error: float = Field(ge=0)
    inputs: tuple[Input, ...]
    features: tuple[Feature, ...]
    intercept: float
    terms: tuple[WeightedTerm, ...]

    @model_validator(mode="after")
    def _parts_agree(self) -> Self:
        kinds = {each.name: each.kind for each in self.inputs}
        for feature in self.features:
            needed = "category" if feature.kind in ("is", "effect") else "number"
            if kinds.get(feature.input) != needed:
                raise ValueError(f"'{feature.input}' is not among its inputs as a {needed}")
        for _, node in (step for term in self.terms for step in walk(term.tree.node)):
            if len(node.children) != ARITY[node.operator] or node.feature >= len(self.features):
                raise ValueError(f"a node '{node.operator}' has the wrong children or feature")
        return self

    def predict(self, columns: Mapping[str, Column], rows: Sequence[str]) -> Prediction:
        """`rows` names each row for the warnings, such as 'line 7'."""
        features = feature_matrix(self.features, columns)
        values = np.full(len(rows), self.intercept)
        with np.errstate(all="ignore"):
            for term in self.terms:
                values += term.coefficient * evaluate(term.tree.node, features)
        doubts = [doubt for each in self.inputs for doubt in _doubts(each, columns[each.name])]
        undefined = ~np.isfinite(values)
        doubts.append((undefined, "The formula is undefined, so the training mean is given"))
        warnings = [f"{text}: {_listed(rows, where)}." for where, text in doubts if where.any()]
        return Prediction(np.where(undefined, self.target_mean, values), warnings)

    def predict_table(self, table: Table) -> Prediction:
        columns = {}
        for each in self.inputs:
            found = [c for c in table.columns if c == each.name] or table.find(
                each.name, *each.aliases
            )
            if not found:
                needed = quoted([other.name for other in self.inputs])
                raise InputError(
                    f"{table.path} has no column '{each.name}'. The model needs {needed}: "
                    "add or rename the column."
                )
            is_number = each.kind == "number"
            columns[each.name] = (
                table.numbers(found[0]) if is_number else read_levels(table, found[0])
            )
        return self.predict(columns, [f"line {line}" for line in table.lines])

    def save(self, path: Path) -> None:
        """Whole or not at all, so that a full disk cannot spoil the model that was there."""
        draft = path.with_name(f".{path.name}.part")
        try:
            draft.write_text(self.model_dump_json(indent=1) + "\n", encoding="utf-8")
            draft.replace(path)
        finally:
            draft.unlink(missing_ok=True)


def _doubts(source: NumberInput | CategoryInput, column: Column) -> Iterator[tuple[Column, str]]:
    if isinstance(source, CategoryInput):
        unseen = ~np.isin(column, source.levels)
        names = quoted(
            [level or "(empty)" for level in np.unique(column[unseen]).tolist()[:5]] or [""]
        )
        yield unseen, f"'{source.name}' is outside the training range, which never had {names}"
        return
    yield (
        (column < source.low) | (column > source.high),
        f"'{source.name}' is outside the training range of {source.low:g} to {source.high:g}",
    )
    yield np.isnan(column), f"'{source.name}' is missing, so a typical value stands in"


def _listed(rows: Sequence[str], where: Column) -> str:
    chosen = np.flatnonzero(where)
    more = f" and {len(chosen) - 3} more" if len(chosen) > 3 else ""
    return ", ".join(rows[index] for index in chosen[:3]) + more


def load_model(path: Path) -> Model:
    """A model file, or the model that the last part of the path names."""
    if path.name == KAO_MODEL and not path.exists():
        return _kao_regression()
    try:
        return Model.model_validate_json(_text_of(path.read_bytes()))
    except OSError as error:
        raise InputError(
            f"Cannot read the model {path}: {error.strerror}. "
            f"Give a file from `pvagent efficiency train`, or the name {KAO_MODEL}."
        ) from None
    except ValidationError as error:
        problems = error.errors()
        if any(each["loc"] == ("version",) and each["type"] != "missing" for each in problems):
            raise InputError(
                f"{path} is from another version of pvagent. Train it again."
            ) from None
        where = ".".join(map(str, problems[0]["loc"][:6])) or "the file"
        raise InputError(
            f"{path} is not a pvagent model ({where}: {problems[0]['msg']}). "
            "Make one with `pvagent efficiency train`."
        ) from None


def _text_of(content: bytes) -> str:
    """PowerShell's redirection and some editors save JSON in UTF-16, or with a byte-order mark."""
    return content.decode(json.detect_encoding(content), "replace")


def _coded(*spellings: str) -> dict[str, float]:
    return {level: code for code, levels in enumerate(spellings) for level in levels.split()}


def _kao_regression() -> Model:
    """Kao 2009, equation 4-2, with the ranges of table 4-2 and its yield MAPE as the error."""
    transformers = _coded("0 no false", "1 yes true")
    types = _coded(
        "0 amorphous a-si",
        "1 mono monocrystalline",
        "2 poly polycrystalline multi multicrystalline",
    )
    return Model(
        format="pvagent-model",
        version=1,
        target="efficiency_percent",
        target_mean=11.0,
        relative_error=0.1956,
        inputs=(
            NumberInput(name="module_area_m2", aliases=("area_m2", "area"), low=0.63, high=2.0625),
            NumberInput(name="module_w", aliases=("watts", "module_watts"), low=75, high=210),
            CategoryInput(name="transformer", levels=tuple(transformers)),
            CategoryInput(name="type", aliases=("cell_type", "module_type"), levels=tuple(types)),
        ),
        features=(
            Feature(input="module_area_m2", kind="value", otherwise=1.35),
            Feature(input="module_w", kind="value", otherwise=142.5),
            Feature(input="transformer", kind="effect", effects=transformers, otherwise=0.5),
            Feature(input="type", kind="effect", effects=types, otherwise=1),
        ),
        intercept=0,
        terms=tuple(
            WeightedTerm(coefficient=coefficient, tree=Tree(operator="input", feature=index))
            for index, coefficient in enumerate((5.189, 0.008, 1.447, 2.177))
        ),
    )
