import pytest
from pydantic import ValidationError

from agent.readings import Alert, Reading
from agent.site.sections.tariff import TariffSection, monthly_loss_kwh

DAY_S = 86_400
BOTH = TariffSection(currency="EUR", import_per_kwh=0.30, export_per_kwh=0.10)


def daily(day, **fields):
    return Reading("daily", "roof", day * DAY_S, {"complete": True, **fields})


def test_one_price_alone_prices_every_kwh():
    assert TariffSection(currency="EUR", import_per_kwh=0.3).lost_money(10) == pytest.approx(3)
    assert TariffSection(currency="EUR", export_per_kwh=0.1).lost_money(10) == pytest.approx(1)
    with pytest.raises(ValidationError, match="give import_per_kwh"):
        TariffSection(currency="EUR")


def test_without_a_meter_the_site_file_gives_the_self_consumption():
    assert BOTH.lost_money(10) == pytest.approx(3 * 0.30 + 7 * 0.10)
    assert BOTH.lost_money(None) is None


@pytest.mark.parametrize(("used_kwh", "money"), [(0, 2.0), (10, 4.0), (20, 6.0)])
def test_an_outage_loses_what_a_healthy_day_earns(used_kwh, money):
    days = [
        daily(0, measured_kwh=20, self_consumption_kwh=used_kwh, export_kwh=20 - used_kwh),
        daily(1, measured_kwh=0, lost_kwh=20, self_consumption_kwh=0, export_kwh=0),
    ]
    assert BOTH.lost_money(20, days) == pytest.approx(money)


def test_a_partial_loss_comes_mostly_out_of_the_export():
    # With C = 11.55 kWh, a yield of 20 kWh gives 10 on site, and one of 10 kWh gives 7.56.
    days = [
        daily(0, measured_kwh=20, self_consumption_kwh=10, export_kwh=10),
        daily(1, measured_kwh=10, lost_kwh=10),
    ]
    assert BOTH.lost_money(10, days) == pytest.approx(2.44 * 0.30 + 7.56 * 0.10, abs=1e-3)


def test_a_month_is_told_from_usual_days_not_from_the_dull_one_just_seen():
    days = [daily(n, measured_kwh=40) for n in range(5)]
    days.append(daily(5, measured_kwh=3, lost_kwh=1, complete=False))
    start_s, now_s = 5.3 * DAY_S, 5.6 * DAY_S
    string = Alert("underperformance", "roof", "lost_string", start_s, now_s, "", lost_kwh=1)
    outage = Alert("outage", "roof", "outage", start_s, now_s, "", lost_kwh=1)
    assert monthly_loss_kwh(string, days, now_s) == pytest.approx(30 * 40 / 4)
    assert monthly_loss_kwh(outage, days, now_s) == pytest.approx(30 * 40)
    assert monthly_loss_kwh(string, [], now_s) is None
    assert monthly_loss_kwh(string, [], start_s + 2 * DAY_S) == pytest.approx(15)


def test_a_fault_that_began_in_the_evening_is_projected_from_its_whole_days():
    days = [daily(0, measured_kwh=39, lost_kwh=1), daily(1, measured_kwh=20, lost_kwh=20)]
    string = Alert("underperformance", "roof", "lost_string", 0.7 * DAY_S, DAY_S, "", lost_kwh=21)
    assert monthly_loss_kwh(string, days, 2 * DAY_S) == pytest.approx(30 * 20)
    assert monthly_loss_kwh(string, days, 200 * DAY_S) == pytest.approx(30 * 20)
