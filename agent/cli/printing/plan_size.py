"""What `pvagent plan size` prints."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from agent.cli.printing.terminal import print_table
from agent.planning.size.dispatch import loss_of_load_hours, simulate
from agent.planning.size.grid import Check
from agent.planning.size.problem import Problem
from agent.planning.size.solve import Answer
from agent.planning.size.studies import Outcome
from agent.planning.size.system import PV, WIND, Period, Sizes

# In the order of Sizes.
_NAMES = ("PV", "Wind", "Battery", "Fuel cell", "Electrolyser", "Hydrogen store")
_UNITS = ("Wp", "W", "Wh", "W", "W", "kg")
# Each study's JSON key for its label, the label's header, and the table's title.
_STUDIES = {
    "lolh": ("lolh_limit", "Hours allowed", "The cheapest system for each limit"),
    "prices": ("price_ratio", "Ratio", "When a Wp of PV costs so many Wh of battery"),
    "hybrids": ("configuration", "Configuration", "The six configurations"),
    "years": ("name", "Year", "Each year by itself"),
}
# By JSON key.
_ENERGIES = {"load": "Needed", "generated": "Made", "spilled": "Unused", "unserved": "Lacking"}


@dataclass(frozen=True)
class Report:
    problem: Problem
    solver: str
    answer: Answer
    studies: Mapping[str, Sequence[Outcome]]
    checks: Sequence[Check]

    def document(self) -> dict[str, Any]:
        return _answer(self.problem, self.answer) | {
            "lolh_limit": self.problem.lolh_limit,
            "solver": self.solver,
            "polynomial": self.answer.fit and self.answer.fit._asdict(),
            "periods": [self._totals(period) for period in self.problem.periods],
            "studies": {
                name: [
                    {_STUDIES[name][0]: variant.label, "impossible": reason}
                    | _answer(variant.problem, answer)
                    for variant, answer, reason in outcomes
                ]
                for name, outcomes in self.studies.items()
            },
            "grid": [
                {key: getattr(check, key) for key in ("name", "value", "limit", "unit", "passes")}
                for check in self.checks
            ],
        }

    def _totals(self, period: Period) -> dict[str, Any]:
        hours = simulate(period, self.answer.sizes, self.problem.storage)
        powers_w = (period.load_w, hours.generated_w, hours.spilled_w, hours.unserved_w)
        return {
            "name": period.name,
            "hours": len(period.load_w),
            "lolh": loss_of_load_hours(hours.unserved_w, period.load_w),
        } | {
            f"{name}_kwh": round(float(power_w.sum()) / 1000, 3)
            for name, power_w in zip(_ENERGIES, powers_w, strict=True)
        }

    def print(self) -> None:
        self._print_system()
        print_table(
            ("Simulated", "Hours", "Without power", *(f"{n} kWh" for n in _ENERGIES.values())),
            [
                [t["name"], f"{t['hours']:,}", f"{t['lolh']:,.1f}"]
                + [f"{t[f'{name}_kwh']:,.1f}" for name in _ENERGIES]
                for t in map(self._totals, self.problem.periods)
            ],
        )
        if fit := self.answer.fit:
            print(
                f"The polynomial of degree {fit.degree} (RMSE {fit.rmse_wh:,.0f} Wh) gave a "
                f"battery of {fit.battery_wh:,.0f} Wh, which the simulation corrected.\n"
            )
        for name, outcomes in self.studies.items():
            _print_study(name, outcomes)
        if "years" in self.studies:
            self._print_spread(self.studies["years"])
        if self.checks:
            print_table(("Grid check", "Value", "Limit", "Result"), map(_check_row, self.checks))

    def _print_system(self) -> None:
        problem, sizes = self.problem, self.answer.sizes
        rows = [
            (
                _NAMES[index],
                _size(sizes[index]),
                _UNITS[index],
                f"{sizes[index] / part.unit:.0f} x {part.unit:g}" if part.unit else "",
                f"{sizes[index] * part.price:,.0f}",
            )
            for index, part in sorted(problem.parts.items())
        ]
        if problem.fixed_cost:
            rows.append(("Fixed", "", "", "", f"{problem.fixed_cost:,.0f}"))
        rows.append(("Total", "", "", "", f"{self.answer.cost:,.0f}"))
        where = f" in each of {len(problem.periods)} periods" if len(problem.periods) > 1 else ""
        title = f"The cheapest system for at most {problem.lolh_limit:g} hours without power{where}"
        print_table(("Part", "Size", "", "", "Cost"), rows, title)

    def _print_spread(self, outcomes: Sequence[Outcome]) -> None:
        costs = [outcome.answer.cost for outcome in outcomes if outcome.answer]
        print(
            f"One year alone costs {min(costs):,.0f} to {max(costs):,.0f}. "
            f"The system at the top holds in all of them, for {self.answer.cost:,.0f}.\n"
        )


def _size(size: float) -> str:
    return f"{size:,.0f}" if size >= 100 else f"{size:.3g}"


def _answer(problem: Problem, answer: Answer | None) -> dict[str, Any]:
    if answer is None:
        return dict.fromkeys((*Sizes._fields, "modules", "turbines", "cost", "lolh"))
    counts = {
        name: round(answer.sizes[index] / problem.units[index]) if problem.units[index] else None
        for name, index in (("modules", PV), ("turbines", WIND))
    }
    return answer.sizes._asdict() | counts | {"cost": answer.cost, "lolh": answer.lolh}


def _print_study(name: str, outcomes: Sequence[Outcome]) -> None:
    _, header, title = _STUDIES[name]
    parts = sorted({index for outcome in outcomes for index in outcome.variant.problem.parts})
    rows = []
    for variant, answer, _ in outcomes:
        cells: list[object] = [None] * (len(parts) + 2)
        if answer:
            sizes = (_size(answer.sizes[index]) for index in parts)
            cells = [*sizes, f"{answer.cost:,.0f}", f"{answer.lolh:,.1f}"]
        rows.append([variant.title, *cells])
    print_table(
        (header, *(f"{_NAMES[i]} {_UNITS[i]}" for i in parts), "Cost", "Hours without power"),
        rows,
        title,
    )
    for variant, _, reason in outcomes:
        if reason:
            print(f"{variant.title}: {reason}\n")


def _check_row(check: Check) -> list[object]:
    results = {True: "passes", False: "FAILS", None: f"not checked: give {check.needs}"}
    amounts = (
        None if x is None else f"{_size(x)} {check.unit}" for x in (check.value, check.limit)
    )
    return [check.name.replace("_", " ").capitalize(), *amounts, results[check.passes]]
