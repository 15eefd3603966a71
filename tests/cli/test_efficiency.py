import json

import numpy as np
import pandas as pd
import pytest

from agent.files.specifications import level_of

QUICK = "--runs=2", "--generations=5", "--population=15"
NOISE = 0.02


def systems(rows, seed=0):
    """Efficiency in percent, by a law that no straight line follows."""
    rng = np.random.default_rng(seed)
    table = pd.DataFrame({"watts": rng.uniform(80, 400, rows), "size": rng.uniform(0.8, 2.4, rows)})
    table["cell"], table["idle"] = rng.choice(["mono", "thin"], rows), rng.normal(size=rows)
    exact = table["watts"] / table["size"] / 20 * np.where(table["cell"] == "mono", 0.9, 0.6)
    return table.assign(y=exact + rng.normal(0, NOISE, rows))


@pytest.fixture
def train(pvagent, tmp_path):
    def run(table, *options):
        table.to_csv(tmp_path / "table.csv", index=False)
        paths = tmp_path / "table.csv", "--out", tmp_path / "model.json"
        return pvagent("efficiency", "train", *paths, *QUICK, *options)

    return run


@pytest.fixture
def predict(pvagent, tmp_path):
    def run(table, model=tmp_path / "model.json"):
        pd.DataFrame(table).to_csv(tmp_path / "rows.csv", index=False)
        return pvagent("efficiency", "predict", model, tmp_path / "rows.csv", "--json")

    return run


def test_a_law_is_recovered_and_its_printed_formula_is_the_model(train, predict):
    report = train(systems(113), "--target", "y", "--json").json
    assert sorted(report["inputs"]) == ["cell", "size", "watts"]
    rmse = {name: errors["rmse"] for name, errors in report["errors"].items()}
    assert 10 * rmse["genetic_programming"] < rmse["multiple_regression"] < rmse["mean"]

    unseen = systems(300, seed=1)
    predicted = np.array(predict(unseen.drop(columns=["y", "idle"])).json["predictions"])
    assert np.sqrt(np.mean((predicted - unseen["y"]) ** 2)) < 2 * NOISE
    text = report["formula"].removeprefix("y = ").replace("[", "(").replace("]", ")")
    text = text.replace("= mono", "== 'mono'").replace("= thin", "== 'thin'")
    assert list(unseen.eval(text, engine="python")) == pytest.approx(predicted, rel=1e-3)


def test_missing_cells_do_not_spoil_the_law_for_whole_rows(train, predict):
    table, unseen = systems(113), systems(300, seed=1)
    table.loc[:9, "size"] = table.loc[10:15, "watts"] = np.nan
    assert train(table, "--target", "y").status == 0
    misses = predict(unseen).json["predictions"] - unseen["y"]
    assert np.sqrt(np.mean(misses**2)) < 2 * NOISE


def test_a_seed_repeats_and_another_differs(train, tmp_path):
    models = []
    for options in ((), (), ("--seed", 1)):
        train(systems(30), "--target", "y", "--generations=1", *options)
        models.append((tmp_path / "model.json").read_text())
    assert models[0] == models[1] != models[2]


def test_many_levels_and_missing_cells_are_learnt(train, predict):
    rng = np.random.default_rng(0)
    factors = dict(zip("ABCDEFGHIJKL", np.linspace(1, 3, 12), strict=True))
    table = pd.DataFrame({"brand": rng.choice(list(factors), 150), "x": rng.uniform(1, 5, 150)})
    table["y"] = table["brand"].map(factors) * table["x"] + rng.normal(0, NOISE, 150)
    table.loc[:14, ["x", "y"]] = np.nan, 20
    table.loc[:14, "brand"] = None
    assert train(table, "--target", "y").status == 0
    run = predict({"brand": ["l", "A ", None, "Z"], "x": [4, 2, None, 3], "name": list("pqrs")})
    assert run.json["predictions"][:3] == pytest.approx([12, 2, 20], rel=0.05)
    assert "never had 'z': line 5" in run.err


def patchy_fleet(rows, seed, patch=1.0):
    """A slope, and 30 small patches that each move the target by about its noise."""
    rng, layout = np.random.default_rng(seed), np.random.default_rng(99)
    table = pd.DataFrame(rng.uniform(0, 1, (rows, 6)), columns=list("abcdef"))
    target = 5 * table["a"] + rng.normal(0, 1, rows)
    for _ in range(30):
        first, second = layout.choice(list("abcdef"), 2, replace=False)
        inside = (table[first] > layout.uniform(0.5, 0.7)) & (
            table[second] < layout.uniform(0.3, 0.5)
        )
        target += patch * layout.choice([-1, 1]) * inside
    return table.assign(y=target, idle=rng.normal(size=rows))


def test_corrections_lower_the_error_on_unseen_rows_and_can_be_left_out(train, predict):
    unseen, errors, counts = patchy_fleet(2000, seed=1), [], []
    for options in (("--corrections", 0), ()):
        report = train(patchy_fleet(1200, seed=0), "--target", "y", "--json", *options).json
        counts.append(report["corrections"])
        errors.append(np.abs(predict(unseen).json["predictions"] - unseen["y"]).mean())
    assert counts[0] == 0 < counts[1] <= 20
    assert errors[1] < 0.97 * errors[0]
    assert "idle" not in report["inputs"]


