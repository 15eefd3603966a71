"""Headers of portals and loggers, over one invented plant whose totals are known."""

import numpy as np
import pandas as pd
import pytest

from agent.files.logger.export import read_exports

TIMES = pd.date_range("2024-06-13", periods=3 * 96, freq="15min")
HOURS = (TIMES.hour + TIMES.minute / 60).to_numpy()
CLOUDS = np.random.default_rng(1).uniform(0.6, 1, len(TIMES))
AC = np.round(4000 * np.sin((HOURS - 6) / 13 * np.pi).clip(0) * CLOUDS * (HOURS > 5))
LOAD = np.round(300 + 900 * (abs(HOURS - 19) < 2) + 200 * CLOUDS[::-1])
BATTERY = np.clip(LOAD - AC, -1500, 600)
GRID = LOAD - AC - BATTERY
TODAY = AC.reshape(3, -1).cumsum(axis=1).ravel() / 4
QUANTITIES = {
    "ac": AC,
    "dc": AC / 0.96,
    "load": LOAD,
    "battery": BATTERY,
    "grid": GRID,
    "charge": -BATTERY.clip(max=0),
    "discharge": BATTERY.clip(0),
    "export": -GRID.clip(max=0),
    "import": GRID.clip(0),
    "hybrid": AC + BATTERY,
    "used": np.minimum(AC, LOAD),
    "today": TODAY,
    "total": 7e6 + AC.cumsum() / 4,
    "volts": np.where(AC > 0, 300 + 20 * CLOUDS, 0),
    "mains": 228 + 4 * CLOUDS,
    "soc": 50 + 40 * np.sin((HOURS - 11) / 12 * np.pi),
    "one": np.ones(len(TIMES)),
}
FLOWS = {"battery_power_w": BATTERY, "grid_power_w": GRID, "load_power_w": LOAD}

