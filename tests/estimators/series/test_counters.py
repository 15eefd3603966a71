import pytest

from agent.estimators.series.counters import CounterAudit


@pytest.mark.parametrize("factor", [0.1, 1, 10])
def test_the_audit_finds_the_counters_scale(factor):
    audit, ratios = CounterAudit(), []
    for step in range(290):
        total_wh = 2**32 if step == 100 else (1_000_000 + 250 * step) // 100 * 100 * factor
        ratios.append(audit.update(300 * step, total_wh, 3000))

    assert list(filter(None, ratios)) == [pytest.approx(factor, rel=0.01)]
