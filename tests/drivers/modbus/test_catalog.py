import re
from pathlib import Path

import pytest

from agent.drivers.listing import markdown_table
from agent.drivers.modbus.catalog import load_profile, profile_names
from agent.errors import InputError
from tests.support.modbus import Registers

DOCS = Path(__file__).parents[3] / "docs"
POWER = "[registers]\nac_power_w = { address = 1 }\n"


@pytest.mark.parametrize(
    ("body", "told"),
    [
        ("", "it reads nothing"),
        ("[registers]\nac_power = { address = 1 }", "Did you mean 'ac_power_w'?"),
        ("[registers]\nac_power_w = { adress = 1 }", "Did you mean 'address'?"),
        ("[registers]\nac_power_w = 30775", "ac_power_w: write it as { address = 30775 }"),
        ("[registers]\nac_power_w = { address = 70000 }", "ac_power_w address: it should be less"),
        ("[registers]\nac_power_w = { address = 1, type = 'uint16' }", "ac_power_w type: it"),
        ("[registers]\nac_power_w = { address = 65535, type = 'u32' }", "past the last address"),
        ("[registers]\nac_power_w = { address = 1, no_value = [0x10000] }", "does not fit in u16"),
        ("[registers]\nac_power_w = { address = 1, type = 'text', words = 2 }", "cannot be text"),
        ("[registers]\nmodel = { address = 1, type = 'text' }", "'words' is the length"),
        ("[registers]\nstate = { address = 1 }", "describe it in [state]"),
        ("[registers]\nac_power_w = { address = 1, plus = [70000] }", "plus number 1"),
        ("[registers]\nac_power_w = { address = 1, when = { address = 2 } }", "needs low and high"),
        ("[registers]\nac_power_w = { address = 1, type = 's16', mask = 3 }", "a mask needs"),
        ("[registers]\nac_power_w = { address = 1, plus = [2], times = [3] }", "only one of"),
        ("[registers]\nmodel = { address = 1, type = 'text', words = 1, plus = [2] }", "a text"),
        (POWER + "[modbus]\nfunctions = [6]", "[modbus] functions"),
        (POWER + "[state]\naddress = 2\nfault = [1]\noff = [1]", "code 1 is listed twice"),
        (POWER + "[[faults]]\naddress = 2\nbits = { 16 = 'x' }", "u16 has no bit 16"),
        (POWER + "[[faults]]\naddress = 2\ncodes = { abc = 'x' }", "'abc' is not a number"),
        (POWER + "[[inputs]]\ncount = 2\nregisters.dc_power_w = { address = 5 }", "need a step"),
        ("extends = 'solus'", "extends: There is no profile named 'solus'. Did you mean 'solis'?"),
        ("[registers\n", "line 4"),
    ],
)
def test_a_wrong_profile_is_told_precisely(bench, body, told):
    path = bench.profile(body)

    with pytest.raises(InputError, match=re.escape(told)) as error:
        load_profile(str(path))
    assert str(path) in str(error.value)


def test_an_empty_profile(tmp_path):
    (tmp_path / "empty.toml").touch()

    with pytest.raises(InputError, match="Put format = 1 above any table"):
        load_profile(str(tmp_path / "empty.toml"))


def test_a_profile_extends_a_shipped_one(bench):
    path = bench.profile("extends = 'solis'\n[registers]\nac_power_w = { address = 9, scale = 10 }")

    fields, _ = bench.read(Registers(input={9: [12], 3042: [5000]}), path)

    assert fields == {"ac_power_w": 120, "frequency_hz": 50}


def test_every_shipped_profile_names_its_source():
    assert all(load_profile(name).source for name in profile_names())


def test_the_table_in_the_docs_is_current():
    assert markdown_table() in (DOCS / "devices.md").read_text(), "pvagent devices --markdown"


def test_the_example_in_the_docs_works(bench):
    path = bench.folder / "example.toml"
    path.write_text(re.search(r"```toml\n(.*?)```", (DOCS / "profiles.md").read_text(), re.S)[1])

    fields, inputs = bench.read(Registers(input={0: [1], 10: [0, 25_000]}, fill=0), path)

    assert (fields["ac_power_w"], fields["state"], len(inputs)) == (2500, "producing", 2)