def test_noise_is_not_corrected(train):
    report = train(patchy_fleet(800, seed=0, patch=0), "--target", "y", "--json").json
    assert (report["corrections"], report["inputs"]) == (0, ["a"])


def test_other_operators_can_be_chosen(train):
    x = np.linspace(0, 4, 40)
    table = pd.DataFrame({"x": x, "y": 3 * np.exp(-0.7 * x)})
    assert "3 * exp(-0.7 * x)" in train(table, "--target", "y", "--operators", "exp").out


def test_efficiency_is_computed_and_implausible_rows_are_counted(train, predict):
    table = systems(60).assign(area_m2=50.0, irradiation_kwh_m2=1400, name=range(60))
    table["name"] = "school " + table["name"].astype(str)
    percent = table.pop("y").clip(upper=18)
    table["Energy (MWh)"] = percent / 100 * 50 * 1.4
    table.loc[:1, "area_m2"] = np.nan
    table.loc[2:4, "Energy (MWh)"] = [0, 0.22 * 70, 70]
    run = train(table, "--max-efficiency", 0.19, "--json")
    assert (run.json["rows"], run.json["dropped"]) == (55, {"missing": 2, "implausible": 3})
    assert "Energy (MWh)" not in run.json["inputs"]
    assert "Left out 'name'" in run.err
    assert np.median(predict(table).json["predictions"] / percent) == pytest.approx(0.01, rel=0.02)


def test_the_papers_regression_is_a_named_model_with_its_range(predict):
    rows = {"area_m2": [1.3, 1, 2.6], "watts": [170, 100, 550]}
    rows |= {"transformer": ["1", "no", "yes"], "type": ["Poly", "0", "mono"]}
    run = predict(rows, "kao-2009")
    assert run.json["predictions"] == pytest.approx([13.9067, 5.989, 21.5154])
    assert "'module_w' is outside the training range of 75 to 210: line 4." in run.err


X = {"operator": "input"}
MODEL = {
    **{"format": "pvagent-model", "version": 1, "target": "y", "target_mean": 7},
    **{"relative_error": 0.1, "intercept": 1},
    "inputs": [{"kind": "number", "name": "x", "low": 1, "high": 9}],
    "features": [{"input": "x", "kind": "value"}],
    "terms": [{"coefficient": 2, "tree": {"operator": "sqrt", "children": [X]}}],
}


def with_tree(tree):
    return json.dumps(MODEL | {"terms": [{"coefficient": 1, "tree": tree}]})


def test_a_model_of_format_one_stays_readable_and_gives_a_number_for_every_row(predict, tmp_path):
    (tmp_path / "model.json").write_text(json.dumps(MODEL))
    run = predict({"x": [4, -1]})
    assert run.json["predictions"] == [5, 7]
    assert "undefined, so the training mean is given: line 3" in run.err
    assert "no column 'x'" in predict({"z": [4]}).err


BAD_MODELS = {
    "not JSON": "y = 2 * x",
    "code": with_tree({"operator": "__import__('os')"}),
    "arity": with_tree({"operator": "product", "children": [X]}),
    "feature": with_tree(X | {"feature": 1}),
    "depth": with_tree("@").replace('"@"', '{"operator":"shift","children":[' * 999 + "]}" * 999),
    "input": json.dumps(MODEL | {"inputs": []}),
    "version": json.dumps(MODEL | {"version": 2}),
}


@pytest.mark.parametrize("text", BAD_MODELS.values(), ids=BAD_MODELS)
def test_a_bad_model_is_refused(predict, tmp_path, text):
    (tmp_path / "model.json").write_text(text)
    run = predict({"x": [4]})
    assert run.status == 2
    assert "train" in run.err.lower()


@pytest.mark.parametrize(
    ("table", "options", "message"),
    [
        (systems(20), ("--target", "wats"), "Did you mean 'watts'"),
        (systems(20), ("--target", "cell"), "line 2"),
        (systems(20), (), "--energy"),
        (systems(5), ("--target", "y"), "at least 10"),
        (systems(20).assign(y=1), ("--target", "y"), "same in every row"),
        (systems(20), ("--target", "y", "--input", "y"), "No column is left"),
        (systems(20), ("--target", "y", "--operators", "+ sin"), "--operators takes"),
        (systems(20), ("--target", "y", "--out", "absent/model.json"), "Cannot write"),
    ],
)
def test_what_cannot_be_learnt_is_explained(train, table, options, message):
    run = train(table, *options)
    assert run.status == 2
    assert message in run.err


@pytest.mark.parametrize(
    ("typed", "level"), [("Nobare\u0301", "nobar\u00e9"), ("\uff2d\uff4fno", "mono")]
)
def test_a_level_is_the_same_in_any_unicode_form(typed, level):
    assert level_of(typed) == level


def test_a_model_saved_again_in_utf16_predicts_the_same(train, predict, tmp_path):
    table = systems(30)
    assert train(table, "--target", "y").status == 0
    (tmp_path / "wide.json").write_text((tmp_path / "model.json").read_text(), "utf-16")
    assert predict(table, tmp_path / "wide.json").json == predict(table).json
