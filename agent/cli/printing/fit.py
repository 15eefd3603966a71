"""What `pvagent fit` prints."""

from collections import Counter
from collections.abc import Sequence
from typing import Any

from agent.cli.printing.terminal import note, print_json, print_table

Row = dict[str, Any]

_PARAMETERS = {
    "photocurrent": ("Photocurrent", "Iph A", "A"),
    "saturation_current": ("Saturation current", "I0 A", "A"),
    "resistance_series": ("Series resistance", "Rs ohm", "ohm"),
    "resistance_shunt": ("Shunt resistance", "Rsh ohm", "ohm"),
    "nNsVth": ("Diode voltage nNsVth", "nNsVth V", "V"),
    "n": ("Ideality n", "n", ""),
}
_REASONS_SHOWN = 10


def print_fits(rows: Sequence[Row], as_json: bool) -> None:
    if any(row["n"] and row["module_temperature_c"] is None for row in rows):
        note("n is for 25 C. Give --temperature if the cells were warmer or colder.")
    if as_json:
        for row in rows:
            print_json(row)
    elif len(rows) == 1:
        _print_one(rows[0])
    else:
        _print_many(rows)


def _figure(value: float | None, digits: int = 5) -> str | None:
    if value is None:
        return None
    return f"{value:.0f}" if 10**digits <= abs(value) < 1e7 else f"{value:.{digits}g}"


def _parameter(row: Row, name: str, digits: int) -> str | None:
    if name == "resistance_shunt" and row[name] is None and row["rmse_a"] is not None:
        return "inf"
    return _figure(row[name], digits)


def _print_one(row: Row) -> None:
    print(
        f"{row['curve']}: {row['quality']}, {row['points']} points. {row['reason'] or ''}".strip()
    )
    if row["rmse_a"] is None:
        return
    share = f", {row['rmse_a'] / row['isc_a']:.2%} of Isc" if row["isc_a"] else ""
    print(f"The model misses the points by {row['rmse_a']:.5g} A (RMSE){share}.")
    if conditions := _conditions(row):
        print(f"Measured at {conditions}.")
    print()
    keys = ("isc_a", "voc_v", "pmp_w", "imp_a", "vmp_v", "fill_factor")
    lines = [
        (label, *(_figure(row.get(prefix + key)) for key in keys))
        for label, prefix in (("Measured", ""), ("At STC", "stc_"), ("Rated", "rated_"))
        if row.get(f"{prefix}pmp_w")
    ]
    print_table(("", "Isc A", "Voc V", "Pmp W", "Imp A", "Vmp V", "Fill factor"), lines)
    if row["quality"] != "good":
        print("The model does not describe this curve, so do not rely on its parameters.")
    print_table(
        ("Diode model", "Value", "Standard error", "Unit", ""),
        [
            (
                label,
                _parameter(row, name, 6),
                _figure(row[f"{name}_se"], 2),
                unit,
                "not determined by the data" if name in row["undetermined"] else "",
            )
            for name, (label, _, unit) in _PARAMETERS.items()
        ],
    )
    if row["n"] is None:
        print("For the ideality n, give --cells and --temperature.")


def _conditions(row: Row) -> str:
    known = ((row["irradiance_w_m2"], "W/m2"), (row["module_temperature_c"], "C"))
    return " and ".join(f"{value:.4g} {unit}" for value, unit in known if value is not None)


def _print_many(rows: Sequence[Row]) -> None:
    repeated = len({row["curve"] for row in rows}) < len(rows)
    names = [f"{row['file']} {row['curve']}" if repeated else row["curve"] for row in rows]
    ideality = "n" if any(row["n"] for row in rows) else "nNsVth"
    parameters = [*list(_PARAMETERS)[:4], ideality]
    results = {"isc_a": "Isc A", "voc_v": "Voc V", "pmp_w": "Pmp W", "fill_factor": "Fill factor"}
    if any(row["stc_pmp_w"] for row in rows):
        results["stc_pmp_w"] = "Pmp at STC W"
    named = list(zip(names, rows, strict=True))
    print_table(
        ("Curve", "Quality", *results.values()),
        [(name, row["quality"], *(_figure(row[k], 4) for k in results)) for name, row in named],
    )

    def marked(row: Row, name: str) -> str | None:
        text = _parameter(row, name, 2 if name == "saturation_current" else 4)
        return f"{text}?" if text and name in row["undetermined"] else text

    print_table(
        ("Diode model", *(_PARAMETERS[name][1] for name in parameters), "RMSE A"),
        [
            (name, *(marked(row, each) for each in parameters), _figure(row["rmse_a"], 2))
            for name, row in named
            if row["rmse_a"] is not None
        ],
    )
    print(
        "Iph: photocurrent. I0: saturation current. Rs, Rsh: series and shunt resistance.\n"
        f"{ideality}: {'ideality' if ideality == 'n' else 'diode voltage'}. "
        "RMSE: by how much the model misses the points.\n"
    )
    counts = Counter(row["quality"] for row in rows)
    print(", ".join(f"{count} {quality}" for quality, count in counts.most_common()) + ".", end="")
    print(" ? marks what the data does not determine." * any(r["undetermined"] for r in rows))
    reasons = [f"{n}: {row['reason']}" for n, row in named if row["reason"]]
    for reason in reasons[:_REASONS_SHOWN]:
        print(reason)
    if len(reasons) > _REASONS_SHOWN:
        print(f"--json gives the reasons for {len(reasons) - _REASONS_SHOWN} more.")
