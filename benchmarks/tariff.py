"""The price put on a lost kWh, beside what the loss does to a simulated home's bill.

python -m benchmarks.tariff

The peer prices every lost kWh as the healthy plant's average one.
"""

from itertools import product

import numpy as np

from agent.simulator.faults import Fault
from agent.simulator.layout import hybrid_home
from agent.simulator.plant import Plant
from agent.site.sections.tariff import TariffSection
from benchmarks.report import report
from tests.support.simulated import DAY_S, MIDNIGHT_S

TARIFF = TariffSection(currency="EUR", import_per_kwh=0.30, export_per_kwh=0.08)
STEP_S = 300


def energies_kwh(start_s, home, share_lost):
    """Made, bought and sold in 20 days."""
    dirt = [Fault("soiling", "hybrid", start_s - DAY_S, severity=share_lost)] if share_lost else []
    plant = Plant(start_s, dirt, parts=hybrid_home(**home))
    times_s = start_s + np.arange(0, 20 * DAY_S, STEP_S)
    grid_kwh = plant.measure("hybrid", times_s)["grid_power_w"] * STEP_S / 3.6e6
    made_kwh = plant.energy_kwh("hybrid", times_s[0], times_s[-1])
    return np.array([made_kwh, grid_kwh.clip(0).sum(), -grid_kwh.clip(None, 0).sum()])


def main():
    for name, battery in (("Without a battery", {"battery": None}), ("With a battery", {})):
        errors = []
        for start_s, load_kwh in product((MIDNIGHT_S, MIDNIGHT_S + 210 * DAY_S), (12, 40)):
            home = {**battery, "daily_load_kwh": load_kwh}
            healthy = energies_kwh(start_s, home, 0)
            used = 1 - healthy[2] / healthy[0]
            for share_lost in (0.1, 0.5, 0.95):
                lost, unbought, unsold = healthy - energies_kwh(start_s, home, share_lost)
                true = (unsold * TARIFF.export_per_kwh - unbought * TARIFF.import_per_kwh) / lost
                prices = TARIFF.price_at(used, lost / healthy[0]), TARIFF.price_at(used, 1)
                errors.append([abs(price / true - 1) for price in prices])
        (mean, peer_mean), (worst, peer_worst) = np.mean(errors, 0), np.max(errors, 0)
        report(
            name, f"mean error {mean:.0%} ({peer_mean:.0%}), worst {worst:.0%} ({peer_worst:.0%})"
        )


if __name__ == "__main__":
    main()
