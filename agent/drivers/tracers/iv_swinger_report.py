"""What an IV Swinger 2 prints after `Go`, turned from ADC counts into a curve."""

import re
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from statistics import fmean, linear_regression
from typing import Self

from agent.errors import DeviceError
from agent.quantities import QUANTITIES
from agent.readings import IVCurve
from agent.site.devices.instrument import USUAL_PHOTODIODE_W_M2_PER_MV

_ADC_STEPS = 4096
_EEPROM_MARKER = 123456.789
_PHOTODIODE_MV_PER_COUNT, _TMP36_MV_PER_COUNT = 512 / 32768, 2048 / 32768
_PHOTODIODE_CORRECTION_PER_K = 0.0016
_PROBE_AT_POWER_ON_C = 85.0
_TAIL_SHARE_OF_ISC, _TAIL_SHARE_OF_VOC = 0.2, 0.98
_LARGEST_OVERSHOOT = 1.05

_POINT = re.compile(r"^(\d{1,3}) CH0:(\d{1,4}) CH1:(\d{1,4})$", re.MULTILINE)


@dataclass(frozen=True)
class Calibration:
    """The board's resistors and corrections; the defaults are those of the published design."""

    r1_ohm: float = 150_000
    r2_ohm: float = 7_500
    rf_ohm: float = 75_000
    rg_ohm: float = 1_000
    shunt_ohm: float = 0.005
    voltage_slope: float = 1
    current_slope: float = 1
    voltage_offset_v: float = 0
    current_offset_a: float = 0
    bandgap_v: float = 0

    @classmethod
    def from_eeprom(cls, stored: Mapping[int, float]) -> Self:
        """From the floats that the IV Swinger app stores, by address."""
        # A float32 cannot hold the marker exactly.
        if abs(stored.get(0, 0) - _EEPROM_MARKER) > 0.01:
            return cls()
        places = {
            "r1_ohm": (8, 1),
            "r2_ohm": (12, 1),
            "rf_ohm": (16, 1),
            "rg_ohm": (20, 1),
            "shunt_ohm": (24, 1e-6),
            "voltage_slope": (28, 1e-6),
            "current_slope": (32, 1e-6),
            "voltage_offset_v": (48, 1e-6),
            "current_offset_a": (52, 1e-6),
            "bandgap_v": (56, 1e-6),
        }
        found = cls(**{n: stored[at] * unit for n, (at, unit) in places.items() if at in stored})
        divisors = (found.r2_ohm, found.rg_ohm, found.shunt_ohm)
        slopes = (found.voltage_slope, found.current_slope)
        if min(*divisors, *slopes) <= 0 or min(found.r1_ohm, found.rf_ohm) < 0:
            raise DeviceError("The IV Swinger's calibration is damaged. Redo it with its app.")
        return found

    def volts(self, counts: float, reference_v: float) -> float:
        divider = (self.r1_ohm + self.r2_ohm) / self.r2_ohm
        at_adc_v = counts * reference_v / _ADC_STEPS
        return at_adc_v * divider * self.voltage_slope + self.voltage_offset_v

    def amps(self, counts: float, reference_v: float) -> float:
        gain = 1 + self.rf_ohm / self.rg_ohm
        at_adc_v = counts * reference_v / _ADC_STEPS
        return at_adc_v / gain / self.shunt_ohm * self.current_slope + self.current_offset_a


def curve_from_report(
    lines: Sequence[str],
    calibration: Calibration,
    device: str,
    time_s: float,
    photodiode_w_m2_per_mv: float = USUAL_PHOTODIODE_W_M2_PER_MV,
) -> IVCurve:
    """The Isc line is left out: its 0 V is a constant, not a reading."""
    report = "\n".join(lines)
    voc_counts = _count(report, r"Voc CH0:(\d{1,4}) CH1:\d+")
    isc_counts = _count(report, r"Isc CH0:0 CH1:(\d{1,4})")
    if not voc_counts:
        raise DeviceError("The IV Swinger sees no voltage. Check the module's cables and polarity.")
    if not isc_counts or "Polling for stable Isc timed out" in report:
        raise DeviceError("The IV Swinger found no steady current: the light is low or changing.")
    points = _points(report)
    if max(voc_counts, *map(max, points)) >= _ADC_STEPS - 1:
        raise DeviceError("The module's voltage or current is beyond the IV Swinger's range.")

    overshoot = _overshoot(points, isc_counts, voc_counts)
    reference_v = _reference_v(report, calibration)
    voltage_v = [calibration.volts(v / overshoot, reference_v) for v, _ in points]
    current_a = [calibration.amps(i, reference_v) for _, i in points]
    return IVCurve(
        device,
        time_s,
        [*voltage_v, calibration.volts(voc_counts, reference_v)],
        [*current_a, 0.0],
        _irradiance_w_m2(report, photodiode_w_m2_per_mv),
        _temperature_c(report),
    )


