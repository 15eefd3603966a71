"""Wrote 0.1/month/ and 0.1/interface.txt. Run it on a checkout of release 0.1 (337bfaa):

PYTHONPATH=CHECKOUT python tests/released/make_0_1.py
"""

import json
import lzma
import tempfile
from dataclasses import asdict, replace
from pathlib import Path
from unittest.mock import patch

from agent.daemon.notifier import Notifier
from agent.storage.recovery import back_up
from interface import RELEASE, interface

from agent.daemon.clock import Clock, TimeSources
from agent.daemon.polling import Inbox
from agent.daemon.recorder import Recorder
from agent.simulator.direct import polls
from agent.simulator.faults import Fault
from agent.simulator.layout import Face, Input, Inverter, Sensor
from agent.simulator.plant import Plant
from agent.simulator.site_file import site_text
from agent.site import parse_site
from agent.storage import cursors, monitor_state
from agent.storage.record import Record

START_S, DAY_S, STEP_S = 1_746_072_000, 86_400, 900  # 2025-05-01, local midnight
KEPT = ("ac_power_w", "energy_total_wh", "state", "dc_power_w")
KEPT += ("irradiance_w_m2", "module_temperature_c")


def at(day, hour=0):
    return START_S + day * DAY_S + hour * 3600


def write_month(folder, out):
    """30 healthy days. Then a string opens on each inverter, and the first loss is accepted."""
    east, west = (Face(name, 25, 180, "sun") for name in ("east-roof", "west-roof"))
    parts = (
        Inverter("east", 12_000, (Input(east, 2, 10),) * 2),
        Inverter("west", 12_000, (Input(west, 2, 10),) * 2),
        Sensor("sun", "imt-si-rs485", east),
    )
    faults = [Fault("string_open", "east", at(30, 8)), Fault("string_open", "west", at(35, 8))]
    plant = Plant(START_S, faults, parts=parts)
    addresses = {part.name: f"tcp://127.0.0.1:{n + 1}" for n, part in enumerate(parts)}
    text = site_text(plant, addresses, poll_interval_s=STEP_S, state_directory=Path())
    text += '\n[notifications]\nurls = "json://127.0.0.1:1"\n'
    (out / "site.toml").write_text(text)
    site, inbox, now_s, later = parse_site(text, folder), Inbox(), START_S, []
    clock = Clock(TimeSources(lambda: now_s, lambda: now_s - START_S, lambda: 0))
    with Record(folder, create=True) as record:
        recorder, notifier = Recorder(site, record, clock), Notifier(site, lambda: now_s)
        for now_s, readings in polls(plant, START_S, at(39, 7), STEP_S):
            readings = [
                replace(r, fields={k: v for k, v in r.fields.items() if k in KEPT})
                for r in readings
            ]
            later += readings if now_s > at(37, 22) else []
            inbox.put(readings)
            if now_s == at(32, 18):
                (loss,) = record.alerts(open_only=True)
                monitor_state.request_acceptance(record, loss.id)
            recorder.commit(inbox, final=now_s == at(37, 22))
            # The recipient is down from day 35 on, and InfluxDB from day 37.
            error = None if now_s < at(35) else "It is down"
            with patch("agent.daemon.notifier.call_apprise", return_value=error):
                notifier.send_due(record)
            if now_s < at(37):
                cursors.set_delivered_id(record, record.last_id())
            if now_s == at(37, 22):
                back_up(record, folder / "copy.sqlite")
        next_day = list(record.readings("daily", None, at(38), at(39)))
    (out / "record.sqlite.xz").write_bytes(lzma.compress((folder / "copy.sqlite").read_bytes()))
    document = {"readings": list(map(asdict, later)), "days": list(map(asdict, next_day))}
    (out / "next_day.json.xz").write_bytes(lzma.compress(json.dumps(document).encode()))


with tempfile.TemporaryDirectory() as first, tempfile.TemporaryDirectory() as second:
    (RELEASE / "month").mkdir(exist_ok=True)
    write_month(Path(first), RELEASE / "month")
    lines = interface(Path(second))
    typed = {line.rpartition(": ")[0] for line in lines}
    (RELEASE / "interface.txt").write_text("".join(f"{line}\n" for line in sorted(lines - typed)))