# Each column is `header=quantity*factor`. Then come the inverters, the DC inputs and the flows.
CASES = {
    "growatt": (
        "Ppv(W)=dc;Vpv1(V)=volts;Ppv1(W)=dc*.6;Vpv2(V)=volts;Ppv2(W)=dc*.4;Pac(W)=ac;"
        "PacR(W)=ac*.3333;PacS(W)=ac*.3333;PacT(W)=ac*.3334;Rac(W)=ac*.1;VacR(V)=mains;"
        "EacToday(kWh)=today*.001;EacTotal(kWh)=total*.001",
        (1, 2, ""),
    ),
    "goodwe": (
        "Vpv1(V)=volts;Ipv1(A)=dc*.0033;Vac1(V)=mains;Pac(W)=ac;Daily(kWh)=today*.001;"
        "Total(kWh)=total*.001;HTotal(Hrs)=total*.002",
        (1, 1, ""),
    ),
    "solarman": (
        "DC Voltage PV1(V)=volts;DC Voltage PV2(V)=volts;DC Current1(A)=dc*.002;"
        "DC Current2(A)=dc*.0013;Total DC Input Power(W)=dc;AC Voltage R/U/A(V)=mains;"
        "AC Output Total Power (Active)(W)=ac;Power Grid Total Apparent Power(VA)=ac;"
        "Daily Production (Active)(kWh)=today*.001;Rated Power(W)=one*5000",
        (1, 2, ""),
    ),
    "solarman hybrid": (
        "Total DC Input Power(W)=ac;Total Consumption Power(W)=load;BMS SOC(%)=soc;"
        "Total Charge/Discharge Power(W)=battery*-1;Grid Active Power(W)=grid*-1;"
        "Daily Production (Active)(kWh)=today*.001",
        (1, 0, "battery grid load"),
    ),
    "isolarcloud": (
        "PV(W)=ac;Battery Charge(W)=charge;Battery Discharge(W)=discharge;"
        "Purchased Energy(W)=import;Feed-in(W)=export;Load(W)=load",
        (1, 0, "battery grid load"),
    ),
    "enphase": (
        "Energy Produced (Wh)=ac*.25;Energy Consumed (Wh)=load*.25;"
        "Exported to Grid (Wh)=export*.25;Imported from Grid (Wh)=import*.25;"
        "Stored in batteries (Wh)=charge*.25;Discharged from batteries (Wh)=discharge*.25",
        (1, 0, "battery grid load"),
    ),
    "e3dc": (
        "Ladezustand=soc;Batterie (Laden)=charge;Batterie (Entladen)=discharge;"
        "Netzeinspeisung=export;Netzbezug=import;Solarproduktion Tracker 1=ac*.7;"
        "Solarproduktion Tracker 2=ac*.3;Solarproduktion Tracker 3=ac*0;Solarproduktion=ac;"
        "Hausverbrauch=load;Wallbox (ID 0) Solarladeleistung=ac*.1",
        (1, 2, "battery grid load"),
    ),
    "solar.web": (
        "Direkt verbraucht [Wh]=used*.25;Energie aus Batterie bezogen [Wh]=discharge*.25;"
        "Energie in Batterie gespeichert [Wh]=charge*.25;Energie ins Netz eingespeist [Wh]="
        "export*.25;Energie vom Netz bezogen [Wh]=import*.25;PV Produktion [Wh]=ac*.25;"
        "Verbrauch [Wh]=load*.25",
        (1, 0, "battery grid load"),
    ),
    "solaredge": (
        "Consumption (W)=load;Export (W)=export;Import (W)=import;Self Consumption (W)=used;"
        "System Production (W)=ac",
        (1, 0, "grid load"),
    ),
    "fusionsolar": (
        "PV1 input voltage(V)=volts;PV1 input current(A)=dc*.002;PV2 input voltage(V)=volts;"
        "PV2 input current(A)=dc*.0013;Total input power(kW)=dc*.001;Active power(kW)=ac*.001;"
        "Daily energy(kWh)=today*.001;Inverter efficiency(%)=one*96",
        (1, 2, ""),
    ),
    "foxess": (
        "pvPower(kW)=ac*.001;generationPower(kW)=hybrid*.001;loadsPower(kW)=load*.001;"
        "feedinPower(kW)=export*.001;gridConsumptionPower(kW)=import*.001;"
        "batChargePower(kW)=charge*.001;batDischargePower(kW)=discharge*.001;SoC(%)=soc",
        (1, 0, "battery grid load"),
    ),
    "hybrid with inputs only": (
        "PV1 Power(W)=ac*.6;PV2 Power(W)=ac*.4;AC Power(W)=hybrid;Battery Power(W)=battery*-1",
        (1, 2, "battery"),
    ),
    "a battery on the AC side": ("AC power (W)=ac;Battery (W)=battery", (1, 0, "battery")),
    "ours": (
        "ac_power_w=hybrid;pv_power_w=ac;pv_energy_total_wh=total;battery_power_w=battery;"
        "battery_soc_percent=soc;grid_power_w=grid;load_power_w=load",
        (1, 0, "battery grid load"),
    ),
    "pvoutput": (
        "Energy Generation (Wh)=today;Instantaneous Power (W)=ac;Average Power (W)=ac;"
        "Energy Consumption (Wh)=load*.25;Voltage=mains",
        (1, 0, "load"),
    ),
    "solar-log csv": (
        "INV=one;Pac=ac*.5;DaySum=today*.5;Pdc1=dc*.5;Udc1=volts;"
        "INV=one*2;Pac=ac*.5;DaySum=today*.5;Pdc1=dc*.5;Udc1=volts",
        (2, 1, ""),
    ),
    "aurora": ("Input 1 Power (W)=dc*.5;Input 2 Power (W)=dc*.5;Grid Power (W)=ac", (1, 2, "")),
    "a meter's phases, negative": (
        "L1 power W=ac*-.3;L2 power W=ac*-.3;L3 power W=ac*-.4",
        (1, 0, ""),
    ),
    "two inverters' phases": (
        "Inv1 L1 (kW)=ac*.0003;Inv1 L2 (kW)=ac*.0003;Inv2 L1 (kW)=ac*.0002;Inv2 L2 (kW)=ac*.0002",
        (2, 0, ""),
    ),
    "an AC counter beside DC": ("DC power (W)=dc;Total yield (Wh)=total", (1, 0, "")),
    "names and their sum": ("Barn (W)=ac*.7;Shed (W)=ac*.3;Farm (W)=ac", (2, 0, "")),
    "a dead inverter": ("Inverter 1 (W)=ac;Inverter 2 (W)=ac*0;Home (W)=load", (2, 0, "load")),
    "growatt hybrid": (
        "Ppv(W)=ac;Pac(W)=hybrid;PacToUserTotal(W)=import;PacToGridTotal(W)=export;"
        "PLocalLoadTotal(W)=load;Pdischarge1(W)=discharge;Pcharge1(W)=charge",
        (1, 0, "battery grid load"),
    ),
    "solar.web's inverters": (
        "Energy | Symo (1) [Wh]=ac*.15;Energy MPP1 | Symo (1) [Wh]=dc*.15;"
        "Energy | Primo (2) [Wh]=ac*.1;PV production [Wh]=ac*.25",
        (2, 0, ""),
    ),
    "solar.web without the production": (
        "Consumed directly [Wh]=used*.25;Energy to battery [Wh]=charge*.25;"
        "Energy to grid [Wh]=export*.25",
        (1, 0, ""),
    ),
    "victron, with an idle channel": (
        "PV to battery (Wh)=charge*.25;PV to grid (Wh)=export*.25;"
        "PV to consumers (Wh)=used*.25;Gas (Wh)=one*0",
        (1, 0, ""),
    ),
    "opendtu": ("0/power=ac;0/powerdc=dc;1/power=dc*.5;2/power=dc*.5", (1, 2, "")),
    "a battery on a DC input": (
        "DC1 P (W)=ac*.6;DC2 P (W)=ac*.4;DC3 P (W)=battery;AC power (W)=hybrid",
        (1, 2, "battery"),
    ),
    "a share beside the whole": ("Production (W)=ac;From Solar (W)=used", (1, 0, "")),
    "serial numbers": ("2100123456=ac*.4;7E12AB34=ac*.6", (2, 0, "")),
    "kW beside kWh and MWh": (
        "Power production=ac*.001;Production today=today*.001;Lifetime production=total*.000001",
        (1, 0, ""),
    ),
    "no known word": ("Notkun (W)=load;Vinnsla (W)=ac;Afl (W)=one*5000", (1, 0, "")),
    "no word at all": ("a=mains;b=ac;c=load", (1, 0, "")),
    "kW by its counter": ("power=ac*.001;energy (Wh)=total", (1, 0, "")),
    "W by its counter": ("Power=ac;YieldDay=today;YieldTotal=total*.001", (1, 0, "")),
    "a counter under a vague name": ("Production=total*.001", (1, 0, "")),
    "danfoss": ("Potenza [W]=ac;Energia di oggi [Wh]=today;Tens. Fotov. 1 [V]=volts", (1, 0, "")),
    "today's counter alone": ("Yield today (kWh)=today*.001;Load (W)=load", (1, 0, "load")),
}


