import pytest

from agent.drivers import registry
from agent.drivers.driver import Tracer
from agent.drivers.link import LineSettings
from agent.drivers.registry import connect, measurements
from agent.errors import InputError
from agent.site import Device

PORT = "rtu:///nonexistent/port"


def devices(*pairs):
    return [Device(name=f"d{n}", driver=d, address=a) for n, (d, a) in enumerate(pairs)]


def test_one_link_per_endpoint_and_none_is_opened():
    addresses = ["tcp://127.0.0.1:1", "tcp://127.0.0.1:2", "tcp://127.0.0.1:1"]

    links = connect(devices(*(("sunspec", address) for address in addresses)))

    assert [list(drivers) for _, drivers in links] == [["d0", "d2"], ["d1"]]
    assert not any(link.is_open for link, _ in links)


def test_line_settings_come_from_any_address_and_then_from_the_drivers():
    ((usual, _),) = connect(devices(("sunspec", PORT), ("kipp-zonen-smp", PORT)))
    ((given, _),) = connect(
        devices(("imt-si-rs485", PORT), ("kipp-zonen-smp", f"{PORT}?baud=4800&parity=O"))
    )

    assert (usual.line, given.line) == (LineSettings(19200, "E"), LineSettings(4800, "O"))


@pytest.mark.parametrize(
    ("pairs", "told"),
    [
        ([("sunspek", PORT)], "Did you mean 'sunspec'"),
        ([("missing.toml", PORT)], "Cannot read missing.toml"),
        (
            [("imt-si-rs485", PORT), ("kipp-zonen-smp", PORT)],
            "default baud differs: 9600 and 19200",
        ),
        ([("sma", f"{PORT}?parity=E"), ("sma", f"{PORT}?parity=N")], "parity differs"),
        ([("sma", "tcp://127.0.0.1:1"), ("sma", "rtu+tcp://127.0.0.1:1")], "scheme differs"),
        ([("sma", PORT), ("iv-swinger2", PORT)], "a port of its own"),
        ([("opet", "udp://127.0.0.1:1")], "it takes tcp://"),
        ([("deye", f"solarman://127.0.0.1:1?serial={n}") for n in (1, 2)], "serial differs"),
    ],
)
def test_wrong_devices(pairs, told):
    with pytest.raises(InputError, match=told):
        connect(devices(*pairs))


def test_an_inverters_own_scan_shares_its_link():
    scan = Device(name="scan", driver="solis-iv-scan", address=PORT, allow_unverified=True)

    ((_, drivers),) = connect([*devices(("solis", PORT)), scan])

    assert [isinstance(driver, Tracer) for driver in drivers.values()] == [False, True]


def test_an_option_that_the_driver_lacks():
    with pytest.raises(InputError, match="which has: wind_speed_m_s, air_temperature_c"):
        connect([Device(name="d", driver="imt-si-rs485", address=PORT, fitted=["wind"])])


@pytest.mark.parametrize(
    ("driver", "kinds"),
    [
        ("eastron-sdm120", {"meter"}),
        ("sma", {"inverter", "dc_input", "weather"}),
        ("sunspec", {"inverter", "dc_input", "meter", "weather"}),
        ("iv-swinger2", {"iv_sweep"}),
    ],
)
def test_measurements(driver, kinds):
    assert measurements(*devices((driver, PORT))) == kinds


NEW_FAMILY = """
from types import SimpleNamespace
from agent.drivers.driver import Family
from agent.readings import Reading

class Acme(Family):
    schemes = ("tcp",)
    names = lambda self: ["acme"]
    measurements = lambda self, device: frozenset({"meter"})
    protocol = lambda self, device: "Acme"

    def build(self, devices, link):
        read = lambda time_s: [Reading("meter", "d0", time_s, {"ac_power_w": 7})]
        return {d.name: SimpleNamespace(read=read, dropped_values=0) for d in devices}

FAMILY = Acme()
"""


def test_a_new_driver_is_one_module_and_one_line(tmp_path, monkeypatch, pvagent):
    (tmp_path / "acme_family.py").write_text(NEW_FAMILY)
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(registry, "FAMILIES", [*registry.FAMILIES, "acme_family"])

    read = pvagent("read", "tcp://127.0.0.1:1", "--driver", "acme", "--json")

    assert read.json["ac_power_w"] == 7
    with pytest.raises(InputError, match="protocol differs: Acme and Modbus"):
        connect(devices(("acme", "tcp://127.0.0.1:1"), ("sma", "tcp://127.0.0.1:1")))
