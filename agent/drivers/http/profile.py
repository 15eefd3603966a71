"""A web device as data. The shipped profiles show every key in use."""

from collections.abc import Iterator, Mapping
from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, BeforeValidator, Field, model_validator

from agent.drivers.http.paths import first_names
from agent.errors import suggestion
from agent.quantities import QUANTITIES
from agent.site.section import Section

Measurement = Literal["inverter", "meter", "weather"]
OWN_NAMES = ("device", "value", "item", "null")
"""What a path can start from, beside a request's name."""


def _checked_path(path: str) -> str:
    first_names(path)
    return path


def _as_table(value: Any) -> Any:
    return {"path": value} if isinstance(value, str) else value


def _as_list(value: Any) -> Any:
    return [_as_table(one) for one in (value if isinstance(value, list | tuple) else [value])]


JsonPath = Annotated[str, AfterValidator(_checked_path)]


class Source(Section):
    """Where a value is: at a path, or the sum of others. `time` and `unit` are paths to its own."""

    path: JsonPath | None = None
    sum: tuple["Choices", ...] = ()
    scale: float = 1
    unit: JsonPath | None = None
    when: JsonPath | None = None
    time: JsonPath | None = None

    @model_validator(mode="after")
    def _has_one_origin(self) -> Self:
        if bool(self.path) == bool(self.sum):
            raise ValueError("give either path or sum")
        return self

    def paths(self) -> Iterator[str | None]:
        yield from (self.path, self.unit, self.when, self.time)
        yield from (path for term in self.sum for one in term for path in one.paths())


Choices = Annotated[tuple[Source, ...], BeforeValidator(_as_list), Field(min_length=1)]
"""Sources of one quantity: the first with a value is taken."""
Source.model_rebuild()


class Request(Section):
    """A GET. Paths start from its reply's `root`. A 404 is no error unless it is `required`."""

    path: str = Field(pattern=r"^/[^\x00-\x1f#]*$")
    valid: JsonPath | None = None
    root: JsonPath | None = None
    required: bool = False


class Inputs(Section):
    """DC inputs: one for each `item` of a list, or else a single one."""

    each: JsonPath | None = None
    name: JsonPath | None = None
    when: JsonPath | None = None
    time: JsonPath | None = None
    values: dict[str, Choices] = Field(min_length=1)


class Variant(Section):
    """What holds where `when` is true, in place of the profile's own keys."""

    when: JsonPath
    role: Literal["inverter", "meter"] | None = None
    values: dict[str, Choices]


class Members(Section):
    """The devices behind one address, and the key of a [[device]] that picks one."""

    key: Literal["unit", "channel", "serial"]
    path: JsonPath


class Entity(Section):
    """How to read what a [[device]] names in its `entities`."""

    request: str
    path: JsonPath
    unit: JsonPath
    time: JsonPath
    suggestions: JsonPath | None = None


class States(Section):
    producing: tuple[int, ...] = ()
    limited: tuple[int, ...] = ()
    standby: tuple[int, ...] = ()
    fault: tuple[int, ...] = ()
    off: tuple[int, ...] = ()


class WebProfile(Section):
    """`identify` is true of this kind of device, `current` while its values are fresh, and `clock`
    is the time by which it dates them; the default is the reply's Date header. `names` stand
    for paths that several others start from.
    """

    format: Literal[1]
    title: str
    measurement: Measurement
    source: str = ""
    checked: Literal["capture", "example", "map"] = "map"
    enable: str = ""
    login: Literal["password", "token", "query"] = "password"
    login_advice: str = ""
    username: str = "admin"
    timeout_s: float = Field(10, gt=0, le=60)
    poll_interval_s: float | None = Field(None, ge=1)
    inputs_interval_s: float = Field(0, ge=0)
    max_age_s: float = Field(1800, gt=0)
    identify: JsonPath | None = None
    members: Members | None = None
    current: JsonPath | None = None
    clock: JsonPath | None = None
    requests: dict[str, Annotated[Request, BeforeValidator(_as_table)]] = Field(min_length=1)
    names: dict[str, JsonPath] = Field(default_factory=dict)
    values: dict[str, Choices] = Field(default_factory=dict)
    states: States = States()
    inputs: tuple[Inputs, ...] = ()
    variants: tuple[Variant, ...] = ()
    entity: Entity | None = None

    @model_validator(mode="after")
    def _is_readable(self) -> Self:
        if not (self.values or self.variants or self.entity):
            raise ValueError("it reads nothing: add [values]")
        if self.inputs and self.measurement != "inverter":
            raise ValueError("only an inverter has inputs")
        for name in self.names.keys() & self.requests | {*self.requests, *self.names} & {
            *OWN_NAMES
        }:
            raise ValueError(f"the name '{name}' is taken")
        for values, measurement in self._tables():
            _check_quantities(values, measurement)
        known = [*self.requests, *OWN_NAMES]
        for name, path in self.names.items():
            self._check_start(path, known)
            known.append(name)
        for path in filter(None, self._paths()):
            self._check_start(path, known)
        return self

    def _check_start(self, path: str, known: list[str]) -> None:
        for name in first_names(path) - set(known):
            hint = suggestion(name, known) or f" Requests: {', '.join(self.requests)}."
            raise ValueError(f"{path} must start with a request's name, not '{name}'.{hint}")

    def _tables(self) -> Iterator[tuple[Mapping[str, Choices], str]]:
        yield self.values, self.measurement
        yield from ((variant.values, self.measurement) for variant in self.variants)
        yield from ((inputs.values, "dc_input") for inputs in self.inputs)

    def _paths(self) -> Iterator[str | None]:
        yield from (self.identify, self.current, self.clock)
        yield self.members.path if self.members else None
        yield from (variant.when for variant in self.variants)
        for inputs in self.inputs:
            yield from (inputs.each, inputs.name, inputs.when, inputs.time)
        for values, _ in self._tables():
            yield from (p for choices in values.values() for one in choices for p in one.paths())


def _check_quantities(values: Mapping[str, Choices], measurement: str) -> None:
    known = QUANTITIES[measurement]
    for name in values.keys() - known.keys():
        hint = suggestion(name, known) or f" Known: {', '.join(known)}."
        raise ValueError(f"'{name}' is not a quantity of {measurement}.{hint}")
