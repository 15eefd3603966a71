"""Looks for Modbus devices at one endpoint."""

from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import closing
from dataclasses import dataclass, replace

from agent.drivers.commissioning.identify import Found, identify, main_request
from agent.drivers.commissioning.roll_call import RTU_GAP_S, RollCall
from agent.drivers.link import LineSettings, Link
from agent.drivers.modbus.catalog import load_profile, profile_names
from agent.drivers.modbus.family import default_unit
from agent.drivers.modbus.sunspec import BASES
from agent.drivers.modbus.transport.bus import Bus, Pacing
from agent.drivers.modbus.transport.framing import Request
from agent.site import Address

# Not 0, which is a broadcast on a serial line, nor 255, which is special to some sensors.
USUAL_UNITS = (1, 2, 3, 126, 247, 4, 5, 71, 85, 100, 127, 200, 240, 254)
ALL_UNITS = range(1, 248)
USUAL_LINES = (
    *((9600, "N"), (19200, "E"), (2400, "N"), (4800, "N")),
    *((19200, "N"), (9600, "E"), (38400, "N"), (115200, "N")),
)
# A Wi-Fi stick serves one inverter, slowly: only these ids are asked, with a longer wait.
_STICK_UNITS = {"solarman": USUAL_UNITS, "udp": (247, 127, 1)}
_STICK_WAIT_TIMES = 4
_STICK_PORT = 8899
_SETTINGS_FOR_ALL_UNITS = 2
_ANY_ID_COUNT = 200
_QUICK_SHARE = 0.25
_SLOW_TIMES = 4


@dataclass(frozen=True)
class ModbusScan:
    """Finds the setting with the usual unit ids, and then asks all the others in haste."""

    address: Address
    units: Sequence[int] | None
    wait_s: float
    show: Callable[[str], None]
    any_framing: bool = False

    def run(self) -> list[Found]:
        settings = list(self._settings())
        for address in settings:
            with closing(RollCall(Link(address, LineSettings()))) as roll:
                self._call_usual(roll)
                if roll.present:
                    # First, because the sweep can leave a slow gateway with a long queue.
                    found = self._identify(roll, list(roll.present))
                    return sorted(found + self._sweep(roll), key=lambda one: one.unit or 0)
        for address in settings[: _SETTINGS_FOR_ALL_UNITS if self.address.is_serial else 1]:
            with closing(RollCall(Link(address, LineSettings()))) as roll:
                if found := self._sweep(roll):
                    return found
        return []

    def _settings(self) -> Iterator[Address]:
        """The address under each framing or line setting that it leaves open."""
        given = self.address
        if not given.is_serial:
            yield given
            others = [] if given.scheme == "udp" else ["tcp", "rtu+tcp"]
            if others and (self.any_framing or given.port == _STICK_PORT):
                others.append("solarman")
            yield from (replace(given, scheme=s, serial=None) for s in others if s != given.scheme)
            return
        yield from dict.fromkeys(
            replace(given, scheme="rtu", baud=given.baud or baud, parity=given.parity or parity)
            for baud, parity in USUAL_LINES
        )

    def _call_usual(self, roll: RollCall) -> None:
        address = roll.link.address
        if address.scheme in _STICK_UNITS:
            self._call_stick(roll)
            return
        direct = (0,) if address.scheme == "tcp" else ()
        self._call(roll, self.units or (*USUAL_UNITS, *direct), self.wait_s)
        # Some devices are silent at registers that they lack, or just after connecting.
        for request in self._family_requests(address):
            if not roll.present:
                roll.call(request, self.wait_s)
        if self.units is None and roll.present:
            self._call_neighbours(roll)
        if roll.was_ignored:
            roll.await_quiet(self.wait_s * (_SLOW_TIMES if roll.present else 1))

    def _call_stick(self, roll: RollCall) -> None:
        address, wait_s = roll.link.address, self.wait_s * _STICK_WAIT_TIMES
        units = self.units or _STICK_UNITS[address.scheme]
        self._call(roll, units, wait_s)
        for request in self._family_requests(address):
            # Over UDP, every silence costs the whole wait, so only GoodWe's units are asked.
            is_likely = request.unit in units[:2] if address.scheme == "udp" else roll.was_heard
            if is_likely and not roll.present:
                roll.call(request, wait_s)

    def _family_requests(self, address: Address) -> Iterable[Request]:
        profiles = [load_profile(name) for name in profile_names()]
        return dict.fromkeys(
            main_request(
                profile, self.units[0] if self.units else default_unit(profile, address.scheme)
            )
            for profile in profiles
            if not address.is_serial
            or ((profile.modbus.baud or USUAL_LINES[0][0]) == address.baud and profile.modbus.unit)
        )

    def _call_neighbours(self, roll: RollCall) -> None:
        """Installers number devices in a row. A gateway that never is silent is quick to sweep."""
        for unit in ALL_UNITS:
            is_next = unit - 1 in roll.present or unit - 2 in roll.present
            if unit not in USUAL_UNITS and (is_next or not roll.was_ignored):
                self._call(roll, [unit], self.wait_s)

    def _sweep(self, roll: RollCall) -> list[Found]:
        """The devices at the ids that have not been asked."""
        others = [unit for unit in ALL_UNITS if unit not in roll.called]
        if self.units is not None or not others or roll.link.address.scheme in _STICK_UNITS:
            return []
        self._call(roll, others, self.wait_s * _QUICK_SHARE)
        roll.await_quiet(self.wait_s * _SLOW_TIMES)
        return self._identify(roll, [unit for unit in others if unit in roll.present])

    def _call(self, roll: RollCall, units: Iterable[int], wait_s: float) -> None:
        for unit in units:
            self.show(f"{roll.link.address}: unit {unit}")
            roll.call(Request(unit, 3, BASES[0], 2), wait_s)

    def _identify(self, roll: RollCall, units: list[int]) -> list[Found]:
        address = roll.link.address
        bus = Bus(roll.link, Pacing(gap_s=RTU_GAP_S if address.scheme != "tcp" else 0))
        if answers_any_id := len(units) >= _ANY_ID_COUNT:
            commonest = Counter(roll.present.values()).most_common(1)[0][0]
            units = [u for u in units if u in USUAL_UNITS or roll.present[u] != commonest]
        is_stick = address.scheme in _STICK_UNITS
        timeout_s = self.wait_s * _SLOW_TIMES * (2 if is_stick else 1)
        found: list[Found] = []
        for unit in units:
            self.show(f"{address}: identifying unit {unit}")
            found.append(Found(address, unit, identify(bus, unit, min(timeout_s, 60))))
        return _distinct(found) if answers_any_id or is_stick else found


def _distinct(found: list[Found]) -> list[Found]:
    """Where any unit id may answer, keep each identified device once, under its first id."""
    first_of: dict[tuple[str, object], Found] = {}
    for one in found:
        if one.matches:
            first_of.setdefault((one.matches[0].driver, one.matches[0].values.get("serial")), one)
    return list(first_of.values()) or found[:1]