def _damaged() -> DeviceError:
    return DeviceError("Part of the IV Swinger's sweep was lost on the way. Check the USB cable.")


def _count(report: str, pattern: str) -> int:
    # Not anchored at the start: one of the sketch's warnings has no line end.
    if found := re.search(f"{pattern}$", report, re.MULTILINE):
        return int(found[1])
    raise _damaged()


def _points(report: str) -> list[tuple[int, float]]:
    """Counts of voltage and current, with equal voltages merged. There is no checksum."""
    rows = [tuple(map(int, row)) for row in _POINT.findall(report)]
    announced = _count(report, r"Number of recorded points: +(\d{1,3})")
    if not rows or [row[0] for row in rows] != list(range(announced)):
        raise _damaged()
    currents = defaultdict(list)
    for _, voltage, current in rows:
        currents[voltage].append(current)
    return [(voltage, fmean(currents[voltage])) for voltage in sorted(currents)]


def _overshoot(points: Sequence[tuple[int, float]], isc_counts: int, voc_counts: int) -> float:
    """How much too high the swept voltages read while the relay's coil pulls the reference down.

    Voc is measured before the coil draws current, so the straight tail should end there.
    """
    # Low current alone would take in the flat step of a shaded module.
    lowest_v, highest_i = _TAIL_SHARE_OF_VOC * points[-1][0], _TAIL_SHARE_OF_ISC * isc_counts
    tail = [(v, i) for v, i in points if v > lowest_v and i < highest_i]
    if len({current for _, current in tail}) < 3:
        return 1.0
    voltages, currents = zip(*tail, strict=True)
    ratio = linear_regression(currents, voltages).intercept / voc_counts
    return ratio if 1 < ratio < _LARGEST_OVERSHOOT else 1.0


def _reference_v(report: str, calibration: Calibration) -> float:
    if calibration.bandgap_v <= 0:
        return 5.0
    total = _count(report, r"Bandgap total ADC: (\d{1,9}) iterations: \d+")
    iterations = _count(report, r"Bandgap total ADC: \d+ iterations: (\d{1,9})")
    if not total or not iterations:
        raise _damaged()
    return round(calibration.bandgap_v * 1024 * iterations / total, 3)


def _irradiance_w_m2(report: str, w_m2_per_mv: float) -> float | None:
    """From the photodiode, corrected to 25 C by its TMP36 as the IV Swinger app does."""
    found = re.search(r"\(pyranometer photodiode\) raw value: -?(\d{1,5})$", report, re.MULTILINE)
    if not found or "photodiode not stable" in report:
        return None
    irradiance_w_m2 = int(found[1]) * _PHOTODIODE_MV_PER_COUNT * w_m2_per_mv
    if found := re.search(r"\(pyranometer temp sensor\) raw value: (\d{1,5})$", report, re.M):
        # A TMP36 gives 500 mV at 0 C, and 10 mV for each kelvin.
        diode_c = (int(found[1]) * _TMP36_MV_PER_COUNT - 500) / 10
        if _is_possible("body_temperature_c", diode_c):
            irradiance_w_m2 *= 1 + _PHOTODIODE_CORRECTION_PER_K * (diode_c - 25)
    return irradiance_w_m2 if _is_possible("irradiance_w_m2", irradiance_w_m2) else None


def _temperature_c(report: str) -> float | None:
    """Of the first probe. A DS18B20 reads -127 C when loose and 85 C before it has measured."""
    found = re.search(r"Temperature at sensor #\d+ is (-?\d+\.?\d*) degrees", report)
    if not found or (temperature_c := float(found[1])) == _PROBE_AT_POWER_ON_C:
        return None
    return temperature_c if _is_possible("module_temperature_c", temperature_c) else None


def _is_possible(name: str, value: float) -> bool:
    return QUANTITIES["weather"][name].admits(value)
