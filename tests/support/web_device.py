"""A device's web interface for tests, on the standard library's server."""

import json
import subprocess
import time
from contextlib import ExitStack
from datetime import UTC, datetime
from email.utils import formatdate
from types import SimpleNamespace

import pytest

from agent.drivers.registry import connect
from agent.site import Device
from tests.support.loopback import LoopbackServer


def reply(body, status=200, **headers):
    """A whole HTTP reply. A body that is no text goes as JSON."""
    body = (body if isinstance(body, str) else json.dumps(body)).encode()
    fields = {"Content-Length": len(body), **{k.replace("_", "-"): v for k, v in headers.items()}}
    lines = [f"HTTP/1.1 {status} X", *(f"{k}: {v}" for k, v in fields.items()), "", ""]
    return "\r\n".join(lines).encode() + body


class WebDevice(LoopbackServer):
    """Serves `pages`: for each path a body, or bytes that are the whole reply.

    `guard(request)` may give a reply in a page's place. `send(reply)` may turn a reply into other
    chunks of bytes, with pauses in seconds between them.
    """

    def __init__(self, pages, certificate=None):
        super().__init__(certificate)
        self.pages, self.requests = pages, []
        self.guard = lambda request: None
        self.send = lambda whole: [whole]

    @property
    def address(self):
        return self.url

    @property
    def paths(self):
        return [request.path for request in self.requests]

    def handle(self, handler):
        request = SimpleNamespace(
            method=handler.command, path=handler.path, headers=handler.headers
        )
        self.requests.append(request)
        page = self.guard(request) or self.pages.get(request.path, reply("Not found", 404))
        for chunk in self.send(page if isinstance(page, bytes) else reply(page)):
            (handler.wfile.write if isinstance(chunk, bytes) else time.sleep)(chunk)


class WebBench(ExitStack):
    def __init__(self, folder):
        super().__init__()
        self.folder = folder

    def serve(self, pages, certificate=None):
        server = WebDevice(pages, certificate)
        self.callback(server.stop)
        return server.start()

    def poller(self, server, driver, **keys):
        device = Device(**{"name": "d", "driver": str(driver), "address": server.address, **keys})
        ((_, drivers),) = connect([device])
        return drivers[device.name]

    def read(self, pages, driver, **keys):
        """The first reading's fields."""
        return self.poller(self.serve(pages), driver, **keys).read(0)[0].fields

    def profile(self, body, measurement="inverter"):
        path = self.folder / "own.toml"
        path.write_text(f'format = 1\ntitle = "Own"\nmeasurement = "{measurement}"\n{body}')
        return path


@pytest.fixture
def web(tmp_path):
    with WebBench(tmp_path) as bench:
        yield bench


@pytest.fixture(scope="session")
def certificate(need_program, tmp_path_factory):
    """A file with a self-signed certificate for 127.0.0.1, and its key."""
    path = tmp_path_factory.mktemp("tls") / "device.pem"
    key = ["-newkey", "ec", "-pkeyopt", "ec_paramgen_curve:prime256v1", "-nodes", "-keyout", path]
    subject = ["-subj", "/CN=device", "-addext", "subjectAltName=IP:127.0.0.1"]
    command = [need_program("openssl"), "req", "-x509", *key, *subject]
    made = subprocess.run(command, capture_output=True, check=True)
    path.write_bytes(path.read_bytes() + made.stdout)
    return path


# Invented replies, in the shapes that the makers' documents give.

NOW_S = 1_750_000_000


def fronius(inverters, common=None, **site):
    def body(data, code=0):
        return {"Body": {"Data": data}, "Head": {"Status": {"Code": code}}}

    api = "/solar_api/v1/GetInverterRealtimeData.cgi?Scope=Device&DeviceId={}&DataCollection="
    return {
        "/solar_api/GetAPIVersion.cgi": {"APIVersion": 1, "BaseURL": "/solar_api/v1/"},
        "/solar_api/v1/GetPowerFlowRealtimeData.fcgi": body({"Inverters": inverters, "Site": site}),
        "/solar_api/v1/GetInverterInfo.cgi": body(
            {n: {"UniqueID": f"3456789{n}"} for n in inverters}
        ),
        **{
            f"{api.format(n)}CommonInverterData": body(common or {}, 0 if common else 8)
            for n in "12"
        },
    }


