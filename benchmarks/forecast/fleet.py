"""The yield of US plants from their specifications alone, on a quarter that is held out."""

import time

import numpy as np
import pandas as pd
from gplearn.genetic import SymbolicRegressor

from benchmarks.forecast.common import DATA, learn, numeric_design, regression
from benchmarks.report import report

TARGET = "kwh_per_kwac_2019"
NOT_SPECIFICATIONS = ["eia_plant_code", "net_mwh_2018", "net_mwh_2019"]
SPLITS = 10


def gplearn(known, unseen, cpu_s, seed):
    """Its defaults, with inputs and target standardised, until the time is used up."""
    design, rows = numeric_design(known, unseen, TARGET)
    mean, spread = known[TARGET].mean(), known[TARGET].std()
    model = SymbolicRegressor(generations=0, warm_start=True, low_memory=True, random_state=seed)
    deadline_s = time.process_time() + cpu_s
    while time.process_time() < deadline_s:
        model.generations += 1
        model.fit(design, ((known[TARGET] - mean) / spread).to_numpy())
    return mean + spread * model.predict(rows)


def score_split(folder, plants, seed):
    unseen = plants.sample(frac=0.25, random_state=seed)
    known = plants.drop(unseen.index)
    predicted, _, cpu_s = learn(folder, known, unseen, TARGET)
    predictions = {
        "pvagent": predicted,
        "uncorrected": learn(folder, known, unseen, TARGET, "--corrections", 0)[0],
        "gplearn": gplearn(known, unseen, cpu_s, seed),
        "regression": regression(known, unseen, TARGET),
        "without state": regression(*(t.drop(columns="state") for t in (known, unseen)), TARGET),
        "mean": known[TARGET].mean(),
    }
    actual = unseen[TARGET]
    errors = {name: np.abs(each - actual).sum() for name, each in predictions.items()}
    return {name: 100 * error / actual.sum() for name, error in errors.items()} | {"cpu_s": cpu_s}


def run(folder):
    plants = pd.read_csv(DATA / "yield" / "fleet" / "us_pv_plants_specs_yield.csv")
    plants = plants.drop(columns=NOT_SPECIFICATIONS).dropna(subset=TARGET)
    splits = pd.DataFrame(score_split(folder, plants, seed) for seed in range(SPLITS))
    means = splits.mean()
    print("nMAE in %", pd.concat([splits, means.to_frame("mean").T]).round(2), sep="\n")
    linear, peer = (means["pvagent"] / means[name] for name in ("regression", "gplearn"))
    report("error over regression's", f"{linear:.3f} x", "at most 0.9 x", linear <= 0.9)
    report("the same without corrections", f"{means['uncorrected'] / means['regression']:.3f} x")
    report("error over gplearn's", f"{peer:.2f} x", "at most 1 x", peer <= 1)
