"""Seeded: no reply crashes or hangs the web driver, or yields what cannot be stored."""

import json
import random
from contextlib import suppress

import pytest

from agent.drivers.normalise import storable
from agent.errors import DeviceError
from tests.support import web_device as pages
from tests.support.web_device import NOW_S, reply
from tests.support.web_device import web as web

AWKWARD = [
    *(None, True, 0, -1, 1e308, -1e308, 10**400, float("nan"), float("inf"), 2**63),
    *("", "7", "1e999", "unavailable", "\ud800\n", "$serial'", "0001-01-01T00:00:00+23:59"),
    *([], {}, [None], [1, "2"], {"0": 1}, [[{}]]),
]
COMMON = {"PAC": {"Value": 9}, "UDC": {"Value": 300}, "DeviceStatus": {"StatusCode": 10}}
DEVICES = {
    "enphase": pages.envoy({"A": (9, NOW_S), "B": (8, NOW_S)}, net_w=5, battery_w=5),
    "fronius-api": pages.fronius({"1": {"P": 9, "SOC": 5}}, COMMON, P_PV=9, P_Akku=1, P_Load=-3),
    "opendtu": pages.opendtu({"1141": 9}),
    "shelly": pages.shelly_plug(9, 99, 1),
    "tasmota": pages.tasmota(ENERGY={"Power": [9, 1], "Total": 2, "ExportActive": [1, 0]}),
    "home-assistant": {
        "/api/states/sensor.pv": pages.home_assistant(pv=("9", "W"))["/api/states"][0]
    },
}


def spoiled(data, rng):
    if rng.random() < 0.08:
        return rng.choice(AWKWARD)
    if isinstance(data, dict):
        return {key: spoiled(member, rng) for key, member in data.items() if rng.random() > 0.03}
    return [spoiled(member, rng) for member in data] if isinstance(data, list) else data


def poll_many(web, driver, spoil):
    """How many readings came in all."""
    server, count = web.serve(DEVICES[driver]), 0
    entities = {"ac_power_w": "sensor.pv"} if driver == "home-assistant" else {}
    poller = web.poller(server, driver, entities=entities, max_age_s=1e12, retries=0)
    for step in range(70):
        server.pages = {path: spoil(page) for path, page in DEVICES[driver].items()}
        with suppress(DeviceError):
            readings = storable(poller.read(4000 * step), on_dropped=pytest.fail)
            json.dumps([r.fields for r in readings], allow_nan=False, ensure_ascii=False).encode()
            count += len(readings)
    assert {request.method for request in server.requests} == {"GET"}
    return count


@pytest.mark.parametrize("driver", DEVICES)
def test_any_json(web, driver):
    rng = random.Random(driver)

    def spoil(page):
        return page if isinstance(page, str) else reply(json.dumps(spoiled(page, rng)))

    assert poll_many(web, driver, spoil) > 5


@pytest.mark.parametrize("driver", ["enphase", "tasmota"])
def test_any_reply_bytes(web, driver):
    rng = random.Random(driver)

    def mangle(page):
        whole = reply(
            page, rng.choice([200] * 9 + [302, 401]), Date="1 Jan 2025 1:00", Location="/"
        )
        cut, noise = rng.randrange(len(whole)), rng.randbytes(rng.randrange(1, 300))
        flipped = whole[:cut] + bytes([rng.randrange(256)]) + whole[cut + 1 :]
        forms = [noise, noise + whole, whole + noise, whole[:cut], whole[cut:], flipped, whole * 2]
        return rng.choice(forms) if rng.random() < 0.4 else whole

    assert poll_many(web, driver, mangle) > 5
