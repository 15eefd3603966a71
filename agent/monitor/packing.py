"""The monitor's state as JSON. State lives in dataclasses; arrays in them are packed as text."""

from array import array
from base64 import b64decode, b64encode
from typing import Annotated, Any, TypeVar

import numpy as np
from pydantic import PlainSerializer, PlainValidator, TypeAdapter

from agent.estimators.solar.irradiance import Floats

State = TypeVar("State")
_adapters: dict[type, TypeAdapter[Any]] = {}


def _text(values: Any) -> str:
    return b64encode(values.tobytes()).decode()


Vector = Annotated[
    Floats,
    PlainValidator(lambda text: np.frombuffer(b64decode(text)).copy()),
    PlainSerializer(_text),
]
GrowingVector = Annotated[
    Any, PlainValidator(lambda text: array("f", b64decode(text))), PlainSerializer(_text)
]


def growing_vector() -> GrowingVector:
    return array("f")


def _adapter(kind: type) -> TypeAdapter[Any]:
    if kind not in _adapters:
        _adapters[kind] = TypeAdapter(kind)
    return _adapters[kind]


def pack(state: object) -> Any:
    return _adapter(type(state)).dump_python(state)


def unpack(kind: type[State], document: Any) -> State:
    """Raises ValueError if the document is not a packed `kind`."""
    state: State = _adapter(kind).validate_python(document)
    return state
