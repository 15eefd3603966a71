"""What `pvagent forecast` prints: JSON documents, and tables for people."""

import calendar
from typing import Any

from agent.cli.printing.terminal import print_table
from agent.estimators.series.diagnostics import Diagnostics, UnitRootTest
from agent.estimators.series.monthly import Floats, month_label, ratio
from agent.estimators.series.outlook import Interval, Outlook
from agent.forecasting.study import Study
from agent.forecasting.yields import FaceYield, YieldForecast

Document = dict[str, Any]

# Kao 2009 compares with the upper bound for 132 months; it varies little with the length.
_DURBIN_WATSON_BOUND = 1.69
_LIKELY = "Eight months in ten should fall in the likely range."
_LOSS_SOURCES = {"performance_ratio": "site file", "losses": "loss factors", "history": "its past"}


def irradiation_document(study: Study) -> Document:
    forecast, tests = study.forecast, study.diagnostics
    outlook, shift = forecast.outlook, forecast.shift
    months = zip(outlook.months, outlook.monthly(), strict=True)
    return {
        "months": [{"month": month_label(m), **_fields("ghi_kwh_m2", each)} for m, each in months],
        "years": _years(outlook, "ghi_kwh_m2", is_dated=True),
        "method": forecast.method,
        "weights": forecast.weights,
        "level_shift": shift and {"month": month_label(shift.month), "change": shift.change},
        "tests": tests
        and {
            "augmented_dickey_fuller": tests.augmented_dickey_fuller._asdict(),
            "phillips_perron": tests.phillips_perron._asdict(),
            "durbin_watson": {"statistic": tests.durbin_watson},
        },
        "backtest": {name: score._asdict() for name, score in study.scores.items()},
        "warnings": study.warnings,
    }


def print_irradiation(study: Study) -> None:
    document = irradiation_document(study)
    rows = [(each["month"], each) for each in document["months"]]
    rows += [(_span(each), each) for each in document["years"]]
    print_table(
        ("Month", "kWh/m2", "Likely from", "to"),
        [
            (name, *(f"{row[key]:,.1f}" for key in ("ghi_kwh_m2", "low", "high")))
            for name, row in rows
        ],
        "Sunshine on level ground (horizontal irradiation)",
    )
    print(f"{_LIKELY} Method: {_method_text(study)}.\n")
    if study.scores:
        print_table(
            (
                "Method",
                "Usual miss (MAPE)",
                "In kWh/m2 (MAD)",
                "Squared (MSE)",
                "Grade",
                "In range",
            ),
            [
                (
                    "historical mean" if name == "mean" else name,
                    f"{score.mape_percent:.1f} %",
                    *(f"{value:.1f}" for value in (score.mad, score.mse)),
                    score.grade,
                    f"{score.coverage_percent:.0f} %",
                )
                for name, score in study.scores.items()
            ],
            f"Backtest: how well {study.scores['mean'].months} past months were forecast",
        )
    elif study.forecast.weights:
        print("No backtest: it needs three years of history.\n")
    if study.diagnostics:
        _print_tests(study.diagnostics)


def _method_text(study: Study) -> str:
    weights = study.forecast.weights
    parts = [f"{share:.0%} {name}" for name, share in weights.items()]
    return (", ".join(parts) if len(parts) > 1 else study.forecast.method).replace("_", " ")


def _print_tests(tests: Diagnostics) -> None:
    def unit_root(name: str, test: UnitRootTest) -> tuple[str, ...]:
        reading = "keeps to a steady level" if test.p_value < 0.05 else "the level may wander"
        return name, f"{test.statistic:.2f}", f"{test.p_value:.3f}", reading

    is_free = abs(tests.durbin_watson - 2) < 2 - _DURBIN_WATSON_BOUND
    correlation = f"one month {'says nothing' if is_free else 'may say something'} of the next"
    print_table(
        ("Test", "Statistic", "p", "Meaning"),
        [
            unit_root("Augmented Dickey-Fuller", tests.augmented_dickey_fuller),
            unit_root("Phillips-Perron", tests.phillips_perron),
            ("Durbin-Watson", f"{tests.durbin_watson:.2f}", None, correlation),
        ],
        "Statistical tests of the history",
    )


