"""Sites, tables and an hourly reference for the forecast's tests and benchmark."""

from pathlib import Path

import numpy as np
import pandas as pd
import pvlib

from agent.estimators.series.monthly import MonthlySeries, days_in, month_label, month_number

TMY3_FILES = [Path(pvlib.__file__).parent / "data" / n for n in ("723170TYA.CSV", "703165TY.csv")]
GREENSBORO = TMY3_FILES[0]
MODULE = "Canadian Solar Inc. CS6K-300M"
DAILY_KWH_M2 = np.array([2.2, 3.0, 4.1, 5.2, 5.8, 6.2, 6.0, 5.4, 4.5, 3.6, 2.5, 2.0])


def array(name, tilt=0, azimuth=180, keys="dc_kw = 10\nperformance_ratio = 0.8"):
    return f'[[array]]\nname = "{name}"\ntilt = {tilt}\nazimuth = {azimuth}\n{keys}\n'


def write_site(folder, *sections, latitude=36.1, longitude=-79.95):
    path = folder / "site.toml"
    place = f'latitude = {latitude}\nlongitude = {longitude}\ntimezone = "America/New_York"\n'
    path.write_text("\n".join([f'[site]\nname = "test"\n{place}', *sections]))
    return path


def guangzhou_site(folder):
    keys = "dc_kw = 3000\nperformance_ratio = 0.78"
    roofs = [array(f"roof_{n}", 20, way, keys) for n, way in enumerate((225, 45, 315, 135), 1)]
    return write_site(folder, *roofs, latitude=23.16, longitude=113.23)


def write_months(folder, values, header="ghi_kwh_m2"):
    """Months 1 to 12."""
    path = folder / "months.csv"
    path.write_text(f"month,{header}\n" + "".join(f"{m},{v}\n" for m, v in enumerate(values, 1)))
    return path


def climate(years, noise=0.1, seed=0, level=1.0):
    """A series from January 2000 whose daily means are DAILY_KWH_M2 x `level`, with noise."""
    months = month_number(2000, 1) + np.arange(round(12 * years))
    weather = 1 + noise * np.random.default_rng(seed).standard_normal(len(months))
    return MonthlySeries(months[0], DAILY_KWH_M2[months % 12] * days_in(months) * level * weather)


def write_history(folder, series):
    path = folder / "history.csv"
    rows = zip(map(month_label, series.months), series.totals, strict=True)
    path.write_text("month,ghi_kwh_m2\n" + "".join(f"{month},{x:.3f}\n" for month, x in rows))
    return path


class HourlyPerez:
    """A TMY3 file through pvlib alone."""

    def __init__(self, path):
        self.hours, header = pvlib.iotools.read_tmy3(path, coerce_year=1990)
        self.latitude, self.longitude = header["latitude"], header["longitude"]
        self.hours.index -= pd.Timedelta(minutes=30)
        times = self.hours.index
        self.sun = pvlib.solarposition.get_solarposition(times, self.latitude, self.longitude)
        self.monthly_ghi_kwh_m2 = self.hours["ghi"].groupby(times.month).sum().to_numpy() / 1000

    def yearly_kwh_m2(self, tilt, azimuth):
        parts = pvlib.irradiance.get_total_irradiance(
            tilt,
            azimuth,
            self.sun["apparent_zenith"],
            self.sun["azimuth"],
            *(self.hours[name] for name in ("dni", "ghi", "dhi")),
            dni_extra=pvlib.irradiance.get_extra_radiation(self.hours.index),
            albedo=0.2,
            model="perez",
        )
        return parts["poa_global"].sum() / 1000

    def monthly_energy(self, tilt, azimuth):
        """In Wh, of one such module as MODULE on an open rack."""
        parameters = pvlib.pvsystem.retrieve_sam("CECMod")["Canadian_Solar_Inc__CS6K_300M"]
        system = pvlib.pvsystem.PVSystem(
            surface_tilt=tilt,
            surface_azimuth=azimuth,
            albedo=0.2,
            module_parameters=parameters,
            inverter_parameters={"pdc0": parameters["STC"]},
            racking_model="open_rack",
            module_type="glass_polymer",
        )
        place = pvlib.location.Location(self.latitude, self.longitude)
        chain = pvlib.modelchain.ModelChain(
            system, place, transposition_model="perez", aoi_model="physical"
        )
        lit = self.hours.loc[self.hours["ghi"] > 5, ["ghi", "dni", "dhi", "temp_air", "wind_speed"]]
        chain.run_model(lit)
        return chain.results.ac["p_mp"].groupby(lit.index.month).sum().to_numpy()
