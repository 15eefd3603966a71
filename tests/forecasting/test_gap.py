import subprocess
import sys
from datetime import date, datetime, time, timedelta
from zoneinfo import ZoneInfo

import pytest

from agent.errors import InputError
from agent.forecasting.gap import forecast_observer
from agent.quantities import QUANTITIES
from agent.readings import Reading
from agent.site import load_site
from agent.storage.record import Record
from tests.support.forecast import GREENSBORO, HourlyPerez, array, write_months, write_site

# Two flat 10 kW arrays at 0.8, and 4 kWh/m2 every day: each is forecast 32 kWh a day.
KEYS = 'dc_kw = 10\nperformance_ratio = 0.8\ninverter = "{}"'
ARRAYS = [array(name, keys=KEYS.format(name)) for name in "ab"]
MONTH_LENGTHS = (31, 28, 31, 30, 31, 30, 31, 31, 30, 31, 30, 31)
JUNE = date(2027, 6, 1)


def midnight_s(day):
    return datetime.combine(day, time(), ZoneInfo("America/New_York")).timestamp()


def daily(inverter, day, measured_kwh, irradiation_kwh_m2, **more):
    fields = {"complete": True, "measured_kwh": measured_kwh, "coverage": 1.0, **more}
    if irradiation_kwh_m2 is not None:
        fields["irradiation_kwh_m2"] = irradiation_kwh_m2
    day = JUNE.replace(day=day) if isinstance(day, int) else day
    return Reading("daily", inverter, midnight_s(day), fields)


class Agent:
    """The observer on a real record, as the daemon runs it."""

    def __init__(self, site, record):
        self.site, self.record = site, record
        self.restart()

    def restart(self):
        self.observer = forecast_observer(self.site, self.record.readings)

    def see(self, *readings, today=date(2027, 6, 20)):
        self.record.append(readings)
        found = self.observer.observe(readings, midnight_s(today) + 60).readings
        for reading in found:
            quantities = QUANTITIES[reading.measurement]
            assert all(quantities[name].admits(value) for name, value in reading.fields.items())
        self.record.append(found)
        return found

    def stored(self, measurement):
        return [dict(reading.fields) for reading in self.record.readings(measurement)]


@pytest.fixture
def start(tmp_path):
    write_months(tmp_path, [4 * days for days in MONTH_LENGTHS])
    with Record(tmp_path / "state", create=True) as record:
        yield lambda keys='irradiation = "months.csv"', arrays=ARRAYS: Agent(
            load_site(write_site(tmp_path, f"[forecast]\n{keys}", *arrays)), record
        )


def test_twelve_months_are_written_once_a_month(start):
    agent = start()
    first, *_, last = agent.see()
    assert (first.time_s, last.fields["month"]) == (midnight_s(JUNE), "2028-05")
    assert first.fields["low_kwh"] < first.fields["energy_kwh"] == pytest.approx(30 * 64)
    assert agent.see(today=date(2027, 6, 30)) == []
    assert agent.see(today=date(2027, 7, 1))[-1].fields["month"] == "2028-06"


def test_a_dull_day_is_the_weathers_and_an_outage_the_plants(start):
    agent = start()
    agent.see(daily("a", 1, 8, 1), daily("b", 1, 8, 1))
    agent.see(daily("a", 2, 32, 4), daily("b", 2, 2, 4, lost_kwh=30.0))
    dull, both = agent.stored("forecast_gap")
    assert (dull["weather_kwh"], dull["plant_kwh"]) == pytest.approx((-48, 0), abs=1e-9)
    expected = {"forecast_kwh": 128, "expected_kwh": 80, "measured_kwh": 50, "gap_kwh": -78}
    expected |= {"weather_kwh": -48, "plant_kwh": -30, "lost_kwh": 30, "days": 2, "days_missing": 0}
    assert both == pytest.approx(expected | {"month": "2027-06"})
    assert both["weather_kwh"] + both["plant_kwh"] == both["gap_kwh"]


def test_days_without_data_are_counted_and_blamed_on_nobody(start):
    agent = start()
    agent.see(
        *(daily("a", 2, 10, 1, coverage=0.4), daily("b", 2, 32, 4)),
        *(daily("a", 3, 32, None), daily("b", 3, 32, None)),
        *(daily("a", 4, 32, 4), daily("b", 4, 32, 4), daily("unknown", 4, 99, 4)),
        daily("a", 5, 3, 0.5, complete=False),
    )
    gap = agent.stored("forecast_gap")[-1]
    assert (gap["days"], gap["days_missing"], gap["measured_kwh"]) == (2, 3, 96)
    assert (gap["weather_kwh"], gap["plant_kwh"]) == pytest.approx((0, 0), abs=1e-9)


