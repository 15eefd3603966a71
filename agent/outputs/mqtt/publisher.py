"""Keeps the broker's retained topics equal to the plant's present figures."""

import json
import math
import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import asdict

from agent.errors import InputError
from agent.outputs.mqtt import states
from agent.outputs.mqtt.connection import BrokerError, BrokerRefusal, Connection, tls_context
from agent.outputs.mqtt.discovery import ENTITIES, KnownDevice, Topics, topic_id
from agent.outputs.mqtt.totals import SUMMED_DAYS_S, Totals
from agent.outputs.output import Output
from agent.outputs.present import (
    IDENTITY,
    PresentFigures,
    newest_readings,
    polled_device,
    present_figures,
)
from agent.readings import Reading
from agent.site import Site
from agent.site.daylight import WAKING_ELEVATION, sun_elevation
from agent.storage.notes.status import AgentStatus
from agent.storage.record import Record

SAVE_EVERY_S = 300
_LONGEST_RETRY_S = 60
_NOTE = "mqtt"
_ASLEEP = {"ac_power_w": 0.0, "pv_power_w": 0.0, "state": "asleep"}


class Publisher(Output):
    """It sends no history: after a gap it goes on with the present."""

    title = "the MQTT broker"

    def __init__(
        self, site: Site, record: Record, clock_s: Callable[[], float] = time.time
    ) -> None:
        assert site.mqtt
        super().__init__(site, record)
        self.check(site)
        self._settings, self._clock_s = site.mqtt, clock_s
        self._topics, self._totals = Topics(site), Totals(record)
        self._noted = record.note(_NOTE, {"devices": {}, "topics": []})
        self._devices = _site_devices(site, self._noted["devices"])
        self._configs: dict[str, dict[str, str]] = {}
        self._connection: Connection | None = None
        self._published: dict[str, str] = {}
        self._updated_s, self._failures, self._last_id = -math.inf, 0, 0
        self._has_caught_up = False

    @classmethod
    def check(cls, site: Site) -> list[str]:
        settings = site.mqtt
        assert settings
        tls_context(settings)
        has_password = bool(settings.find_password())
        if settings.username and not has_password:
            return ["[mqtt] has a username, but no password was found."]
        if has_password and not settings.username:
            return ["[mqtt] has a password, but no username."]
        return []

    def close(self) -> None:
        if connection := self._connection:
            with suppress(BrokerError):
                connection.publish(self._topics.of("", "availability"), "offline")
                connection.flush(1)
            self._disconnect()

    def step(self) -> float | None:
        now_s, connection = self._clock_s(), self._connection
        if self.stopping.is_set():
            return None
        if connection and connection.home_assistant_started.is_set():
            connection.home_assistant_started.clear()
            self._published.clear()
        elif connection and connection.is_up:
            # Until a device has answered, each commit may bring the first figures.
            is_first_news = self._last_id not in (-1, self.record.last_id())
            if abs(now_s - self._updated_s) < self._settings.interval_s and not is_first_news:
                return min(self._settings.interval_s, 1)
        self._updated_s, wanted = now_s, self._messages(now_s)
        try:
            self._publish(wanted)
        except (BrokerError, InputError) as error:
            self._disconnect()
            is_wrong = isinstance(error, BrokerRefusal | InputError)
            self.report("misconfigured" if is_wrong else "retrying", str(error))
            self._failures += 1
            return min(2.0 ** min(self._failures - 1, 10), _LONGEST_RETRY_S)
        self._failures = 0
        self.report("ok")
        return 0

    def _publish(self, wanted: dict[str, str]) -> None:
        if not (self._connection and self._connection.is_up):
            self._disconnect()
            topic = self._topics.of("", "availability")
            self._connection = Connection(self._settings, self._topics.node, topic)
        # Noted before they are published, so that no topic can be left behind unknown.
        self._note_topics({*self._noted["topics"], *wanted})
        gone = set(self._noted["topics"]) - wanted.keys()
        # Entities go a turn before their states, whose emptying they would log as an error.
        removed = {topic for topic in gone if topic.endswith("/config")} or gone
        for topic, payload in {**dict.fromkeys(removed, ""), **wanted}.items():
            if self._published.get(topic) != payload:
                self._connection.publish(topic, payload)
        self._connection.flush()
        self._published = wanted
        self._note_topics({*wanted, *gone} - removed)

    def _disconnect(self) -> None:
        connection, self._connection, self._published = self._connection, None, {}
        if connection:
            connection.close()

    def _note_topics(self, topics: set[str]) -> None:
        devices = {name: asdict(known) for name, known in self._devices.items()}
        if (noted := {"devices": devices, "topics": sorted(topics)}) != self._noted:
            self.record.set_note(_NOTE, noted)
            self._noted = noted

    def _messages(self, now_s: float) -> dict[str, str]:
        """By topic, in the order of sending: `online` comes last, so no old value shows."""
        site, topics, last_id = self.site, self._topics, self.record.last_id()
        figures = present_figures(site, self.record, now_s)
        self._last_id = -1 if figures.readings else last_id
        self._update_totals(figures, now_s)
        totals, by_name = self._totals.by_device(), states.device_states(figures)
        answering = {reading.device for reading in figures.readings}
        is_dark = sun_elevation(site, now_s) < WAKING_ELEVATION

        messages = {}
        # The site comes last, since it adds up the others.
        for name, known in sorted(self._devices.items(), key=lambda item: not item[0]):
            alerts = [alert for alert in figures.alerts if name in ("", alert.unit)]
            state = by_name[name]
            is_asleep = is_dark and name not in answering and "ac_power_w" in known.keys
            if not name:
                devices = [by_name[other] for other in self._devices if other]
                state |= states.site_state(site, figures, devices, now_s)
            elif is_asleep:
                state |= {key: value for key, value in _ASLEEP.items() if key in known.keys}
            state |= {**totals.get(known.id, {}), **states.problem_state(alerts)}
            self._learn(name, state, {})
            # A key that is left out would keep its old value in Home Assistant.
            documents = {
                "state": {key: state.get(key) for key in known.keys},
                "alerts": states.alert_attributes(site, alerts),
            }
            if "forecast_power_w" in known.keys:
                documents["forecast"] = states.forecast_attributes(site, figures.forecast)
            for leaf, document in documents.items():
                messages[topics.of(known.id, leaf)] = json.dumps(document, allow_nan=False)
            is_there = not name or name in answering or is_asleep
            messages[topics.of(known.id, "availability")] = "online" if is_there else "offline"
        configs = {
            t: text for name in sorted(self._configs) for t, text in self._configs[name].items()
        }
        return {**configs, **messages}

    def _update_totals(self, figures: PresentFigures, now_s: float) -> None:
        totals = self._totals
        if not self._has_caught_up:
            self._catch_up()
        for reading in figures.readings:
            self._observe(reading)
        is_due = abs(now_s - (totals.saved_s or 0)) >= SAVE_EVERY_S or not self._has_caught_up
        dailies = {daily.device for daily in figures.today if "lost_kwh" in daily.fields}
        has_new_sums = any(
            "lost_kwh" not in d.keys for n, d in self._devices.items() if n in dailies
        )
        if is_due or has_new_sums or totals.must_be_saved:
            for daily in self.record.readings("daily", None, now_s - SUMMED_DAYS_S, now_s + 1):
                if known := self._devices.get(daily.device):
                    totals.add_day(known.id, daily)
            totals.save(now_s)
        self._has_caught_up = True

    def _catch_up(self) -> None:
        """The totals were last saved a little before they were last published."""
        record, saved_s = self.record, self._totals.saved_s
        if saved_s is not None:
            span_s = (
                saved_s - self.site.storage.commit_interval_s - 60,
                saved_s + SAVE_EVERY_S + 1,
            )
            for measurement in ("inverter", "meter"):
                for reading in record.readings(measurement, None, *span_s):
                    self._observe(reading)
        # A device that sleeps now is known by what it said last.
        for name, device in AgentStatus.load(record).devices.items():
            if device.last_ok_s and name in self._devices and not self._devices[name].keys:
                for reading in newest_readings(record, device.last_ok_s - 1, device.last_ok_s + 1):
                    if polled_device(self.site, reading.device) == name:
                        self._observe(reading)

    def _observe(self, reading: Reading) -> None:
        name = reading.device
        if name not in self._devices and polled_device(self.site, name):
            self._devices[name] = _new_device(name, self._devices)
        if reading.measurement == "dc_input" or not (known := self._devices.get(name)):
            return
        identity = {key: str(reading.fields[key]) for key in IDENTITY if key in reading.fields}
        self._learn(name, states.live_state(reading), identity)
        self._totals.observe(known.id, reading)

    def _learn(self, name: str, state: states.State, identity: dict[str, str]) -> None:
        """An entity is announced with its first value, and stays."""
        known = self._devices[name]
        keys = {*known.keys, *(key for key, value in state.items() if value is not None)}
        identity = known.identity | identity
        if len(keys) > len(known.keys) or identity != known.identity or name not in self._configs:
            known.keys, known.identity = [key for key in ENTITIES if key in keys], identity
            self._configs[name] = self._topics.configs(name, known)


def _site_devices(site: Site, noted: dict[str, dict[str, object]]) -> dict[str, KnownDevice]:
    """By name: the site, its devices, and those behind them that have been heard."""
    devices = {"": KnownDevice("")}
    for name, known in noted.items():
        for device in site.devices:
            if device.formerly and f"{name}.".startswith(f"{device.formerly}."):
                name = device.name + name.removeprefix(device.formerly)
        if not name or polled_device(site, name):
            devices[name] = KnownDevice(**known)  # type: ignore[arg-type]
    for device in site.devices:
        devices.setdefault(device.name, _new_device(device.name, devices))
    return devices


def _new_device(name: str, others: dict[str, KnownDevice]) -> KnownDevice:
    """A renamed device may still hold the id that this name would have."""
    device_id, taken = topic_id(name), {known.id for known in others.values()}
    while device_id in taken:
        device_id += "_"
    return KnownDevice(device_id)
