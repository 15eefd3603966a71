"""What the parts share. They measure through the command line, as a user would."""

import io
import json
import os
import time
from contextlib import redirect_stderr, redirect_stdout
from pathlib import Path

import numpy as np
import pandas as pd

from agent.cli.main import main

DATA = Path(os.environ.get("PVAGENT_SHARED", Path(__file__).parents[3] / "shared")) / "data"


def pvagent(*arguments):
    out, err = io.StringIO(), io.StringIO()
    try:
        with redirect_stdout(out), redirect_stderr(err):
            main([*map(str, arguments), "--json"])
    except SystemExit as stop:
        if stop.code:
            raise RuntimeError(err.getvalue()) from None
    return json.loads(out.getvalue())


def learn(folder, known, unseen, target, *options):
    """Predictions for the unseen rows, the report, and CPU seconds."""
    table, rows, model = (folder / name for name in ("known.csv", "unseen.csv", "model.json"))
    known.to_csv(table, index=False)
    unseen.drop(columns=target).to_csv(rows, index=False)
    start_s = time.process_time()
    report = pvagent("efficiency", "train", table, "--target", target, "--out", model, *options)
    cpu_s = time.process_time() - start_s
    return np.array(pvagent("efficiency", "predict", model, rows)["predictions"]), report, cpu_s


def numeric_design(known, unseen, target):
    """For the peers: standardised numbers with gaps at the median, and a dummy for each level."""
    both = pd.get_dummies(pd.concat([known, unseen]).drop(columns=target), dtype=float)
    both = both.fillna(both[: len(known)].median())
    own = both[: len(known)]
    scaled = ((both - own.mean()) / own.std()).loc[:, own.std() > 0].to_numpy()
    return scaled[: len(known)], scaled[len(known) :]


def regression(known, unseen, target):
    design, rows = numeric_design(known, unseen, target)
    mean = known[target].mean()
    return mean + rows @ np.linalg.lstsq(design, known[target] - mean, rcond=1e-10)[0]
