"""A model whose devices have new names."""

from collections.abc import Mapping
from dataclasses import replace

from agent.monitor.expected.references import Reference
from agent.monitor.state.model import InverterState, Model
from agent.site.units import renamed_unit


def renamed_model(model: Model, new_names: Mapping[str, str]) -> Model:
    """`new_names` is keyed by the old ones."""

    def unit(name: str) -> str:
        return renamed_unit(name, new_names)

    def channel(name: str) -> str:
        kind, slash, rest = name.partition("/")
        device, separator, dc_input = rest.partition("\\")
        return name if kind == "ghi" else f"{kind}{slash}{unit(device)}{separator}{dc_input}"

    def reference(old: Reference) -> Reference:
        return old._replace(sources=tuple(map(unit, old.sources))) if old.kind == "sensor" else old

    def inverter(old: InverterState) -> InverterState:
        loss = old.loss and old.loss._replace(
            array=channel(old.loss.array), reference=reference(old.loss.reference)
        )
        days = tuple(replace(day, unit=unit(day.unit)) for day in old.recent_days)
        return old._replace(loss=loss, recent_days=days)

    history = model.history
    return replace(
        model,
        history=replace(
            history,
            channels={channel(name): table for name, table in history.channels.items()},
            faulty={channel(name): days for name, days in history.faulty.items()},
        ),
        roofs={channel(name): roof for name, roof in model.roofs.items()},
        cusums={(channel(a), reference(r)): cusum for (a, r), cusum in model.cusums.items()},
        inverters={unit(name): inverter(state) for name, state in model.inverters.items()},
        other_devices=frozenset(map(unit, model.other_devices)),
        input_voltage_v={channel(name): volts for name, volts in model.input_voltage_v.items()},
        repeats={channel(name): repeat for name, repeat in model.repeats.items()},
        issues={(unit(device), cause): issue for (device, cause), issue in model.issues.items()},
        open_alerts=tuple(replace(alert, unit=unit(alert.unit)) for alert in model.open_alerts),
    )
