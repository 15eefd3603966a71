"""Expression trees: their values, their derivatives by their constants, and surgery on them.

With children a and b and the node's constant c, the operators are:

    input   a row of the feature matrix       shift   a + c
    sum     a + c b (subtraction is c < 0)    product a b
    quotient a / b                            exp     exp(c a)
    log     ln a                              sqrt    the root of a

Shifts and sums have the constants that standardising an input would need, so a tree works on
inputs in their own units and reads the same way.
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from typing import Literal, NamedTuple

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Operator = Literal["input", "shift", "sum", "product", "quotient", "exp", "log", "sqrt"]
Path = tuple[int, ...]

ARITY: dict[Operator, int] = {
    "input": 0,
    "shift": 1,
    "sum": 2,
    "product": 2,
    "quotient": 2,
    "exp": 1,
    "log": 1,
    "sqrt": 1,
}
WITH_CONSTANT = frozenset({"shift", "sum", "exp"})


class Node(NamedTuple):
    operator: Operator
    children: tuple[Node, ...] = ()
    constant: float = 0.0
    feature: int = 0


def leaf(feature: int) -> Node:
    return Node("input", feature=feature)


def shifted(node: Node, constant: float) -> Node:
    if node.operator == "shift":
        return node._replace(constant=node.constant + constant)
    return Node("shift", (node,), constant)


def evaluate(node: Node, features: Floats, *, refuse_poles: bool = False) -> Floats:
    """One value for each column of `features`; not finite where the tree is undefined.

    With `refuse_poles`, all are NaN if a divisor changes its sign from one column to another.
    """
    if node.operator == "input":
        row: Floats = features[node.feature]
        return row
    values = [evaluate(child, features, refuse_poles=refuse_poles) for child in node.children]
    if refuse_poles and node.operator == "quotient" and not values[1].min() * values[1].max() > 0:
        return values[1] * np.nan
    return _apply(node, values[0], values[-1])


def differentiate(node: Node, features: Floats) -> tuple[Floats, list[Floats]]:
    """The values, and their derivatives by each constant, parents before children."""
    if node.operator == "input":
        return features[node.feature], []
    children = [differentiate(child, features) for child in node.children]
    a, b = children[0][0], children[-1][0]
    value = _apply(node, a, b)
    by_constant, by_children = _partials(node, a, b, value)
    return value, by_constant + [
        outer * inner
        for outer, (_, inners) in zip(by_children, children, strict=True)
        for inner in inners
    ]


def _apply(node: Node, a: Floats, b: Floats) -> Floats:
    match node.operator:
        case "product":
            return a * b
        case "shift":
            return a + node.constant
        case "quotient":
            return a / b
        case "sum":
            return a + node.constant * b
        case "exp":
            return np.exp(node.constant * a)
        case "log":
            return np.log(a)
        case _:
            return np.sqrt(a)


def _partials(
    node: Node, a: Floats, b: Floats, value: Floats
) -> tuple[list[Floats], list[Floats | float]]:
    match node.operator:
        case "product":
            return [], [b, a]
        case "shift":
            return [np.ones(len(a))], [1.0]
        case "quotient":
            return [], [1 / b, -value / b]
        case "sum":
            return [b], [1.0, node.constant]
        case "exp":
            return [a * value], [node.constant * value]
        case "log":
            return [], [1 / a]
        case _:
            return [], [0.5 / value]


def stepped(node: Node, steps: Iterator[float]) -> Node:
    """The tree with a step added to each constant, in the order of `differentiate`."""
    if node.operator == "input":
        return node
    constant = node.constant + next(steps) if node.operator in WITH_CONSTANT else 0.0
    return Node(node.operator, tuple([stepped(child, steps) for child in node.children]), constant)


def walk(node: Node, path: Path = ()) -> Iterator[tuple[Path, Node]]:
    yield path, node
    for index, child in enumerate(node.children):
        yield from walk(child, (*path, index))


def features_in(trees: Iterable[Node]) -> set[int]:
    return {node.feature for tree in trees for _, node in walk(tree) if node.operator == "input"}


def replaced(node: Node, path: Path, new: Node, scale: float) -> Node:
    """The tree with `new` at `path`, which is about `scale` times as large as what was there.

    The constants above it are adjusted to match, so that a graft starts from a sensible fit.
    """
    return _graft(node, path, new, scale)[0]


def _graft(node: Node, path: Path, new: Node, scale: float) -> tuple[Node, float]:
    if not path:
        return new, scale
    side = path[0]
    child, scale = _graft(node.children[side], path[1:], new, scale)
    children = (*node.children[:side], child, *node.children[side + 1 :])
    match node.operator, side:
        case "shift", _:
            return shifted(child, node.constant * scale), scale
        case "sum", 0:
            return Node("sum", children, node.constant * scale), scale
        case "sum" | "exp", _:
            return Node(node.operator, children, node.constant / scale), 1.0
        case "quotient", 1:
            scale = 1 / scale
        case "sqrt", _:
            scale = abs(scale) ** 0.5
        case "log", _:
            scale = 1.0
    return Node(node.operator, children), scale


def summands(node: Node) -> list[Node]:
    """A term less the sums and shifts at its root, which the formula's own weights provide."""
    if node.operator in ("sum", "shift"):
        return [part for child in node.children for part in summands(child)]
    return [node]
