from pathlib import Path

import pytest

from tests.support.sites import SITE

EXAMPLES = sorted((Path(__file__).parents[2] / "config").glob("*.toml"))
SENSOR = '[[device]]\nname = "sun"\ndriver = "kipp-zonen-smp"\naddress = "rtu:///nowhere/tty"\n'
ARRAY = '[[array]]\nname = "roof"\ndc_kw = 5\ntilt = 20\nazimuth = 180\n'


@pytest.fixture
def check(pvagent, tmp_path):
    def run(text, *options):
        (tmp_path / "site.toml").write_text(text)
        return pvagent("check", "-c", tmp_path / "site.toml", *options)

    return run


@pytest.mark.parametrize("example", EXAMPLES, ids=lambda path: path.name)
def test_the_example_site_files_are_valid(pvagent, example):
    assert pvagent("check", "-c", example, "--json").json["valid"]


def test_a_sound_file_gets_no_warning_and_leaves_no_trace(check, tmp_path):
    assert check(SITE + ARRAY, "--json").json["warnings"] == []
    assert [path.name for path in tmp_path.iterdir()] == ["site.toml"]


def test_a_typo_is_status_2_with_the_nearest_name(check):
    outcome = check(SITE + ARRAY.replace("azimuth", "azimut"))
    assert outcome.status == 2 and "'azimut'. Did you mean 'azimuth'?" in outcome.err


@pytest.mark.parametrize(
    ("text", "warning"),
    [
        (SITE.replace("121.0", "-121.0"), "West is negative"),
        (SITE + ARRAY.replace("180", "0"), "faces the pole"),
        (SITE + ARRAY + "inputs = [0, 1]", "count them from 1"),
        (SITE + SENSOR, "is not there now"),
        (SITE + SENSOR + ARRAY, "give it tilt = 0"),
        (SITE + '[influxdb]\nurl = "http://127.0.0.1:1"\nbucket = "pv"', "no token"),
    ],
)
def test_likely_slips_get_a_warning(check, text, warning):
    outcome = check(text)
    assert outcome.status == 0 and warning in outcome.out
