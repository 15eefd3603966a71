"""The topics, and the entities that Home Assistant is told of.

Each entity has a message of its own, which every version of Home Assistant, and openHAB, can read.
"""

import hashlib
import json
import re
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from agent.site import Site


class Entity(NamedTuple):
    """A sensor that `is_live` is unavailable while its device is silent."""

    name: str
    device_class: str | None = None
    unit: str | None = None
    state_class: str | None = None
    is_live: bool = False


def _live(name: str, device_class: str = "power", unit: str = "W") -> Entity:
    return Entity(name, device_class, unit, "measurement", is_live=True)


def _total(name: str) -> Entity:
    return Entity(name, "energy", "kWh", "total_increasing")


def _day(name: str) -> Entity:
    """Without a state class, since a day's figure may be revised downwards."""
    return Entity(name, "energy", "kWh")


# By key in the JSON of a state topic.
ENTITIES = {
    "ac_power_w": _live("Power"),
    "pv_power_w": _live("PV power"),
    "battery_power_w": _live("Battery power"),
    "battery_soc_percent": _live("Battery", "battery", "%"),
    "grid_power_w": _live("Grid power"),
    "load_power_w": _live("Consumption"),
    "meter_power_w": _live("Meter power"),
    "temperature_c": _live("Temperature", "temperature", "°C"),
    "module_temperature_c": _live("Module temperature", "temperature", "°C"),
    "air_temperature_c": _live("Air temperature", "temperature", "°C"),
    "irradiance_w_m2": _live("Irradiance", "irradiance", "W/m²"),
    "state": Entity("State", is_live=True),
    "expected_power_w": Entity("Expected power", "power", "W", "measurement"),
    "energy_kwh": _total("Energy"),
    "counted_energy_kwh": _total("Counted energy"),
    "pv_energy_kwh": _total("PV energy"),
    "meter_import_kwh": _total("Meter import"),
    "meter_export_kwh": _total("Meter export"),
    "import_kwh": _total("Grid import"),
    "export_kwh": _total("Grid export"),
    "battery_charge_kwh": _total("Battery charge"),
    "battery_discharge_kwh": _total("Battery discharge"),
    "lost_kwh": _total("Lost energy"),
    "energy_today_kwh": _day("Energy today"),
    "expected_today_kwh": _day("Expected energy today"),
    "lost_today_kwh": _day("Lost energy today"),
    "forecast_power_w": Entity("Forecast power", "power", "W", "measurement"),
    "forecast_today_kwh": _day("Forecast today"),
    "forecast_tomorrow_kwh": _day("Forecast tomorrow"),
    "problem": Entity("Problem", "problem"),
    "problem_text": Entity("Problem description"),
}
_DEVICE_KEYS = {
    "manufacturer": "manufacturer",
    "model": "model",
    "firmware": "sw_version",
    "serial": "serial_number",
}


@dataclass
class KnownDevice:
    """What a device has ever published. Its `id` outlives a change of name; the site's is ""."""

    id: str
    keys: list[str] = field(default_factory=list)
    identity: dict[str, str] = field(default_factory=dict)


def topic_id(name: str) -> str:
    """Home Assistant allows only ASCII in ids. A hash keeps apart the names that lose some."""
    plain = re.sub(r"[^A-Za-z0-9_-]+", "_", name)
    if plain == name:
        return name
    return f"{plain.strip('_')[:40]}_{hashlib.sha256(name.encode()).hexdigest()[:8]}".lstrip("_")


class Topics:
    def __init__(self, site: Site) -> None:
        assert site.mqtt
        self._site_name, self._settings = site.name, site.mqtt
        self._site_id = topic_id(site.name)
        self.node = f"pvagent_{self._site_id}"

    def of(self, device_id: str, leaf: str) -> str:
        return "/".join(filter(None, (self._settings.topic_prefix, self._site_id, device_id, leaf)))

    def configs(self, name: str, known: KnownDevice) -> dict[str, str]:
        """The discovery message of each of a device's entities, by topic."""
        # A slash, which no id holds, keeps the ids of different sites apart.
        identifier = f"{self.node}/{known.id}".rstrip("/")
        device = {
            "identifiers": [identifier],
            "name": f"{self._site_name} {name}".strip(),
            **({"via_device": self.node} if name else {"model": "Solar plant"}),
            **{_DEVICE_KEYS[key]: text for key, text in known.identity.items()},
        }
        configs = {}
        for key in known.keys if self._settings.discovery else ():
            platform = "binary_sensor" if key == "problem" else "sensor"
            object_id = f"{known.id}-{key}" if known.id else key
            topic = f"{self._settings.discovery_prefix}/{platform}/{self.node}/{object_id}/config"
            config = {"unique_id": f"{identifier}/{key}", **self._entity(known.id, key)}
            configs[topic] = json.dumps({**config, "device": device, "origin": {"name": "pvagent"}})
        return configs

    def _entity(self, device_id: str, key: str) -> dict[str, Any]:
        entity = ENTITIES[key]
        owners = ["", device_id] if entity.is_live and device_id else [""]
        config = {
            "name": entity.name,
            "device_class": entity.device_class,
            "unit_of_measurement": entity.unit,
            "state_class": entity.state_class,
            "state_topic": self.of(device_id, "state"),
            "value_template": f"{{{{ value_json.{key} }}}}",
            "availability": [{"topic": self.of(owner, "availability")} for owner in owners],
            "availability_mode": "all",
        }
        if key == "problem":
            config["json_attributes_topic"] = self.of(device_id, "alerts")
        elif key == "forecast_power_w":
            config["json_attributes_topic"] = self.of(device_id, "forecast")
        return {name: value for name, value in config.items() if value is not None}
