"""From each checkpoint format to the next. `released` reads format 1, which ends in mid-day."""

from base64 import b64decode, b64encode
from collections.abc import Callable
from copy import deepcopy
from typing import Any

import numpy as np

State = dict[str, Any]


def _from_2(state: State) -> State:
    """A shape gains a term for broken cloud. Suspicions were in other odds, and start anew."""
    model = deepcopy(state["model"])
    for _, cusum in model["cusums"]:
        stored = cusum["baseline"]["coefficients"]
        coefficients = np.insert(np.frombuffer(b64decode(stored["data"]), stored["type"]), -1, 0)
        cusum["baseline"]["coefficients"] = _stored(coefficients)
        cusum |= {"scores": _stored(np.zeros(1)), "held": []}
    return {"format": 3, "model": model}


def _stored(array: np.ndarray) -> State:
    data = b64encode(array.tobytes()).decode()
    return {"type": array.dtype.str, "shape": list(array.shape), "data": data}


MIGRATIONS: dict[int, Callable[[State], State]] = {2: _from_2}
