"""A simulated week on one unreliable link, with every value checked against the truth."""

import random
from collections import Counter

from agent.errors import DeviceError
from tests.support import web_device as pages
from tests.support.modbus import Registers, chain, common, inverter, trackers

WEEK_S = 7 * 86400
TIMEOUT_S = 0.03
WEB_TIMEOUT_S = 0.1
UNPLUGGED_PER_DAY = 1
# Two requests of one size, whose replies only their timing tells apart.
LOOKALIKE = """
[registers]
ac_power_w = { address = 100, type = "u32" }
energy_total_wh = { address = 200, type = "u32" }
"""


def soak(bench, scheme, step_s, trouble_rate, seed=0, each_day=lambda: None):
    """Counts of polls, gaps, right and wrong values, troubles and writes."""
    rng, line_rng, counts = random.Random(seed), random.Random(seed + 1), Counter()
    units = {1: Registers(), 2: Registers(), 3: Registers()}
    server = bench.serve(units, scheme)

    def send(frame, asked):
        counts["writes"] += asked.function not in (3, 4)
        if line_rng.random() > trouble_rate:
            return [frame]
        counts["troubles"] += 1
        noise, late_s = line_rng.randbytes(20), line_rng.uniform(0.5, 4) * TIMEOUT_S
        return line_rng.choice([[], [noise], [noise, frame], [frame[:-3]], [late_s, frame]])

    server.send = send
    drivers = ["sunspec", "kipp-zonen-smp", str(bench.profile(LOOKALIKE))]
    devices = [{"driver": d, "unit": n + 1, "timeout_s": TIMEOUT_S} for n, d in enumerate(drivers)]
    pollers = bench.pollers(server, *devices)
    unplugged_steps = 0
    for step, time_s in enumerate(range(0, WEEK_S, step_s)):
        truths = _set_values(units, step, rng)
        if unplugged_steps == 1:
            server.start()
        unplugged_steps = max(unplugged_steps - 1, 0)
        if not unplugged_steps and rng.random() < UNPLUGGED_PER_DAY * step_s / 86400:
            server.stop()
            unplugged_steps = rng.randint(1, 4)
            counts["unplugged"] += 1
        for poller, truth in zip(pollers, truths, strict=True):
            _poll(poller, time_s, truth, counts)
        server.requests.clear()
        if (time_s + step_s) % 86400 < step_s:
            each_day()
    return counts


def _set_values(units, step, rng):
    """No value repeats from one step to the next, so an old one shows."""
    power, factor, light = 1000 + step % 1000, rng.choice([0, 1]), step % 1200
    energy = divmod(100_000 + step, 0x10000)
    units[1].set(chain(common(), inverter(power, factor, 4, energy), trackers([power + 7], factor)))
    units[2].set({2: [1, 0, 1, light * 10, 0, 0, 250, 120]}, function=4)
    units[3].set({100: [0, power], 200: list(energy)})
    return (
        {"ac_power_w": power * 10**factor, "dc_power_w": (power + 7) * 10**factor}
        | {"energy_total_wh": 100_000 + step},
        {"irradiance_w_m2": light},
        {"ac_power_w": power, "energy_total_wh": 100_000 + step},
    )


def _poll(poller, time_s, truth, counts):
    counts["polls"] += 1
    try:
        readings = poller.read(time_s)
    except DeviceError:
        counts["gaps"] += 1
        return
    for reading in readings:
        for name in truth.keys() & reading.fields.keys():
            is_right = reading.fields[name] == truth[name] and reading.time_s == time_s
            counts["right" if is_right else "wrong"] += 1


def web_soak(web, step_s, trouble_rate, seed=0, each_day=lambda: None):
    """As `soak`, for four web devices behind one server. Some replies hold old values."""
    rng, line_rng, counts = random.Random(seed), random.Random(seed + 1), Counter()
    server = web.serve({})

    def send(whole):
        counts["writes"] += server.requests.pop().method != "GET"
        if line_rng.random() > trouble_rate:
            return [whole]
        counts["troubles"] += 1
        noise, late_s = line_rng.randbytes(20), line_rng.uniform(0.5, 2) * WEB_TIMEOUT_S
        errors = [[pages.reply("<html>Busy</html>", status)] for status in (200, 401, 404, 503)]
        return line_rng.choice([[], [noise], [whole[:-3]], [late_s, whole], *errors])

    server.send = send
    keys = {"timeout_s": WEB_TIMEOUT_S}
    drivers = ("enphase", "fronius-api", "opendtu", "shelly")
    pollers = [web.poller(server, driver, **keys) for driver in drivers]
    for step, time_s in enumerate(range(0, WEEK_S, step_s)):
        truths = _set_pages(server, step, is_stale=rng.random() < 0.1)
        is_unplugged = rng.random() < UNPLUGGED_PER_DAY * step_s / 86400
        if is_unplugged:
            server.stop()
            counts["unplugged"] += 1
        for poller, truth in zip(pollers, truths, strict=True):
            _poll(poller, time_s, truth, counts)
        if is_unplugged:
            server.start()
        if (time_s + step_s) % 86400 < step_s:
            each_day()
    return counts


def _set_pages(server, step, is_stale):
    """Each stand-in for a failed reply would give another value."""
    power, now_s = 1000 + step % 1000, pages.NOW_S + step
    panels = {"A": (power + 1, now_s - 9000 * is_stale)}
    server.pages = {
        **pages.envoy(panels, now_s, ct_w=power, net_w=50, battery_w=-300),
        **pages.fronius({"1": {"P": power, "SOC": 9}}, {"PAC": {"Value": power}}, P_PV=power + 5),
        **pages.opendtu({"1141": power - is_stale}, reachable=not is_stale),
        **pages.shelly_plug(-power, 9000 + step, 8000 + step),
    }
    envoy = {"ac_power_w": power, "energy_total_wh": 9e6, "load_power_w": power - 250}
    return (
        envoy | {"dc_power_w": None if is_stale else power + 1},
        {"ac_power_w": power, "pv_power_w": power + 5},
        {"ac_power_w": power},
        {"ac_power_w": power, "energy_total_wh": 8000 + step},
    )
