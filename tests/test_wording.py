import pytest

from agent import wording


@pytest.mark.parametrize(
    ("said", "expected"),
    [
        (wording.power(999.4), "999 W"),
        (wording.power(999.6), "1.0 kW"),
        (wording.power(999_600), "1.0 MW"),
        (wording.power(-0.2), "0 W"),
        (wording.kwh(9999.4), "9,999 kWh"),
        (wording.kwh(12_345), "12.3 MWh"),
        (wording.clock(14.2), "14:15"),
        (wording.clock(23.95), "00:00"),
        (wording.money(12.7, "EUR"), "12.70 EUR"),
        (wording.money(1234.5678, "TWD"), "1,235 TWD"),
        (wording.loss(67.2, 12.7, "EUR"), "67.2 kWh (12.70 EUR)"),
        (wording.loss(67.2, None, None), "67.2 kWh"),
    ],
)
def test_figures_in_words(said, expected):
    assert said == expected


def test_what_a_month_would_cost_is_given_roughly():
    assert wording.if_left(1234, 246.8, "EUR") == (
        "If left, it will cost about 1,200 kWh (250 EUR) a month."
    )
    assert wording.if_left(12.3, None, None) == "If left, it will cost about 12 kWh a month."
    assert wording.if_left(None, None, "EUR") == ""
