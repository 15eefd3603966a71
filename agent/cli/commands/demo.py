import logging
import tempfile
import threading
import time
from contextlib import ExitStack
from datetime import UTC
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from agent.cli.commands.resend import deliver_backlog
from agent.cli.printing.terminal import (
    JsonOption,
    SeedOption,
    local_time,
    note,
    print_alerts,
    print_json,
    print_table,
    progress_bar,
)
from agent.cli.process import on_stop_signal, start_logging
from agent.cli.state import parse_time
from agent.errors import InputError
from agent.readings import Alert, iso_time

if TYPE_CHECKING:
    from agent.simulator.plant import Plant
    from agent.simulator.served import ServedPlant
    from agent.site import Site
    from agent.storage.record import Record

# Seconds between polls, and between sweeps.
_REPLAY_INTERVALS_S, _LIVE_INTERVALS_S = (300, 1800), (10, 300)
_DEVICE_MEASUREMENTS = ("inverter", "dc_input", "meter", "weather")


def command(
    days: Annotated[int, typer.Option(min=1, max=366, help="Days to replay, today included.")] = 21,
    state: Annotated[
        Path | None,
        typer.Option(metavar="DIR", help="Keep the record here; default: a temporary folder."),
    ] = None,
    influxdb: Annotated[
        str | None,
        typer.Option(
            metavar="URL", help="Deliver to database `pv` at http://[USER:PASS@]HOST:PORT."
        ),
    ] = None,
    exit_after: Annotated[bool, typer.Option("--exit", help="Stop after the replay.")] = False,
    end: Annotated[
        str | None,
        typer.Option(
            metavar="TIME", help="With --exit: end at this UTC hour, not the present one."
        ),
    ] = None,
    listen: Annotated[
        str | None, typer.Option(metavar="HOST:PORT", help="Where the status page listens.")
    ] = None,
    seed: SeedOption = 0,
    as_json: JsonOption = False,
) -> None:
    """Replay some weeks of a simulated plant with planted faults, then watch it live."""
    hour_s = _last_hour_s(end, exit_after)
    stopping = threading.Event()
    with on_stop_signal(stopping.set), ExitStack() as stack:
        from agent.demo.site_file import clear_folder, write_site
        from agent.demo.story import make_plant
        from agent.simulator.served import serve
        from agent.storage.record import Record
        from agent.storage.upkeep.lock import lock_state

        start_logging(logging.ERROR)
        folder = state or Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="pvagent-")))
        stack.enter_context(lock_state(folder))
        clear_folder(folder)
        note(f"Replaying {days} day(s) of a simulated plant through the real drivers and monitors.")
        served = stack.enter_context(serve(make_plant(days, hour_s, seed)))
        site = write_site(folder, served, _REPLAY_INTERVALS_S, listen, influxdb)
        site.web.find_password()
        with Record(folder, create=True) as record:
            end_s = hour_s if exit_after else time.time()
            _replay(site, record, served, end_s, stopping)
            _print_outcome(site, record, served.plant, end_s, as_json)
            if site.influxdb:
                stored, rejected = deliver_backlog(site, record)
                note(f"InfluxDB stored {stored:,} points in database pv, and refused {rejected:,}.")
        if not exit_after:
            served.clock = time.time
            _go_live(write_site(folder, served, _LIVE_INTERVALS_S, listen, influxdb), stopping)


def _last_hour_s(end: str | None, exit_after: bool) -> float:
    if end and not exit_after:
        raise InputError("--end needs --exit, since only the present can be watched live.")
    end_s = parse_time(end, UTC) if end else time.time()
    if end_s is None or not 1e9 < end_s < 4e9:
        raise InputError("--end must lie in the years 2002 to 2095.")
    return end_s // 3600 * 3600


def _replay(
    site: "Site", record: "Record", served: "ServedPlant", end_s: float, stopping: threading.Event
) -> None:
    from agent.demo.replay import replay

    start_s = served.plant.start_s
    with progress_bar() as progress:
        task = progress.add_task("Replaying", total=end_s - start_s)

        def set_time(time_s: float) -> None:
            if stopping.is_set():
                raise typer.Exit
            served.set_time(time_s)
            progress.update(task, completed=time_s - start_s)
            if progress.disable and time_s > start_s and (time_s - start_s) % (7 * 86_400) == 0:
                note(f"Reached {local_time(time_s, site.zone)}.")

        replay(site, record, (start_s, end_s), set_time)


def _print_outcome(
    site: "Site", record: "Record", plant: "Plant", end_s: float, as_json: bool
) -> None:
    from agent.demo.story import alert_for

    alerts, zone = record.alerts(), site.zone
    readings, fits = sum(map(record.count, _DEVICE_MEASUREMENTS)), record.count("iv_fit")
    planted = [(f, plant.lost_kwh(f, end_s), alert_for(f, alerts)) for f in plant.faults]
    if as_json:
        faults: list[dict[str, Any]] = [
            {
                "kind": fault.kind,
                "device": fault.device,
                "start": iso_time(fault.start_s, zone),
                "end": iso_time(fault.end_s, zone) if fault.end_s <= end_s else None,
                "lost_kwh": round(lost_kwh, 3),
                "alert": alert.id if alert else None,
            }
            for fault, lost_kwh, alert in planted
        ]
        listed = [alert.to_json(zone) for alert in alerts]
        print_json({"readings": readings, "fits": fits, "alerts": listed, "faults": faults})
        return
    print(f"\nStored {readings:,} readings and fitted {fits:,} I-V curves. The alerts:\n")
    print_alerts(alerts, zone)
    print()
    print_table(
        ("Planted fault", "On", "From", "Lost kWh", "Found as", "After", "Its kWh"),
        (
            (
                fault.kind.replace("_", " "),
                fault.device,
                (local_time(fault.start_s, zone) or "")[5:],
                f"{lost_kwh:.1f}" if lost_kwh else None,
                *_finding(alert, fault.start_s),
            )
            for fault, lost_kwh, alert in planted
        ),
        title="What was planted, beside what the monitors found by themselves",
    )


def _finding(alert: Alert | None, began_s: float) -> tuple[str | None, ...]:
    if alert is None:
        return "NOT FOUND", None, None
    minutes = (alert.raised_s - began_s) / 60
    return (
        alert.cause.replace("_", " "),
        f"{minutes:.0f} min" if minutes < 120 else f"{minutes / 60:.0f} h",
        f"{alert.lost_kwh:.1f}" if alert.lost_kwh else None,
    )


def _go_live(site: "Site", stopping: threading.Event) -> None:
    from agent.daemon.service import Agent

    def announce(page_url: str | None) -> None:
        note("The plant now runs live. Ctrl-C stops it.")
        note(f"In another terminal, try: pvagent status --state {site.storage.directory}")
        if page_url:
            note(f"Open the status page: {page_url}")

    start_logging(logging.WARNING)
    Agent(site, stopping).run(announce)
