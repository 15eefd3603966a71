"""Polls one web device by its profile."""

import logging
import re
from contextlib import suppress
from typing import Any

from agent.drivers.backoff import Backoff
from agent.drivers.driver import NoCurrentValue
from agent.drivers.http.client import Client
from agent.drivers.http.inputs import InputReader
from agent.drivers.http.login import Login, expiry_warning
from agent.drivers.http.paths import SETTINGS
from agent.drivers.http.profile import WebProfile
from agent.drivers.http.replies import Replies, Unavailable
from agent.drivers.http.values import COUNTERS, MAIN_QUANTITIES, TooOld, Values, as_text
from agent.drivers.link import Link
from agent.drivers.normalise import NAMEPLATE, Normaliser, Sample
from agent.errors import DeviceError
from agent.quantities import Value
from agent.quantities.devices import STATES
from agent.readings import Reading
from agent.site import Device

log = logging.getLogger(__name__)

_NAMEPLATE_INTERVAL_S = 3600
_LONGEST_WAIT_S = 60
_MOST_REMARKS = 100
_MOST_MEMBERS = 100
_LASTING = (*NAMEPLATE, *COUNTERS, "power_limit_percent")


class WebPoller:
    def __init__(self, device: Device, profile: WebProfile, link: Link) -> None:
        if device.max_age_s:
            profile = profile.model_copy(update={"max_age_s": device.max_age_s})
        self._device, self.profile = device, profile
        login = Login(device, profile.username, in_query=profile.login == "query")
        self.replies = Replies(
            Client(link, device, login, device.timeout_s or profile.timeout_s), profile
        )
        self._given = device.model_dump(include=set(SETTINGS), exclude_none=True)
        self._settings: dict[str, object] = {"unit": 1, "channel": 0} | self._given
        self._given["max_age_s"] = profile.max_age_s
        self._inputs = InputReader(profile)
        self._normaliser = Normaliser(device, self._count_dropped)
        self._absence = Backoff(0.25, 0, _LONGEST_WAIT_S)
        self._last_failure = ""
        self._ranks: dict[str, int] = {}
        self._nameplate_s: float | None = None
        self._feeds_back = False
        self._remarks: set[str] = set()
        self.dropped_values = 0
        self.is_quiet = False
        """Whether remarks stay out of the log, as they do in a scan."""

    def read(self, time_s: float) -> list[Reading]:
        if self._absence.is_waiting(time_s):
            raise DeviceError(self._last_failure)
        try:
            readings = self._poll_or_explain(time_s)
        except DeviceError as error:
            self.replies.end_rests()
            if isinstance(error, NoCurrentValue):
                self._absence.succeeded()
                raise
            self._absence.failed(time_s)
            self._last_failure = str(error)
            raise
        self._absence.succeeded()
        return readings

    def find(self, path: str | None, time_s: float) -> Any:
        """What the device has at one path, apart from any poll; None if that cannot be had."""
        with suppress(Unavailable):
            return self._begin(time_s).find(path) if path else None
        return None

    def _poll_or_explain(self, time_s: float) -> list[Reading]:
        try:
            return self._poll(time_s)
        except Unavailable as error:
            raise self.replies.refusal or error from None

    def _begin(self, time_s: float) -> Values:
        self.replies.begin(time_s, self._settings)
        return Values(self.profile, self.replies, self._settings, self._given, self._ranks, time_s)

    def _poll(self, time_s: float) -> list[Reading]:
        profile, values = self.profile, self._begin(time_s)
        self._choose_serial(values)
        variant = next((one for one in profile.variants if values.holds(one.when)), None)
        values.table = profile.values | (variant.values if variant else {})
        role = self._device.role or (variant and variant.role) or profile.measurement
        is_current = values.holds(profile.current)
        sample = Sample()
        trouble = self._read_values(values, sample.fields, time_s)
        if role == "inverter":
            self._finish_inverter(sample)
        has_main = not trouble and self._has_main(values, sample.fields)
        if has_main:
            self._inputs.read(values, sample, time_s)
        if is_current and has_main:
            return self._normaliser.readings(role, self._device.name, sample, time_s)
        self._nameplate_s = None
        lasting = {name: value for name, value in sample.fields.items() if name in _LASTING}
        known = Sample(lasting, {label: {} for label in sample.inputs})
        readings = self._normaliser.readings(role, self._device.name, known, time_s)
        raise self._no_value(trouble, is_current, readings)

    def _choose_serial(self, values: Values) -> None:
        """With no `serial` in its block, the device is the first that the gateway lists."""
        members = self.profile.members
        if not members or members.key != "serial":
            return
        serials = as_members(values.find(members.path))
        if not serials:
            raise self._no_value(None, True, [])
        listed = f"{self._device.parsed_address} has the inverters {', '.join(serials)}."
        if "serial" not in self._settings and len(serials) > 1:
            self._remark(f"{listed} Only the first is read: give each a block with its serial.")
        if self._settings.setdefault("serial", serials[0]) not in serials:
            raise DeviceError(f"{listed} Set serial to one of them.")

    def _read_values(
        self, values: Values, fields: dict[str, Value], time_s: float
    ) -> Unavailable | None:
        """Returns what kept the main value from being read."""
        last_s = self._nameplate_s
        is_nameplate_due = last_s is None or not 0 <= time_s - last_s < _NAMEPLATE_INTERVAL_S
        if is_nameplate_due:
            self._nameplate_s = time_s
            if warning := expiry_warning(self._device, time_s):
                self._remark(warning)
        troubles: dict[str, Unavailable] = {}
        for name in sorted(values.table, key=lambda name: name not in MAIN_QUANTITIES):
            try:
                if (is_nameplate_due or name not in NAMEPLATE) and (
                    value := values.value(name)
                ) is not None:
                    fields[name] = value
            except Unavailable as error:
                troubles[name] = error
        main = next((name for name in MAIN_QUANTITIES if name in values.table), "")
        if main not in troubles:
            for trouble, name in {str(t): name for name, t in reversed(troubles.items())}.items():
                self._remark(f"{name} is left out: {trouble}")
        return troubles.get(main)

    def _has_main(self, values: Values, fields: dict[str, Value]) -> bool:
        main = [name for name in MAIN_QUANTITIES if name in values.table]
        if self.profile.entity:
            return main[0] in fields  # A hybrid's AC power cannot stand in for its array's.
        if main or self.profile.variants:
            return bool(fields.keys() & {*main, "state"})
        return bool(fields.keys() - NAMEPLATE)

    def _finish_inverter(self, sample: Sample) -> None:
        fields = sample.fields
        is_reversed = self._device.invert_power
        if self.profile.measurement == "meter":
            is_reversed = self._count_generation(fields)
        if is_reversed and "ac_power_w" in fields:
            fields["ac_power_w"] = 0.0 - float(fields["ac_power_w"])
        if fields.get("state") not in STATES:
            fields.pop("state", None)
            for state, codes in self.profile.states:
                if fields.get("state_code") in codes:
                    fields["state"] = state
        if "fault" in fields:
            sample.faults.append(str(fields["fault"]))

    def _count_generation(self, fields: dict[str, Value]) -> bool:
        """Keeps the counter of a meter in front of an inverter. True if that is its export.

        Such meters are wired either way round, and the larger counter shows which.
        """
        forth, back = fields.pop("energy_import_wh", None), fields.pop("energy_export_wh", None)
        if "invert_power" in self._device.model_fields_set:
            self._feeds_back = self._device.invert_power
        elif forth is not None and back is not None:
            self._feeds_back = float(back) > float(forth)
        if (counter := back if self._feeds_back else forth) is not None:
            fields["energy_total_wh"] = counter
        return self._feeds_back

    def _no_value(
        self, trouble: Unavailable | None, is_current: bool, known: list[Reading]
    ) -> DeviceError:
        problems = list(self.replies.problems.values())
        if trouble and not isinstance(trouble, TooOld):
            return trouble
        if not trouble and (refusal := self.replies.refusal):
            return refusal
        if problems and not self.replies.was_answered:
            return problems[0]
        reason = "it has no value now" if is_current else "it has lost touch with the inverter"
        return NoCurrentValue(
            f"{self._device.parsed_address} answers, but {trouble or reason}. "
            "That is usual at night; by day, check the device and its driver.",
            known,
        )

    def _remark(self, text: str) -> None:
        if not self.is_quiet and text not in self._remarks and len(self._remarks) < _MOST_REMARKS:
            self._remarks.add(text)
            log.warning("%s: %s", self._device.name, text)

    def _count_dropped(self) -> None:
        self.dropped_values += 1


def as_members(found: Any) -> list[str]:
    """Only plain names are kept, since they are put into requests."""
    texts = map(as_text, found if isinstance(found, list) else ())
    return [text for text in texts if text and re.fullmatch("[A-Za-z0-9]+", text)][:_MOST_MEMBERS]