def envoy(panels, now_s=NOW_S, ct_w=900, net_w=None, battery_w=None):
    """`panels` maps a serial number to its power and the time of that report."""
    info = f"<time>{now_s}</time><device><sn>122200004321</sn><imeter>true</imeter></device>"
    newest_s, sum_w = max(t for _, t in panels.values()), sum(w for w, _ in panels.values())
    ct = {"type": "eim", "measurementType": "production", "wNow": ct_w or 0.4, "whLifetime": 9e6}
    net = {"measurementType": "net-consumption", "activeCount": int(net_w is not None)}
    batteries = [] if battery_w is None else [{"real_power_mw": 1000 * battery_w, "soc": 50}]
    return {
        "/info": f"<?xml version='1.0'?><envoy_info>{info}</envoy_info>",
        "/production.json?details=1": {
            "production": [
                {"type": "inverters", "readingTime": newest_s, "wNow": sum_w, "whLifetime": 2e6},
                ct | {"activeCount": int(ct_w is not None)},
            ],
            "consumption": [net | {"wNow": net_w or 0}],
        },
        "/api/v1/production": {"wattsNow": 0, "wattHoursLifetime": 0},
        "/api/v1/production/inverters": [
            {"serialNumber": serial, "lastReportWatts": w, "lastReportDate": t, "devType": 1}
            for serial, (w, t) in panels.items()
        ],
        "/ivp/ensemble/power": {"devices:": batteries},
        "/ivp/ensemble/secctrl": {"agg_soc": 50 if batteries else 0},
    }


def opendtu(powers, **changes):
    """`powers` maps a serial number to its AC power."""

    def inverter(serial, power_w):
        state = {"serial": serial, "reachable": True, "producing": True, "data_age": 3}
        return state | {
            "limit_relative": 100,
            "AC": {"0": {"Power": {"v": power_w}}},
            "INV": {"0": {"YieldTotal": {"v": 12.5}}},
            "DC": {"0": {"Power": {"v": 0.6 * power_w}}, "1": {"Power": {"v": 0.45 * power_w}}},
            **changes,
        }

    listed = {"inverters": [{"serial": serial} for serial in powers], "total": {"Power": {"v": 1}}}
    return {"/api/livedata/status": listed} | {
        f"/api/livedata/status?inv={serial}": {"inverters": [inverter(serial, power_w)]}
        for serial, power_w in powers.items()
    }


def shelly_plug(power_w, total_wh, returned_wh=None):
    switch = {"id": 0, "apower": power_w, "aenergy": {"total": total_wh}}
    switch |= {} if returned_wh is None else {"ret_aenergy": {"total": returned_wh}}
    return {
        "/shelly": {
            "gen": 3,
            "mac": "A1B2C3D4E5F6",
            "id": "shellyplug-a1b2c3d4e5f6",
            "model": "S3",
        },
        "/rpc/Shelly.GetStatus": {"switch:0": switch, "wifi": {"ssid": "Jo", "sta_ip": "10.9.8.7"}},
    }


def tasmota(**sensors):
    return {"/cm?cmnd=Status%2010": {"StatusSNS": {"Time": "2025-06-15T12:00:00", **sensors}}}


def home_assistant(**sensors):
    """Each sensor is a state and a unit, and perhaps an age in seconds."""
    states = [
        {
            "entity_id": f"sensor.{name}",
            "state": state,
            "attributes": {"unit_of_measurement": unit},
            "last_updated": datetime.fromtimestamp(NOW_S - sum(age_s), UTC).isoformat(),
        }
        for name, (state, unit, *age_s) in sensors.items()
    ]
    date = formatdate(NOW_S, usegmt=True)
    pages = {f"/api/states/{one['entity_id']}": reply(one, Date=date) for one in states}
    return pages | {"/api/": {"message": "API running."}, "/api/states": states}
