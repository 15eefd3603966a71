"""A small record with round numbers, for tests of what is shown to people."""

import math
from datetime import datetime, timedelta
from zoneinfo import ZoneInfo

from agent.readings import Alert, IVCurve, Reading
from agent.site import load_site
from agent.storage.notes.status import AgentStatus, DeviceStatus
from agent.storage.record import Record

ZONE = ZoneInfo("Asia/Taipei")
SITE_FILE = """
[site]
name = "{name}"
latitude = 24.8
longitude = 121.0
timezone = "Asia/Taipei"
[[device]]
name = "east"
driver = "sunspec"
address = "tcp://127.0.0.1:9"
[[device]]
name = "west"
driver = "sunspec"
address = "tcp://127.0.0.1:9"
unit = 2
[[array]]
name = "roof"
inverter = "east"
dc_kw = 10
tilt = 20
azimuth = 180
[web]
listen = "127.0.0.1:0"
{more}
"""
TARIFF = '[tariff]\ncurrency = "EUR"\nimport_per_kwh = 0.30\nexport_per_kwh = 0.10\n'


def at(day, hour=0.0):
    """A local time in June 2026."""
    return (datetime(2026, 6, 1, tzinfo=ZONE) + timedelta(day - 1, hours=hour)).timestamp()


NOON_S = at(10, 12)
LOST_STRING = Alert(
    "underperformance",
    "west",
    "lost_string",
    start_s=at(9, 9.5),
    raised_s=at(9, 11),
    message="west makes 50 % of its expected power.",
    lost_kwh=12.5,
    advice="Check the string's fuse.",
)


def make_site(folder, more="", name="school"):
    """A site with an empty record. `more` continues its [web] section."""
    (folder / "site.toml").write_text(SITE_FILE.format(name=name, more=more), encoding="utf-8")
    site = load_site(folder / "site.toml")
    Record(site.storage.directory, create=True).close()
    return site


def daily(device, day, measured_kwh, expected_kwh=None, **fields):
    known = {"measured_kwh": measured_kwh, "expected_kwh": expected_kwh, "lost_kwh": 0.0, **fields}
    return Reading("daily", device, at(day), {k: v for k, v in known.items() if v is not None})


def log_ten_days(site, now_s=NOON_S):
    """Each inverter makes 40 of 41 kWh a day, has made 20 on the 10th, and makes 8 kW now."""
    readings = [IVCurve("tracer", at(10, 11), [0, 20, 30, 37], [9, 8.9, 8.2, 0]).to_reading()]
    diode = {"photocurrent": 9, "saturation_current": 1e-9, "resistance_series": 0.3}
    readings.append(Reading("iv_fit", "tracer", at(10, 11), {**diode, "nNsVth": 1.615}))
    for device in ("east", "west"):
        readings += [daily(device, day, 40, 41) for day in range(1, 10)]
        readings.append(daily(device, 10, 20, 20.5))
        for step in range(73):
            power_w = 8000 * math.sin(math.pi * step / 144)
            fields = {"measured_w": power_w, "expected_w": power_w * 1.025}
            readings.append(Reading("performance", device, at(10, 6 + step / 12), fields))
        readings.append(
            Reading("inverter", device, now_s - 5, {"ac_power_w": 8000, "state": "producing"})
        )
    store(site, readings)


def sunshine(hour):
    return max(math.sin(math.pi * (hour - 6) / 12), 0)


def input_readings(device, day, peaks_w):
    """A day of DC inputs, every 15 minutes."""
    return [
        Reading(
            "dc_input",
            device,
            at(day, step / 4),
            {"dc_power_w": peak_w * sunshine(step / 4)},
            {"input": str(number)},
        )
        for step in range(24, 73)
        for number, peak_w in enumerate(peaks_w, 1)
    ]


def log_hybrid(site):
    """`east` is a hybrid with no sensor and `west` a meter. Now it makes 4 kW, and stores 2.5."""
    flows = {"consumption_kwh": 15, "self_consumption_kwh": 12, "export_kwh": 12, "import_kwh": 3}
    flows |= {"battery_charge_kwh": 6, "battery_discharge_kwh": 6}
    slight = {"curtailed_kwh": 2, "shaded_kwh": 1, "minor_loss_kwh": 0.5}
    learned = {"reference": "remote_weather", "detectable_loss": 0.14, "tilt": 31, "azimuth": 222}
    readings = [daily("east", day, 24, 25, **flows, **slight, **learned) for day in range(1, 11)]
    for time_s in range(int(at(9)), int(NOON_S) + 1, 900):
        pv_w = 4000 * sunshine((time_s - at(1)) / 3600 % 24)
        battery_w = max(1000 - pv_w, -2500)
        fields = {"pv_power_w": pv_w, "battery_power_w": battery_w, "battery_soc_percent": 60}
        grid = {"ac_power_w": 1000 - pv_w - battery_w}
        readings.append(
            Reading("inverter", "east", time_s, {**fields, "ac_power_w": pv_w + battery_w})
        )
        readings.append(Reading("meter", "west", time_s, grid))
    store(
        site,
        readings
        + input_readings("east", 9, [2000, 2000])
        + input_readings("east", 10, [2000, 2000]),
    )


def store(site, readings=(), alerts=()):
    with Record(site.storage.directory) as record:
        record.append(readings)
        record.save_alerts(alerts)


def answering(now_s=NOON_S, **devices):
    """An agent's status with both inverters answering, but for those given."""
    healthy = {name: DeviceStatus(now_s - 5) for name in ("east", "west")}
    return AgentStatus(now_s, healthy | devices)