def test_without_a_sensor_the_gap_stands_unsplit(start):
    agent = start()
    agent.see(daily("a", 1, 20, None), daily("b", 1, 22, None))
    (gap,) = agent.stored("forecast_gap")
    assert gap["gap_kwh"] == pytest.approx(-22)
    assert "weather_kwh" not in gap


def test_restarts_late_days_and_the_turn_of_the_month_lose_nothing(start):
    agent = start()
    agent.see(daily("a", 28, 30, 4), today=date(2027, 6, 29))
    agent.restart()
    agent.see(daily("a", 29, 30, 4), today=date(2027, 6, 30))
    agent.restart()
    agent.see(daily("a", 30, 30, 4), daily("a", 28, 20, 4), today=date(2027, 7, 1))
    assert [gap["plant_kwh"] for gap in agent.stored("forecast_gap")] == pytest.approx(
        [-12, -14, -16]
    )


def test_spring_days_are_held_to_the_slope_of_the_season(start, tmp_path):
    write_months(tmp_path, [days * (1 + n / 2) for n, days in enumerate(MONTH_LENGTHS)])
    agent = start()
    agent.see(*(daily("a", day, 0, 3.5 + (day - 15.5) / 60) for day in range(1, 31)))
    gaps = agent.stored("forecast_gap")
    assert [gap["weather_kwh"] for gap in gaps] == pytest.approx([0] * 30, abs=1e-6)
    assert gaps[-1]["forecast_kwh"] == pytest.approx(30 * 3.5 * 8)


def test_after_two_years_the_record_replaces_the_typical_year(start):
    agent = start(f'weather = "{GREENSBORO}"\nefficiency = "history"', ARRAYS[:1])
    agent.record.append(daily("a", JUNE - timedelta(n), 0.7 * 10 * 2, 2) for n in range(1, 735))
    agent.see(daily("a", 1, 99, 9))
    assert agent.stored("forecast")[0]["energy_kwh"] == pytest.approx(30 * 14)


def test_summer_heat_is_forecast_and_not_blamed_on_the_plant(start):
    hourly = HourlyPerez(GREENSBORO)
    energy, sun = hourly.monthly_energy(0, 180), hourly.monthly_ghi_kwh_m2
    healthy_kwh = 32 * (energy[5] / sun[5]) / (energy.sum() / sun.sum())

    def plant_kwh(keys):
        agent = start(f'irradiation = "months.csv"\nweather = "{GREENSBORO}"\n{keys}', ARRAYS[:1])
        agent.see(daily("a", 1, float(healthy_kwh), 4))
        return agent.stored("forecast_gap")[-1]["plant_kwh"]

    assert plant_kwh("") == pytest.approx(0, abs=0.005 * 32)
    assert plant_kwh("seasonal = false") < -0.02 * 32


def test_without_a_weather_file_a_year_of_record_gives_the_seasons_but_not_its_faults(start):
    agent = start(arrays=ARRAYS[:1])
    for day in (JUNE - timedelta(n) for n in range(1, 366)):
        normal_kwh = 30 + 3 * ((day.month == 12) - (day.month == 6))
        made_kwh = 0 if day.month == 7 else normal_kwh
        agent.record.append([daily("a", day, made_kwh, 4, expected_kwh=float(normal_kwh))])
    june, july, *_ = (month.fields["energy_kwh"] for month in agent.see())
    assert (june, july) == pytest.approx((30 * 32 * 0.9, 31 * 32))


def test_a_young_site_with_no_file_waits_and_says_why(start, caplog):
    assert start("").see(daily("a", 1, 8, 1)) == []
    assert "typical-year weather file" in caplog.text


@pytest.mark.parametrize("keys", ['weather = "absent.epw"', 'model = "kao-2009"'])
def test_a_bad_section_is_refused_at_the_start(start, keys):
    with pytest.raises(InputError, match=r"absent\.epw|the model needs"):
        start(keys)


def test_no_section_gives_no_observer(tmp_path):
    assert forecast_observer(load_site(write_site(tmp_path, *ARRAYS)), lambda *_: ()) is None


def test_the_daemon_is_spared_the_heavy_libraries():
    heavy = {"matplotlib", "statsmodels", "scipy.signal", "scipy.stats"}
    code = f"import sys, agent.forecasting.gap; print(*{heavy} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).split() == []


def test_imported_years_get_no_gap_but_a_late_month_does(start):
    agent = start()
    agent.see()
    assert agent.see(daily("a", date(2024, 6, 3), 30.0, 4.0)) == []
    (gap,) = agent.see(daily("a", date(2027, 4, 3), 30.0, 4.0))
    assert gap.fields["month"] == "2027-04"