def written(folder, columns):
    headers, values = [], []
    for column in columns.split(";"):
        header, _, formula = column.partition("=")
        name, _, factor = formula.partition("*")
        headers.append(header)
        values.append((QUANTITIES[name] * float(factor or 1)).round(4))
    pd.DataFrame(np.array(values).T, TIMES.rename("Time"), headers).to_csv(folder / "log.csv")
    return folder / "log.csv"


@pytest.mark.parametrize("case", CASES)
def test_the_arrays_energy_and_the_flows_are_found(tmp_path, case):
    columns, (inverters, inputs, flows) = CASES[case]
    (plant,) = read_exports([written(tmp_path, columns)]).plants
    made_w = [plant.channels.get(u, {}).get("pv_power_w", w) for u, w in plant.power_w.items()]
    assert np.nansum(made_w) == pytest.approx(AC.sum(), rel=0.002)
    first = next(iter(plant.power_w))
    assert (len(made_w), len(plant.inputs.get(first, ()))) == (inverters, inputs)
    channels = plant.channels.get(first, {})
    assert [field.split("_")[0] for field in FLOWS if field in channels] == flows.split()
    on_rows = np.isin(plant.time_s, TIMES.as_unit("s").asi8)
    for field in FLOWS.keys() & channels.keys():
        np.testing.assert_allclose(channels[field][on_rows], FLOWS[field], atol=1)


@pytest.mark.parametrize("power", ["hybrid", "ac"])
def test_a_battery_changes_neither_the_energy_nor_the_verdict(pvagent, tmp_path, power):
    log = written(tmp_path, f"AC power (W)={power};Battery (W)=battery*-1")
    result = pvagent("analyze", log, "--json").json
    assert result["summaries"][0]["measured_kwh"] == pytest.approx(AC.sum() / 4000, rel=0.002)
    assert not result["alerts"]


@pytest.mark.parametrize(
    "columns",
    [
        "Home (kW)=load*.001;Battery (kW)=battery*.001;Grid (kW)=grid*.001",
        "Akku-Beladung [W]=charge;Spannung [V]=volts;Anlage (kWp)=one*5",
        "Keller (W)=load;Teho (W)=one*5000",
        "Vdc=volts;Irradiance=ac*.25",
    ],
)
def test_nothing_else_is_taken_or_proposed_for_the_plants_power(pvagent, tmp_path, columns):
    outcome = pvagent("analyze", written(tmp_path, columns))
    assert outcome.status == 2
    assert "no column that is named as solar power or runs like it" in outcome.err


@pytest.mark.parametrize(
    ("columns", "doubt"),
    [
        ("Power (kW)=ac;Total (Wh)=total", "differ by a factor of 1000"),
        ("AC power (W)=hybrid", "is not zero at night"),
        ("Export (W)=export;Import (W)=import", "is what went to the grid"),
        ("PV roof (W)=ac;Carport (W)=ac*.4", "Left out 'Carport (W)'"),
        ("power=ac;poa_1=ac*.25;poa_2=ac*.24", "Took 'poa_1' for the irradiance, not 'poa_2'"),
    ],
)
def test_a_doubt_is_said(tmp_path, columns, doubt):
    assert doubt in " ".join(read_exports([written(tmp_path, columns)]).notes)
