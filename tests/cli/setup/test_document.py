import tomllib

import pytest

from agent.cli.setup.document import SiteDocument

TEXT = '''\
# My roof
[site]
name = "barn"   # as on the bill

# The old one
[[device]]
name = "a"

# Its modules
[[array]]
name = "east"
inputs = [
  # the upper string
  1,
]
note = """
[web]
"""

# The new one
[[device]]
name = "b"
[device.entities]
ac_power_w = "sensor.b"

# [web]
# listen = "0.0.0.0:8080"
'''


@pytest.mark.parametrize("text", [TEXT, TEXT.replace("\n", "\r\n"), ""])
def test_setting_what_is_there_changes_no_byte(text):
    document = SiteDocument(text)
    document.update("site", document.keys("site"))
    for table in document.tables("device"):
        document.update("device", table, table["name"])
    assert document.text == text


def test_each_edit_touches_only_its_own_lines():
    document = SiteDocument(TEXT)

    document.update("site", {"name": "shed", "latitude": 48.1})
    document.update("device", {"unit": 2}, "a")
    document.update("device", {"unit": 3}, "c")
    document.update("web", {"listen": "[::1]:80"})

    assert document.text == (
        TEXT.replace('"barn"   # as on the bill\n', '"shed"   # as on the bill\nlatitude = 48.1\n')
        .replace('name = "a"\n', 'name = "a"\nunit = 2\n')
        .replace('"sensor.b"\n', '"sensor.b"\n\n[[device]]\nname = "c"\nunit = 3\n')
        + '\n[web]\nlisten = "[::1]:80"\n'
    )


def test_a_removed_block_takes_its_inner_tables_and_no_comment_around_it():
    document = SiteDocument(TEXT)

    document.remove("device", "b")

    gone = '[[device]]\nname = "b"\n[device.entities]\nac_power_w = "sensor.b"\n'
    assert document.text == TEXT.replace(gone, "")


def test_inline_tables_and_dotted_keys_are_edited_where_they_are():
    document = SiteDocument('site.name = "x"\ndevice = [{ name = "a" }, { name = "b" }]')

    document.update("site", {"latitude": 1})
    document.update("device", {"unit": 2}, "b")
    document.update("device", {"unit": 3}, "c")
    document.remove("device", "a")

    assert tomllib.loads(document.text) == {
        "site": {"name": "x", "latitude": 1},
        "device": [{"name": "b", "unit": 2}, {"name": "c", "unit": 3}],
    }
