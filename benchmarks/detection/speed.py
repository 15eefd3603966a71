"""What one more inverter-year costs, beside pvlib's model chain on the same rows."""

import time

import numpy as np
import pandas as pd
import pvlib

from agent.monitor.replay import replay
from benchmarks.detection import plants
from benchmarks.detection.systems import DAY_S
from benchmarks.report import report

PLANT = "sgcc_5"
YEAR_S = 365 * DAY_S


def _cpu_s(work, *arguments):
    began_s = time.process_time()
    work(*arguments)
    return time.process_time() - began_s


def analyse(system, rows):
    weather = {name: values[rows] for name, values in system.weather.items()}
    power_w = {name: values[rows] for name, values in system.power_w.items()}
    return replay(system.time_s[rows], power_w, site=system.site, **weather)


def _pvlib_chain(system, rows):
    """Sun position, Erbs, Perez and PVWatts."""
    site, array = system.site.site, system.site.arrays[0]
    times = pd.to_datetime(system.time_s[rows], unit="s", utc=True)
    ghi = pd.Series(system.weather["irradiance_w_m2"][rows], times)
    sun = pvlib.solarposition.get_solarposition(times, site.latitude, site.longitude)
    parts = pvlib.irradiance.erbs(ghi, sun.zenith, times)
    poa = pvlib.irradiance.get_total_irradiance(
        array.tilt,
        array.azimuth,
        sun.apparent_zenith,
        sun.azimuth,
        parts.dni,
        ghi,
        parts.dhi,
        dni_extra=pvlib.irradiance.get_extra_radiation(times),
        model="perez",
    ).poa_global
    cell_c = pvlib.temperature.faiman(poa, system.weather["air_temperature_c"][rows])
    return pvlib.pvsystem.pvwatts_dc(poa, cell_c, 1000 * array.dc_kw, -0.004)


def second_year_cpu_s(repeats=7):
    """Ours and pvlib's, each the best of its runs. Ours is two years' time less the first's."""
    system = plants.with_site(PLANT)
    year = (system.time_s - system.time_s[0]) // YEAR_S
    runs_s = [
        (
            _cpu_s(analyse, system, year < 1),
            _cpu_s(analyse, system, year < 2),
            _cpu_s(_pvlib_chain, system, year == 1),
        )
        for _ in range(repeats)
    ]
    first_s, both_s, peer_s = np.min(runs_s, axis=0)
    return both_s - first_s, peer_s


def run(_):
    ours_s, peer_s = second_year_cpu_s()
    report(
        "One more inverter-year of 15-minute rows with a site file",
        f"{ours_s:.2f} s of CPU, {ours_s / peer_s:.1f} x pvlib's {peer_s:.2f} s",
        "<= 5 x",
        ours_s <= 5 * peer_s,
    )
