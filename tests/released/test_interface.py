"""A program written against a release keeps working. Additions are free."""

from tests.released.interface import RELEASE, interface


def test_no_released_option_key_route_or_field_is_gone_or_of_another_type(tmp_path):
    released = set((RELEASE / "interface.txt").read_text().splitlines())
    assert len(released) > 1000
    assert sorted(released - interface(tmp_path)) == []
