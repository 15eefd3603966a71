"""What was read from a logger's export, for the user to check."""

from __future__ import annotations

from typing import TYPE_CHECKING

from agent.cli.printing.terminal import local_time, print_table

if TYPE_CHECKING:
    from agent.files.logger.export import Export

_LABELS = {
    "pv_power_w": "PV power",
    "pv_energy_total_wh": "PV energy",
    "battery_power_w": "battery",
    "battery_soc_percent": "battery charge",
    "grid_power_w": "grid",
    "load_power_w": "load",
    "dc_input": "DC input",
    "dc_power_w": "DC input",
    "irradiance_w_m2": "irradiance",
    "poa_irradiance_w_m2": "irradiance",
    "ghi_w_m2": "horizontal irradiance",
}


def title_of(export: Export) -> str:
    return export.files[0] if len(export.files) == 1 else f"{len(export.files):,} files"


def print_choices(export: Export) -> None:
    if export.totals:
        period = f"daily totals, {export.totals.dates[0]} to {export.totals.dates[-1]}"
    else:
        first, last = (local_time(time_s, export.zone) for time_s in export.span_s)
        period = f"{first} to {last}, {export.zone or 'by the clock in the file'}"
    print(f"{title_of(export)}: {period}\n")
    print_table(
        ("Quantity", "Column", "Unit"),
        (
            (
                _LABELS.get(quantity, quantity.replace("_", " ")),
                column,
                f"{unit or ''} ({remark})".strip() if remark else unit or "",
            )
            for quantity, column, unit, remark in export.choices
        ),
    )
