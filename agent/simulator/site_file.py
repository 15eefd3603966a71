"""The site file that describes a simulated plant."""

import json
from collections.abc import Mapping
from pathlib import Path

from agent.simulator.layout import MINIATURE_CELLS, MODULE, Hybrid, Inverter, Part, Sensor, Tracer
from agent.simulator.plant import Plant

# What the healthy plant reaches over a year.
_PERFORMANCE_RATIO = 0.83
# The twins answer at once.
_TRACER_KEYS: dict[str, dict[str, object]] = {
    "scpi-load": {"point_delay_s": 0},
    "solis-iv-scan": {"allow_unverified": True, "sweep_wait_s": 0, "gap_s": 0},
}


def site_text(
    plant: Plant,
    addresses: Mapping[str, str],
    *,
    poll_interval_s: float = 10,
    sweep_interval_s: float = 900,
    state_directory: Path | None = None,
    states_export_limit: bool = True,
) -> str:
    """Holds nothing of the faults. Further sections can be appended."""
    limit_w = plant.hybrid.export_limit_w if plant.hybrid and states_export_limit else None
    place = {
        "latitude": plant.climate.latitude,
        "longitude": round(plant.climate.longitude, 4),
        "timezone": plant.climate.timezone,
        "export_limit_kw": None if limit_w is None else limit_w / 1000,
    }
    blocks = _site_blocks(place, poll_interval_s, state_directory)
    for name, part in plant.parts.items():
        device = {"name": name, "driver": part.driver, "address": addresses[name]}
        blocks.append(_block("[[device]]", device | _device_keys(part, sweep_interval_s)))
    for inverter in plant.inverters:
        blocks += _array_blocks(inverter)
    return "\n".join(blocks)


def dump_site_text(
    device: Mapping[str, object], poll_interval_s: float, state_directory: Path
) -> str:
    """A site that only logs one device."""
    place = {"latitude": 0, "longitude": 0, "timezone": "UTC"}
    blocks = _site_blocks(place, poll_interval_s, state_directory)
    return "\n".join([*blocks, _block("[[device]]", {"name": "dump", **device})])


def _site_blocks(
    place: Mapping[str, object], poll_interval_s: float, state_directory: Path | None
) -> list[str]:
    site = _block("[site]", {"name": "simulated", **place, "poll_interval_s": poll_interval_s})
    storage = _block("[storage]", {"directory": str(state_directory)})
    return [site, storage] if state_directory else [site]


def _block(header: str, keys: Mapping[str, object]) -> str:
    """Keys that are None are left out."""
    # TOML writes these kinds of value as JSON does.
    lines = [f"{k} = {json.dumps(v, ensure_ascii=False)}" for k, v in keys.items() if v is not None]
    return "\n".join([header, *lines, ""])


def _device_keys(part: Part, sweep_interval_s: float) -> dict[str, object]:
    if isinstance(part, Tracer):
        swept = {"module": MODULE, "modules": part.modules}
        return {
            **_TRACER_KEYS.get(part.driver, {}),
            "sweep_interval_s": sweep_interval_s,
            "sensor": part.face.sensor,
            **({"cells": MINIATURE_CELLS} if part.has_miniature else swept),
            "tilt": part.face.tilt,
            "azimuth": part.face.azimuth,
        }
    if isinstance(part, Inverter):
        is_hybrid = isinstance(part, Hybrid)
        return {"unit": 1, "ac_kw": part.rated_w / 1000, "gap_s": 0 if is_hybrid else None}
    if isinstance(part, Sensor) and part.face:
        plane = {"tilt": part.face.tilt, "azimuth": part.face.azimuth}
        return {"unit": 1, **plane, "fitted": ["air_temperature_c"]}
    return {"unit": 1, "tilt": 0 if isinstance(part, Sensor) else None}


def _array_blocks(inverter: Inverter) -> list[str]:
    blocks = []
    for face in dict.fromkeys(wiring.face for wiring in inverter.inputs):
        fed = {n: wiring for n, wiring in enumerate(inverter.inputs, 1) if wiring.face == face}
        array = {
            "name": face.name,
            "inverter": inverter.name,
            "inputs": list(fed),
            "sensor": face.sensor,
            "module": MODULE,
            "modules": sum(wiring.strings * wiring.modules_per_string for wiring in fed.values()),
            "tilt": face.tilt,
            "azimuth": face.azimuth,
            "performance_ratio": _PERFORMANCE_RATIO,
        }
        blocks.append(_block("[[array]]", array))
    return blocks
