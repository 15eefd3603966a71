"""Paths into replies: JMESPath expressions, in which $unit, $channel and $serial are filled in."""

from collections.abc import Callable, Iterator, Mapping
from string import Template
from typing import Any

import jmespath
from jmespath.exceptions import JMESPathError
from jmespath.functions import Functions

SETTINGS = ("unit", "channel", "serial")
_FIRST_CHILD_IS_AT_ROOT = (
    *("subexpression", "index_expression", "pipe", "flatten"),
    *("projection", "filter_projection", "value_projection"),
)


class Lazy:
    """An object whose members are fetched or worked out only when a path names them."""

    def __init__(self, get: Callable[[str], Any]) -> None:
        self.get = get


def filled(text: str, settings: Mapping[str, object]) -> str:
    return Template(text).safe_substitute(settings) if "$" in text else text


def search(path: str, data: Any) -> Any:
    """None where the data has another shape than the path expects."""
    try:
        return jmespath.search(path, data)
    except (JMESPathError, TypeError, ValueError, OverflowError, RecursionError):
        return None


def is_true(found: Any) -> bool:
    """As JMESPath has it: 0 is true, and null, false and what is empty are not."""
    return found is not None and found is not False and found not in ("", [], {})


def first_names(path: str) -> set[str]:
    """The names that a path starts from. Raises ValueError if it is no path."""
    try:
        tree = jmespath.compile(filled(path, dict.fromkeys(SETTINGS, 0))).parsed
    except (JMESPathError, RecursionError):
        raise ValueError(
            f"{path} is no JMESPath. Put a name with odd characters in double quotes, as in "
            'status."em:0".power, and a number in backticks'
        ) from None
    for node in _nodes(tree, at_root=False):
        if node["type"] == "function_expression" and node["value"] not in Functions.FUNCTION_TABLE:
            raise ValueError(f"{path}: JMESPath has no function {node['value']}()")
        if (
            node["type"] in _FIRST_CHILD_IS_AT_ROOT
            and node["children"][0]["type"] == "not_expression"
        ):
            raise ValueError(f"{path}: ! takes only the next name, so write !(a.b)")
    return {node["value"] for node in _nodes(tree, at_root=True) if node["type"] == "field"}


def _nodes(node: Any, at_root: bool) -> Iterator[dict[str, Any]]:
    if not isinstance(node, dict) or (at_root and node["type"] == "expref"):
        return
    yield node
    is_chain = at_root and node["type"] in _FIRST_CHILD_IS_AT_ROOT
    for child in node["children"][: 1 if is_chain else None]:
        yield from _nodes(child, at_root)
