"""`pvagent simulate`: a plant, or a device's dump, that answers in the real protocols."""

import signal
import time
import tomllib
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from datetime import datetime
from math import inf, isnan
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any
from zoneinfo import ZoneInfo

import typer

from agent.cli.printing.terminal import JsonOption, SeedOption, local_time, note, print_json
from agent.errors import InputError
from agent.readings import iso_time

if TYPE_CHECKING:
    from agent.simulator.layout import Part
    from agent.simulator.plant import Plant

_HEADING = "# Written by pvagent simulate. Its addresses last until that stops.\n"
_STATE_DIRECTORY = Path("simulated-state")
_CSV_STEP_S = 300
_YEARS = range(1971, 2200)
_PLANT, _TIME, _DUMP = "The plant", "Time", "A device's dump instead of the plant"
_PLANT_ONLY = (
    *("inverters", "tracer", "weather", "fault", "start", "local_time_of_day", "speed"),
    *("flat_out", "csv", "hybrid", "export_limit_kw"),
)


def _option(panel: str, metavar: str | None, text: str, *names: str, **limits: Any) -> Any:
    return typer.Option(*names, metavar=metavar, help=text, rich_help_panel=panel, **limits)


def command(
    context: typer.Context,
    site_file: Annotated[
        Path | None, typer.Option("--site-file", "-o", metavar="FILE", help="Also save it here.")
    ] = None,
    port: Annotated[
        int, typer.Option(min=0, max=65_535, help="The first TCP port; 0 takes free ones.")
    ] = 0,
    poll_interval: Annotated[
        int | None,
        typer.Option(min=1, max=86_400, metavar="SECONDS", help="Default: 10, or 300 with --csv."),
    ] = None,
    inverters: Annotated[int, _option(_PLANT, "N", "How many.", min=1, max=400)] = 2,
    tracer: Annotated[str, _option(_PLANT, "DRIVER", "The I-V tracer, or `none`.")] = "iv-swinger2",
    hybrid: Annotated[
        bool, _option(_PLANT, None, "A home with a battery, not the school roof.", "--hybrid")
    ] = False,
    export_limit_kw: Annotated[
        float | None,
        _option(_PLANT, "KW", "That home, with a limit.", "--export-limit", min=0, max=1e6),
    ] = None,
    weather: Annotated[
        str, _option(_PLANT, "NAME", "`greensboro`, `sand-point` or `clear`.")
    ] = "greensboro",
    fault: Annotated[
        list[str] | None,
        _option(
            _PLANT,
            "KIND:DEVICE",
            "Such as `string_open:inverter-1,after=10m,for=2h`; also `severity`, `ramp`, `input` "
            "and `hours`. Kinds: string_open, soiling, snow, shade, series_resistance, "
            "shunt_resistance, bypass_diode, inverter_trip, curtailment, heat_derating, "
            "sensor_stuck, sensor_drift, link_dropped.",
        ),
    ] = None,
    local_time_of_day: Annotated[
        datetime | None,
        _option(
            _TIME,
            "HH:MM",
            "Move the plant to where it is about this time.",
            "--local-time",
            formats=["%H:%M"],
        ),
    ] = None,
    start: Annotated[
        str | None, _option(_TIME, "TIME", "Such as `2026-06-01T09:00`; default: now.")
    ] = None,
    duration: Annotated[
        str | None, _option(_TIME, "SPAN", "Stop after this simulated time, such as `3d`.")
    ] = None,
    speed: Annotated[float, _option(_TIME, "X", "Simulated seconds a second.")] = 1,
    flat_out: Annotated[
        bool, _option(_TIME, None, "Move on one poll interval at each poll.", "--flat-out")
    ] = False,
    csv: Annotated[
        Path | None, _option(_TIME, "FILE", "Serve nothing: save --duration's readings at once.")
    ] = None,
    dump: Annotated[Path | None, _option(_DUMP, "FILE", "As `read --dump` saves it.")] = None,
    driver: Annotated[str | None, _option(_DUMP, "NAME", "Default: the dump's.")] = None,
    link: Annotated[
        str | None,
        _option(_DUMP, "SCHEME", "`tcp`, `rtu+tcp`, `solarman` or `udp`, for registers."),
    ] = None,
    seed: SeedOption = 0,
    as_json: JsonOption = False,
) -> None:
    """Serve a simulated plant on loopback, and print a site file for `pvagent run`."""
    with _until_stopped():
        from agent.simulator.fault_text import parse_duration_s
        from agent.simulator.layout import school_roof

        duration_s = inf if duration is None else parse_duration_s(duration)
        serving = _Serving(port, poll_interval or 10, duration_s, site_file, as_json)
        if dump:
            _refuse(context, _PLANT_ONLY, "--dump")
            serving.dump(dump, driver, link)
            return
        _refuse(context, ("driver", "link"), "a simulated plant")
        if hybrid or export_limit_kw is not None:
            _refuse(context, ("inverters", "tracer"), "--hybrid")
            parts = _home(export_limit_kw)
        else:
            parts = school_roof(inverters, None if tracer == "none" else tracer)
        plant = _plant(parts, weather, fault or [], start, local_time_of_day, seed)
        if csv:
            _refuse(context, ("site_file", "port", "speed", "flat_out"), "--csv")
            _save_csv(plant, csv, duration_s, poll_interval or _CSV_STEP_S, as_json)
        elif flat_out:
            _refuse(context, ("speed",), "--flat-out")
            serving.plant(plant, None)
        else:
            serving.plant(plant, _running_clock(plant, speed, is_now=start is None))


