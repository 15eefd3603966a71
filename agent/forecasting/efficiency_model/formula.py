"""A model's formula as a person would write it, in the inputs' own names and units."""

from collections.abc import Sequence

from agent.estimators.symbolic.tree import Node
from agent.forecasting.efficiency_model.model import Model

_SUM, _PRODUCT, _ATOM = range(3)


def formula_lines(model: Model) -> list[str]:
    """The target and the intercept, then one line for each term."""
    labels = [feature.label for feature in model.features]
    terms = (
        f"{_signed(term.coefficient)} * {_text(term.tree.node, labels, _PRODUCT)}"
        for term in model.terms
    )
    return [f"{model.target} = {model.intercept:.6g}", *terms]


def _signed(number: float) -> str:
    return f"{'-' if number < 0 else '+'} {abs(number):.6g}"


def _text(node: Node, labels: Sequence[str], binding: int) -> str:
    """In brackets if it binds less tightly than its place asks."""

    def child(index: int, needed: int) -> str:
        return _text(node.children[index], labels, needed)

    match node.operator:
        case "input":
            return labels[node.feature]
        case "shift":
            own, text = _SUM, f"{child(0, _SUM)} {_signed(node.constant)}"
        case "sum":
            own, text = _SUM, f"{child(0, _SUM)} {_signed(node.constant)} * {child(1, _PRODUCT)}"
        case "product":
            own, text = _PRODUCT, f"{child(0, _PRODUCT)} * {child(1, _PRODUCT)}"
        case "quotient":
            own, text = _PRODUCT, f"{child(0, _PRODUCT)} / {child(1, _ATOM)}"
        case "exp":
            return f"exp({node.constant:.6g} * {child(0, _PRODUCT)})"
        case _:
            return f"{node.operator}({child(0, _SUM)})"
    return f"({text})" if own < binding else text
