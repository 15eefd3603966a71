import pytest

from agent.errors import InputError
from agent.files.logger.export import Wanted, read_export
from tests.support.tables import csv_text, sunny_days, table_of

MARKS = {"P": "power", "G": "irradiance", "M": "module_temperature", "A": "air_temperature"}


def chosen(folder, headers, **wanted):
    rows = [(time, *[round(500 * share)] * len(headers)) for time, share in sunny_days(2)]
    table = table_of(folder, csv_text(",".join(["time", *headers]), rows))
    choices = read_export(table, Wanted(**wanted)).choices
    return {c.column: c.quantity for c in choices if c.quantity in MARKS.values()}


# A letter and a colon mark what a column must be taken for; the others must be left alone.
HEADERS = [
    "P:ac_power_w,G:irradiance_w_m2,M:module_temperature_c",
    "P:power,G:g_poa,M:mod_temp,A:air_temp",
    "P:generated_kW,expected_kW,G:irrad_poa_Wm2,A:temp_amb_C,wind_speed_ms,M:temp_mod_C",
    "G:Total solar irradiance (W/m2),Direct normal irradiance (W/m2),"
    "Global horizontal irradiance (W/m2),Atmosphere (hpa),P:Power (MW)",
    "DC_POWER,P:AC_POWER,DAILY_YIELD,TOTAL_YIELD,A:AMBIENT_TEMPERATURE,G:IRRADIATION",
    "P:Pac,Pdc1,Pdc2,Uac,Iac,Fac,E-Total,M:TmpMdul C,A:TmpAmb C,G:IntSolIrr",
    "P:Wirkleistung [kW],Blindleistung [kvar],G:Einstrahlung [W/m²],M:Modultemperatur [°C],"
    "A:Außentemperatur [°C],Verbrauch [kW]",
    "P:Puissance (kW),G:Rayonnement (W/m²),M:Température module,A:Température extérieure",
    "P:Potencia activa (kW),G:Irradiancia,M:Temperatura panel,A:Temperatura ambiente",
    "P:有功功率(kW),无功功率(kvar),理论功率(kW),G:总辐射(W/m2),散射辐射(W/m2),M:组件温度,A:环境温度",
    "P:發電功率(kW),今日發電量(kWh),G:日射量(W/m2),M:模板溫度(℃),變流器溫度(℃),A:氣溫",
    "P:Active power(kW),Total input power(kW),Power factor,Internal temperature(℃),PV1 voltage(V)",
    "P:Production (W),Consumption (W),Export (W),Import (W),Battery power (W)",
    "P:PV Power (W),Grid Power (W),Load Power (W),Power limit (%)",
    "GHI,DNI,DHI,G:POA,poa_rear,P:P_AC,P_AC_max,P_L1,P_L2,P_L3,M:Tcell,A:Tamb",
    "P:inv1_kw,P:inv2_kw,total_kw,G:ghi,M:T_mod_1,T_mod_2",
    "P:INV01 AC Power,INV01 DC Power,P:INV02 AC Power,INV02 DC Power",
    "P:east_kw,P:west_kw,G:pyranometer",
    "P:Power A,P:Power B,P:Power C",
    "P:power_w,P:power_w_2",
    "P:inverter-1,P:inverter-2,G:Irradiance (W)",
    "P:Current power,AC current,AC voltage,AC frequency",
    "P:Photovoltaic output 15 min,Wind power (kW)",
    "P:Inverter F (kW),P:Inverter G (kW),G:G",
    "P:WR1,P:WR2",
    "P:kW,G:W/m2",
    "P:Energy today (kWh),Energy total (kWh)",
    "P:Solar power (kW),G:Solar radiation,Solar zenith,sun_elevation,clearsky_poa",
    "P:ac_power__315,dc_power__314,G:poa_irradiance__313,M:module_temp_1__321,inverter_temp__323",
]


@pytest.mark.parametrize("case", [str, str.upper, str.lower])
@pytest.mark.parametrize("marked", HEADERS)
def test_columns_are_found_from_headers(tmp_path, marked, case):
    pairs = [header.rpartition(":")[::2] for header in marked.split(",")]
    expected = {case(header): MARKS[mark] for mark, header in pairs if mark}
    assert chosen(tmp_path, [case(header) for _, header in pairs]) == expected


@pytest.mark.parametrize(
    ("headers", "question"),
    [
        ("Barn (kW),House (kW)", r"'Barn \(kW\)' or 'House \(kW\)'.*--power"),
        ("Barn kWh,House kWh", "'Barn kWh' or 'House kWh'.*--power"),
        ("power_w,power_kw", "'power_w' or 'power_kw'.*--power"),
        ("x,y", "'x' or 'y'.*--power"),
    ],
)
def test_a_tie_is_asked_about_by_name(tmp_path, headers, question):
    with pytest.raises(InputError, match=question):
        chosen(tmp_path, headers.split(","))


def test_what_the_user_names_wins(tmp_path):
    headers = ["Barn [kW]", "Bay [kW]", "House [kW]", "poa", "x", "Tmod"]
    wanted = {"power": ("b*[kw]", "house"), "irradiance": "X", "module_temperature": "none"}
    assert chosen(tmp_path, headers, **wanted) == dict.fromkeys(headers[:3], "power") | {
        "x": "irradiance"
    }