@contextmanager
def _until_stopped() -> Iterator[None]:
    """SIGTERM and Ctrl-C are the ordinary ways to end."""
    stops = (signal.SIGTERM, signal.SIGINT)
    before = [signal.signal(stop, signal.default_int_handler) for stop in stops]
    try:
        with suppress(KeyboardInterrupt):
            yield
    finally:
        for stop, handler in zip(stops, before, strict=True):
            signal.signal(stop, handler)


def _refuse(context: typer.Context, names: tuple[str, ...], beside: str) -> None:
    for option in context.command.params:
        if option.name in names and context.params[option.name] not in (option.default, ()):
            raise InputError(f"{option.opts[0]} does not go with {beside}. Leave it out.")


def _home(export_limit_kw: float | None) -> tuple["Part", ...]:
    from agent.simulator.layout import hybrid_home

    if export_limit_kw is not None and isnan(export_limit_kw):
        raise InputError("--export-limit must be a number of kW, such as 0.")
    limit_w = None if export_limit_kw is None else 1000 * export_limit_kw
    return hybrid_home(sensor=True, export_limit_w=limit_w, reports_export_limit=True)


def _plant(
    parts: Sequence["Part"],
    weather: str,
    faults: list[str],
    start: str | None,
    time_of_day: datetime | None,
    seed: int,
) -> "Plant":
    from agent.simulator.fault_text import parse_fault
    from agent.simulator.plant import Plant
    from agent.simulator.weather import Climate

    climate = Climate(weather)
    start_s = time.time() // 1 if start is None else _parse_start(start, climate.timezone)
    if time_of_day:
        climate = climate.moved_to_hour(time_of_day.hour + time_of_day.minute / 60, start_s)
    planted = [parse_fault(text, start_s) for text in faults]
    return Plant(start_s, planted, seed=seed, parts=parts, climate=climate)


def _parse_start(text: str, zone: str) -> float:
    with suppress(ValueError):
        if (moment := datetime.fromisoformat(text)).year in _YEARS:
            return moment.replace(tzinfo=moment.tzinfo or ZoneInfo(zone)).timestamp()
    raise InputError(f"--start: '{text}' is no time from 1971 to 2199. Write 2026-06-01T09:00.")


def _running_clock(plant: "Plant", speed: float, *, is_now: bool) -> Callable[[], float]:
    if not 0 <= speed <= 100_000:
        raise InputError("--speed must be from 0 to 100000. Try --flat-out or --csv for more.")
    if is_now and speed == 1:
        return time.time
    began_s = time.monotonic()
    return lambda: plant.start_s + speed * (time.monotonic() - began_s)


def _save_csv(plant: "Plant", path: Path, duration_s: float, step_s: int, as_json: bool) -> None:
    from agent.simulator.logger_export import write_csv

    if not 0 < duration_s <= 3660 * 86_400:
        raise InputError("--csv needs a --duration of up to ten years, such as 30d.")
    end_s = plant.start_s + duration_s
    with path.open("w", encoding="utf-8", newline="") as file:
        rows = write_csv(plant, file, end_s, step_s)
    if as_json:
        print_json({"rows": rows, "faults": _planted(plant, end_s)})
    else:
        note(f"Saved {rows:,} rows in {path}.")
        _note_losses(plant, end_s)


