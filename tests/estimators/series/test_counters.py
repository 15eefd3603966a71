import json

import pytest
from hypothesis import given
from hypothesis import strategies as st

from agent.estimators.series.counters import CounterAudit, EnergyCounter


def gains(totals_wh, rated_w=5000, step_s=300, power_w=None):
    """The counter is saved and restored around every value, as by a restart of the daemon."""
    state, result = {}, []
    for step, total_wh in enumerate(totals_wh):
        counter = EnergyCounter(rated_w)
        counter.restore(state)
        result.append(counter.update(step * step_s, total_wh, power_w))
        state = json.loads(json.dumps(counter.state()))
    return result


def test_3_a_counter_at_zero_books_no_past_yield():
    assert gains([812_400, None, 0, 812_400, 812_500], rated_w=600, step_s=10) == [0, 0, 0, 0, 100]


def test_3_a_counter_that_starts_at_zero():
    assert sum(gains([0, 0, 812_400, 812_500])) == 100


def test_4_a_step_back_is_neither_reset_nor_rollover():
    assert gains([9300, 9200, 9300, 9400]) == [0, 0, 0, 100]
    assert sum(gains([9300, *[9200] * 200, 9300, 9400])) == 100


@pytest.mark.parametrize("glitch_wh", [2**32 - 1, 5_100_000, 17, float("nan"), float("inf"), -5])
def test_a_glitch_neither_creates_nor_destroys(glitch_wh):
    assert gains([5_000_001, glitch_wh, glitch_wh, 5_000_301]) == [0, 0, 0, 300]


def test_a_glitch_at_dawn_cannot_claim_the_night():
    assert sum(gains([*[5_000_001] * 150, 5_030_001, 5_000_011])) == 10


@pytest.mark.parametrize(
    ("before_wh", "after_wh", "gain_wh"), [(2**32 - 100, 150, 250), (6_553_500, 200, 300)]
)
def test_a_wrap(before_wh, after_wh, gain_wh):
    assert gains([before_wh, after_wh]) == [0, gain_wh]


@pytest.mark.parametrize("new_wh", [30, 4_999_000, 88_000_000])
def test_a_replaced_inverter_goes_on_counting(new_wh):
    totals_wh = [5_000_000, 5_000_100, *(new_wh + 100 * step for step in range(5))]

    assert sum(gains(totals_wh)) == 500
    assert sum(gains(totals_wh, power_w=1200)) == pytest.approx(600)


def test_a_new_serial_number_starts_afresh_however_long_the_gap():
    counter = EnergyCounter(5000)
    counter.update(0, 5_000_000, serial="A")

    assert counter.update(30 * 86400, 6_000_000, serial="B") == 0
    assert counter.update(30 * 86400 + 300, 6_000_200) == 200


def test_a_gap_is_filled_by_the_counter():
    assert gains([1_000_000, 1_060_000], step_s=2 * 86400) == [0, 60_000]


def test_a_coarse_counter_that_moves_rarely():
    assert sum(gains([1_631_000] * 90 + [1_632_000] * 90, rated_w=3000, step_s=10)) == 1000
    assert sum(gains([1_000_001] * 30 + [1_000_411] * 30, step_s=10)) == 410


def test_a_clock_that_steps_back():
    counter = EnergyCounter(5000)

    assert [counter.update(*pair) for pair in [(9000, 1001), (0, 1011), (10, 1021)]] == [0, 10, 10]


@given(st.lists(st.tuples(st.integers(0, 400), st.sampled_from([None, 0, 7, 2**32 - 1, "true"]))))
def test_any_mix_of_glitches_adds_up_to_the_truth(steps):
    true_wh, shown_wh = 8_000_000, [8_000_000]
    for gain_wh, shown in steps:
        true_wh += gain_wh
        shown_wh.append(true_wh if shown == "true" else shown)

    result = gains([*shown_wh, true_wh])

    assert min(result) >= 0
    assert sum(result) == true_wh - 8_000_000


@pytest.mark.parametrize("factor", [0.1, 1, 10])
def test_8_the_audit_finds_the_counters_scale(factor):
    audit, ratios = CounterAudit(), []
    for step in range(290):
        total_wh = 2**32 if step == 100 else (1_000_000 + 250 * step) // 100 * 100 * factor
        ratios.append(audit.update(300 * step, total_wh, 3000))

    assert list(filter(None, ratios)) == [pytest.approx(factor, rel=0.01)]