def yield_document(forecast: YieldForecast, is_dated: bool) -> Document:
    energy, irradiation = forecast.energy, forecast.irradiation_kwh_m2
    months = [
        {
            "month": _label(int(energy.months[index]), is_dated),
            **_fields("energy_kwh", interval),
            "irradiation_kwh_m2": _rounded(irradiation[index]),
            "faces": {f.array.name: _rounded(f.energy.totals[index]) for f in forecast.faces},
        }
        for index, interval in enumerate(energy.monthly())
    ]
    years = [
        year | {"irradiation_kwh_m2": _rounded(irradiation[12 * index : 12 * index + 12].sum())}
        for index, year in enumerate(_years(energy, "energy_kwh", is_dated))
    ]
    faces = [_face(face, energy.totals) for face in forecast.faces]
    return {"months": months, "years": years, "faces": faces, "warnings": forecast.warnings}


def _face(face: FaceYield, site_kwh: Floats) -> Document:
    energy_kwh, irradiation = face.energy.totals.sum(), face.irradiation_kwh_m2.sum()
    dc_kw = face.array.rated_dc_w / 1000
    return {
        "name": face.array.name,
        "tilt": face.plane.tilt,
        "azimuth": face.plane.azimuth,
        "dc_kw": dc_kw,
        "area_m2": face.array.total_area_m2,
        "irradiation_kwh_m2": _rounded(irradiation),
        "irradiation_method": face.irradiation.method,
        "performance_ratio": _rounded(float(ratio(energy_kwh, irradiation * dc_kw, 0))),
        "efficiency_source": face.efficiency.source,
        "energy_kwh": _rounded(energy_kwh),
        "share": float(ratio(energy_kwh, site_kwh.sum(), 0)),
    }


def print_yield(document: Document) -> None:
    rows = [(_name(each["month"]), each) for each in document["months"]]
    rows += [(_span(each), each) for each in document["years"]]
    print_table(
        ("Month", "Sun on modules kWh/m2", "Energy kWh", "Likely from", "to"),
        [
            (
                name,
                f"{row['irradiation_kwh_m2']:,.1f}",
                *(f"{row[key]:,.0f}" for key in ("energy_kwh", "low", "high")),
            )
            for name, row in rows
        ],
        "Yield forecast",
    )
    print(f"{_LIKELY}\n")
    print_table(
        ("Array", "Tilt", "Azimuth", "kW", "Sun kWh/m2", "Losses", "Taken from", "kWh", "Share"),
        [
            (
                face["name"],
                *(f"{face[key]:.0f}" for key in ("tilt", "azimuth")),
                *(f"{face[key]:,.1f}" for key in ("dc_kw", "irradiation_kwh_m2")),
                f"{100 * (1 - face['performance_ratio']):.1f} %",
                _LOSS_SOURCES.get(face["efficiency_source"], face["efficiency_source"]),
                f"{face['energy_kwh']:,.0f}",
                f"{100 * face['share']:.1f} %",
            )
            for face in document["faces"]
        ],
        f"Each array, over the {len(document['months'])} months",
    )


def _years(outlook: Outlook, name: str, is_dated: bool) -> list[Document]:
    """Each whole run of twelve months."""
    return [
        {
            "first_month": _label(int(outlook.months[first]), is_dated),
            "last_month": _label(int(outlook.months[first + 11]), is_dated),
            **_fields(name, outlook.sum(slice(first, first + 12))),
        }
        for first in range(0, len(outlook.months) - 11, 12)
    ]


def _fields(name: str, interval: Interval) -> Document:
    return dict(zip((name, "low", "high"), map(_rounded, interval), strict=True))


def _rounded(value: float) -> float:
    return round(float(value), 4)


def _label(month: int, is_dated: bool) -> str | int:
    return month_label(month) if is_dated else month % 12 + 1


def _name(label: str | int) -> str:
    return calendar.month_abbr[label] if isinstance(label, int) else label


def _span(year: Document) -> str:
    first = year["first_month"]
    return "Year" if isinstance(first, int) else f"Year from {first}"
