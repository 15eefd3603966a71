"""Whatever the service does, the monitor's verdict on the plant stays right."""

import numpy as np
import pytest

from tests.support.open_meteo import OpenMeteoServer, fair_weather, refusal
from tests.support.sites import NOON_S, make_site
from tests.support.weather_replay import replay_with_service

DAY_S = 86400
START_S = NOON_S - 12 * 3600
TIME_S = START_S + 450 + 900.0 * np.arange(96 * 38)
ARRAY = '[[array]]\nname = "roof"\ninverter = "a"\ndc_kw = 10\ntilt = 0\n'


def unreliable_weather(end_s, *place):
    """Three days of zeros, and two of nulls."""
    day, fair = (end_s - START_S) // DAY_S, fair_weather(end_s, *place)
    factor = np.select([(day >= 14) & (day < 17), (day >= 18) & (day < 20)], [0, np.nan], 1)
    return fair | {"shortwave_radiation": fair["shortwave_radiation"] * factor}


def a_bad_week(request, body):
    day = (request.time_s - START_S) // DAY_S
    faults = {21: (200, body[:300], {}), 22: refusal(429, "Daily limit exceeded")}
    return faults.get(day, 21 <= day < 28 and (503, "", {}))


@pytest.mark.parametrize(("share_left", "losses"), [(1, 0), (0.5, 1)])
def test_only_the_plants_own_loss_is_reported(tmp_path, record, share_left, losses):
    ghi_w_m2 = fair_weather(TIME_S + 1800, 24.8, 121)["shortwave_radiation"]
    noise = np.random.default_rng(0).normal(1, 0.02, len(TIME_S))
    power_w = 8 * ghi_w_m2 * noise * np.where(TIME_S > START_S + 31 * DAY_S, share_left, 1)
    with OpenMeteoServer(unreliable_weather) as server:
        server.fault = a_bad_week
        site = make_site(tmp_path, server.section + ARRAY)
        alerts = replay_with_service(site, record, server, "a", TIME_S, power_w, DAY_S / 2)
    found = [alert for alert in alerts if alert.kind in ("outage", "underperformance")]
    assert len(found) == losses and all(each.start_s > START_S + 30 * DAY_S for each in found)
    assert record.count("inverter") == len(TIME_S)
    references = [day.fields["reference"] for day in record.readings("daily")]
    assert references[22:28] == ["remote_weather"] * 6
