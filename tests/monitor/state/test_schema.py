"""`python -m tests.monitor.state.test_schema` writes the checkpoint of a new FORMAT."""

import dataclasses
import json
import lzma
from pathlib import Path

import pytest

from agent.monitor.state import schema
from tests.support.yields import Live, Roof, day_of, device, equator_site

FOLDER = Path(__file__).parent
SITE = equator_site(devices=device("a") + device("sun"))


def _state():
    """After 14 days, with a fifth lost since noon on day 10."""
    roof = Roof(15, 3600)
    readings = roof.readings(roof.power * (1 - 0.2 * roof.during(10.5)), 0, 14.1)
    return json.loads(json.dumps(Live(SITE).feed(readings).monitor.state()))


@pytest.mark.parametrize("kind", schema.KEYS, ids=lambda kind: kind.__name__)
def test_every_field_is_stored(kind):
    is_dataclass = dataclasses.is_dataclass(kind)
    fields = [field.name for field in dataclasses.fields(kind)] if is_dataclass else kind._fields
    assert sorted(name for name, _ in schema.attributes_of(kind).values()) == sorted(fields)


def test_a_checkpoint_comes_back_as_it_was_written():
    state = _state()
    again = schema.checkpoint(schema.model_of(state))
    assert json.dumps(again) == json.dumps(state)


@pytest.mark.parametrize("number", range(2, schema.FORMAT + 1))
def test_a_committed_checkpoint_of_each_format_still_loads(number):
    state = json.loads(lzma.decompress((FOLDER / f"format-{number}.json.xz").read_bytes()))
    model = schema.model_of(state)
    (alert,) = model.open_alerts
    assert day_of(model.until_s) == 14 and day_of(alert.start_s) == pytest.approx(10.5, abs=0.1)
    assert model.inverters["a"].loss.loss == pytest.approx(0.2, abs=0.01)
    roof, live = Roof(17, 3600), Live(SITE)
    live.monitor.restore(state)
    live.feed(roof.readings(0.8 * roof.power, 14, 16.1))
    (later,) = schema.model_of(live.monitor.state()).open_alerts
    assert later.id == alert.id and "20 %" in later.message


@pytest.mark.parametrize(
    "change, reason",
    [
        ({"format": 99}, "format 99"),
        ({"model": 3}, "damaged"),
    ],
)
def test_a_checkpoint_that_cannot_be_used_says_why(change, reason):
    state = {"format": schema.FORMAT, "model": {}}
    with pytest.raises(ValueError, match=reason):
        schema.model_of(state | change)


if __name__ == "__main__":
    packed = lzma.compress(json.dumps(_state()).encode())
    (FOLDER / f"format-{schema.FORMAT}.json.xz").write_bytes(packed)
