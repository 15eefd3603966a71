"""Which steps run, in what order, and the menu that offers the rest."""

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

from agent.cli.setup import arrays, devices, services
from agent.cli.setup.answers import one_of, whole_number
from agent.cli.setup.dialogue import Declined, Dialogue, say
from agent.cli.setup.draft import Draft
from agent.cli.setup.place import ask_place, is_placed
from agent.errors import InputError, PvagentError
from agent.site import Site
from agent.site.sections.web import is_loopback
from agent.wording import counted


@dataclass(frozen=True)
class Step:
    title: str
    run: Callable[[Dialogue, Draft], None]
    options: tuple[str, ...]
    """Any of these, or of those that begin with one of these and a hyphen, calls for the step."""
    state: Callable[[Site], object] = lambda site: ""
    is_offered_first: bool = False


class Session:
    def __init__(self, dialogue: Dialogue, draft: Draft) -> None:
        self._dialogue, self._draft = dialogue, draft
        self.history: list[Path] = []
        self.history_device: str | None = None
        history = Step(
            "Import history", self._ask_history, ("history",), lambda _: _listed(self.history)
        )
        self._steps = (*_STEPS, history)

    def run(self) -> None:
        """A file without devices is led through; any other gets what its options call for."""
        dialogue = self._dialogue
        is_first, has_options = not self._draft.saved_devices, bool(dialogue.unused())
        for step in self._steps:
            is_needed = step.run is ask_place and not is_placed(self._draft)
            is_offered = is_first and step.is_offered_first and dialogue.is_interactive
            if is_needed or is_offered or dialogue.has_like(*step.options):
                self._run_step(step)
        if unused := dialogue.unused():
            raise InputError(
                f"Nothing asked for {', '.join(unused)}, or not that often. Each answers one "
                "question; for several faces on an inverter, give --faces. Nothing was changed."
            )
        while dialogue.is_interactive and (is_first or not has_options) and self._menu():
            pass

    def _run_step(self, step: Step) -> None:
        while True:
            try:
                with self._draft.whole_or_not_at_all():
                    step.run(self._dialogue, self._draft)
                return
            except PvagentError as error:
                if not self._dialogue.is_interactive:
                    raise
                if not isinstance(error, Declined):
                    say(str(error).removeprefix(f"{self._draft.path}: "), indent="  ")
                is_needed = step.run is ask_place and not is_placed(self._draft)
                if not (is_needed or self._dialogue.confirm("Try again?", True)):
                    return

    def _menu(self) -> bool:
        """False when the user has finished."""
        self._dialogue.heading("Anything else?")
        site = self._draft.site()
        width = max(len(step.title) for step in self._steps)
        for index, step in enumerate(self._steps, 1):
            print(f"{index:3}  {step.title:{width}}  {step.state(site)}".rstrip())
        question = "\nA number, or Enter to save and finish"
        choice = self._dialogue.optional("", question, whole_number(1, len(self._steps)))
        if choice:
            self._run_step(self._steps[choice - 1])
        return bool(choice)

    def _ask_history(self, dialogue: Dialogue, draft: Draft) -> None:
        dialogue.heading(
            "Import history",
            "With an export from the inverter's portal or logger, pvagent knows the roof and its "
            "seasons on the first day. It is read once the site file is saved.",
        )
        paths = [dialogue.optional("history", "A file, folder or ZIP", _existing)]
        while dialogue.has("history"):
            paths.append(dialogue.optional("history", "", _existing))
        names, device = arrays.possible_inverters(draft.site()), None
        if any(paths) and (len(names) > 1 or dialogue.has("history-device")):
            question = f"Whose is it ({', '.join(names)}; Enter if it names them)"
            device = dialogue.optional("history-device", question, one_of(names))
        self.history, self.history_device = list(filter(None, paths)), device


def _existing(text: str) -> Path:
    path = Path(text.strip("'\"")).expanduser()
    if not path.exists():
        raise InputError(f"There is no {path}. Check the path.")
    return path


def _listed(names: list[str] | list[Path]) -> str:
    shown = ", ".join(map(str, names[:3]))
    return f"{shown} and {len(names) - 3} more" if len(names) > 3 else shown


def _place(site: Site) -> str:
    place = site.site
    return f"{place.name}, at {place.latitude:g}, {place.longitude:g}, {place.timezone}"


def _size(site: Site) -> str:
    kwp = sum(array.rated_dc_w for array in site.arrays) / 1000
    return f"{kwp:.4g} kWp in {counted(len(site.arrays), 'array')}" if site.arrays else "none"


def _recipients(site: Site) -> str:
    return _listed([url.partition(":")[0] for url in site.notifications.find_urls()]) or "off"


def _page(site: Site) -> str:
    return "this computer only" if is_loopback(site.web.address[0]) else services.page_address(site)


def _limit(site: Site) -> str:
    return "none" if site.site.export_limit_kw is None else f"{site.site.export_limit_kw:g} kW"


_STEPS = (
    Step("The place", ask_place, ("name", "latitude", "longitude", "timezone"), _place),
    Step(
        "Add a device",
        devices.add_devices,
        ("address",),
        lambda site: _listed([device.name for device in site.devices]) or "none",
        is_offered_first=True,
    ),
    Step("Rename a device", devices.rename_device, ("rename",)),
    Step("Remove a device", devices.remove_device, ("remove",)),
    Step("The modules", arrays.change_arrays, ("inverter", *arrays.OPTIONS), _size),
    Step("Export limit", services.ask_export_limit, ("export-limit-kw",), _limit),
    Step(
        "Weather service",
        services.ask_weather,
        ("weather",),
        lambda site: site.weather.source if site.weather else "off",
        is_offered_first=True,
    ),
    Step(
        "Notifications",
        services.ask_notifications,
        ("notify", "summary"),
        _recipients,
        is_offered_first=True,
    ),
    Step("The status page", services.ask_page, ("open-page", "page"), _page, is_offered_first=True),
    Step(
        "Prices",
        services.ask_prices,
        ("currency", "import-price", "export-price"),
        lambda site: site.tariff.currency if site.tariff else "none",
    ),
    Step(
        "InfluxDB, for Grafana",
        services.ask_influxdb,
        ("influxdb",),
        lambda site: site.influxdb.url if site.influxdb else "off",
    ),
    Step(
        "MQTT, for Home Assistant",
        services.ask_mqtt,
        ("mqtt",),
        lambda site: site.mqtt.url if site.mqtt else "off",
    ),
)