def _planted(plant: "Plant", until_s: float | None = None) -> list[dict[str, Any]]:
    zone = ZoneInfo(plant.climate.timezone)
    return [
        {
            "kind": fault.kind,
            "device": fault.device,
            "start": iso_time(fault.start_s, zone),
            "end": None if fault.end_s == inf else iso_time(fault.end_s, zone),
            "severity": fault.size,
            "lost_kwh": None if until_s is None else round(plant.lost_kwh(fault, until_s), 3),
        }
        for fault in plant.faults
    ]


def _note_losses(plant: "Plant", until_s: float) -> None:
    for fault in _planted(plant, until_s):
        note("{kind} on {device} from {start}: {lost_kwh:,.2f} kWh lost.".format_map(fault))


@dataclass(frozen=True)
class _Serving:
    port: int
    poll_interval_s: int
    duration_s: float
    site_file: Path | None
    as_json: bool

    def plant(self, plant: "Plant", clock: Callable[[], float] | None) -> None:
        """With no clock, time moves on at each poll."""
        from agent.simulator.served import serve

        end_s = plant.start_s + self.duration_s
        with serve(plant, self.port) as served:
            if clock:
                served.clock = clock
            else:
                served.step_at_each_poll(self.poll_interval_s)
            text = served.site_text(
                poll_interval_s=self.poll_interval_s,
                sweep_interval_s=max(60, self.poll_interval_s),
                state_directory=_STATE_DIRECTORY,
            )
            remarks = list(_remarks(plant, follows_wall_clock=clock is time.time))
            with suppress(KeyboardInterrupt):
                self._announce(text, _planted(plant), remarks)
                _wait(served.clock, end_s)
            stopped_s = min(served.clock(), end_s)
        _note_losses(plant, stopped_s)

    def dump(self, path: Path, driver: str | None, link: str | None) -> None:
        from agent.cli.served_dump import served_dump

        with served_dump(path, driver, link, self.port) as served:
            text = served.site_text(self.poll_interval_s, _STATE_DIRECTORY)
            self._announce(text, [], [f"Try: {served.read_command}"])
            _wait(time.monotonic, time.monotonic() + self.duration_s)

    def _announce(self, text: str, faults: list[dict[str, Any]], remarks: list[str]) -> None:
        text = _HEADING + text
        if self.site_file:
            _save_site_file(self.site_file, text)
            remarks = [*remarks, f"In another terminal: pvagent run -c {self.site_file}"]
        if self.as_json:
            keys = ("name", "driver", "address", "unit")
            devices = [{k: d.get(k) for k in keys} for d in tomllib.loads(text)["device"]]
            print_json({"site_file": text, "devices": devices, "faults": faults})
        else:
            print(text, end="", flush=True)
        note("\n".join(["", *remarks, "Serving. Ctrl-C stops it."]))


def _remarks(plant: "Plant", *, follows_wall_clock: bool) -> Iterator[str]:
    # This also computes the first day, before a client has to wait for it.
    for inverter in plant.inverters:
        plant.measure_once(inverter.name, plant.start_s)
    light_w_m2 = plant.measure_once("reference-cell", plant.start_s)["irradiance_w_m2"]
    now = local_time(plant.start_s, ZoneInfo(plant.climate.timezone))
    yield f"At the plant it is {now}, with {light_w_m2:.0f} W/m2."
    if light_w_m2 < 100:
        yield "For sun, add --local-time 12:00 --weather clear."
    if not follows_wall_clock:
        yield "`pvagent run` keeps the real time, so it will misjudge this plant's yield."


def _save_site_file(path: Path, text: str) -> None:
    if path.is_dir() or not path.parent.is_dir():
        raise InputError(f"Cannot write {path}. Name a file in a folder that exists.")
    old = path.read_bytes() if path.is_file() else b""
    if old and not old.startswith(_HEADING.encode()):
        raise InputError(f"{path} exists, and is not the simulator's. Name another file.")
    path.write_text(text, encoding="utf-8")


def _wait(clock: Callable[[], float], until: float) -> None:
    while clock() < until:
        time.sleep(0.1)
