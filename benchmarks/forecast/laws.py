"""Known laws, hidden among idle inputs in 113 noisy rows."""

import numpy as np
import pandas as pd

from benchmarks.forecast.common import learn, regression
from benchmarks.report import report

ROWS, UNSEEN_ROWS, NUMBERS = 113, 2000, 10
NOISE_SHARE = 0.05
CELL_FACTORS = {"mono": 1.0, "poly": 0.88, "amorphous": 0.45}
BRAND_FACTORS = dict(zip("ABCDEFGHIJ", np.linspace(0.7, 1.3, 10), strict=True))

# The range of the inputs, and the law. The last three lie beyond + - * /.
LAWS = {
    "quotient": ((1, 5), lambda t: t.x0 * t.x1 / t.x2 + 2 * t.x3),
    "three-way": ((-2, 2), lambda t: t.x0 * t.x1 * t.x2 + t.x3),
    "inverse square": ((1, 4), lambda t: t.x0 * t.x1 / (t.x2**2 + t.x3**2)),
    "peak": ((-3, 3), lambda t: t.x1 / (1 + t.x0**2)),
    "cell type": ((1, 3), lambda t: t.x0 / t.x1 * t.cell.map(CELL_FACTORS) + 0.3 * t.transformer),
    "ten brands": ((0.2, 5), lambda t: t.x0 / (t.x0 + 0.8) * t.brand.map(BRAND_FACTORS)),
    "with gaps": ((1, 4), lambda t: (t.x0 - t.x1) / (t.x2 + t.x3 * t.x4)),
    "decay": ((0, 2), lambda t: t.x0 * np.exp(-1.5 * t.x1) + np.sqrt(t.x2)),
    "power law": ((0.5, 5), lambda t: t.x0**1.5 * np.log1p(t.x1) / np.sqrt(t.x2)),
    "Friedman 1": (
        (0, 1),
        lambda t: 10 * np.sin(np.pi * t.x0 * t.x1) + 20 * (t.x2 - 0.5) ** 2 + 10 * t.x3 + 5 * t.x4,
    ),
}


def make_table(name, seed):
    """Thirteen inputs, as in Kao 2009; the target; and the noise's standard deviation."""
    span, law = LAWS[name]
    rng, rows = np.random.default_rng(seed), ROWS + UNSEEN_ROWS
    table = pd.DataFrame(rng.uniform(*span, (rows, NUMBERS))).add_prefix("x")
    table["cell"] = rng.choice(list(CELL_FACTORS), rows)
    table["brand"] = rng.choice(list(BRAND_FACTORS), rows)
    table["transformer"] = rng.integers(2, size=rows)
    exact = law(table)
    noise = NOISE_SHARE * exact.std()
    if name == "with gaps":
        numbers = table.columns[:NUMBERS]
        table[numbers] = table[numbers].mask(
            (rng.random((rows, NUMBERS)) < 0.05) & (table.index < ROWS)[:, None]
        )
    return table.assign(y=exact + rng.normal(0, noise, rows)), noise


def run(folder):
    print("RMSE on unseen rows, over the noise")
    ratios, times_s = [], []
    for seed, name in enumerate(LAWS):
        table, noise = make_table(name, seed)
        known, unseen = table[:ROWS], table[ROWS:]
        predicted, trained, cpu_s = learn(folder, known, unseen, "y")
        ours, linear = (
            np.sqrt(np.mean((each - unseen["y"]) ** 2)) / noise
            for each in (predicted, regression(known, unseen, "y"))
        )
        kept = " ".join(sorted(trained["inputs"]))
        print(
            f"{name:>15} {ours:5.2f}  regression {linear:5.1f}  {cpu_s:4.1f} s  {kept}", flush=True
        )
        ratios.append(ours)
        times_s.append(cpu_s)
    report("worst law", f"{max(ratios):.2f} x noise", "at most 2 x", max(ratios) <= 2)
    report("longest training", f"{max(times_s):.1f} s", "at most 30 s", max(times_s) <= 30)
