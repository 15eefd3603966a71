from agent.drivers.modbus.catalog import load_profile


def test_the_list_says_what_each_profile_was_checked_against(pvagent):
    listed = pvagent("devices", "--json").json

    checked = {profile["driver"]: profile["checked"] for profile in listed["profiles"]}
    assert [checked[name] for name in ("sunspec", "kipp-zonen-smp", "deye")] == [
        "capture",
        "example",
        "map",
    ]
    assert "iv-swinger2" in listed["tracers"]
    assert "the map alone" in pvagent("devices").out


def test_a_printed_profile_is_a_users_profile(pvagent, tmp_path):
    (tmp_path / "mine.toml").write_text(pvagent("devices", "growatt-legacy").out)

    assert load_profile(str(tmp_path / "mine.toml")) == load_profile("growatt-legacy")
