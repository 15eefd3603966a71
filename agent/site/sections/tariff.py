"""The [tariff] section, and what lost energy is worth.

`dailies` are the site's `daily` readings from PRICING_SPAN_S before a loss began to its end.
"""

from collections import defaultdict
from collections.abc import Sequence
from math import sqrt
from statistics import fmean
from typing import Self

from pydantic import Field, model_validator

from agent.readings import Alert, Reading
from agent.site.section import Section

_DAY_S = 86_400
_MONTH_DAYS = 30
PRICING_SPAN_S = _MONTH_DAYS * _DAY_S


class TariffSection(Section):
    currency: str = Field(min_length=1, max_length=8, description="Such as EUR")
    import_per_kwh: float | None = Field(
        None, ge=0, description="The price of energy from the grid; alone, it prices every kWh"
    )
    export_per_kwh: float | None = Field(
        None, description="What the grid pays for energy fed in; alone, it prices every kWh"
    )
    self_consumption: float = Field(
        0.3, ge=0, le=1, description="The share of the yield used on site, where no meter tells"
    )

    @model_validator(mode="after")
    def _has_a_price(self) -> Self:
        if self.import_per_kwh is None and self.export_per_kwh is None:
            raise ValueError("give import_per_kwh, export_per_kwh or both")
        return self

    def lost_money(self, lost_kwh: float | None, dailies: Sequence[Reading] = ()) -> float | None:
        """What `lost_kwh` would have earned or saved, in `currency`."""
        if lost_kwh is None:
            return None
        return lost_kwh * self.price_at(_self_consumption(dailies), _share_lost(dailies))

    def price_per_kwh(self, dailies: Sequence[Reading] = ()) -> float:
        """The worth of a kWh made."""
        return self.price_at(_self_consumption(dailies), 1)

    def price_at(self, self_consumption: float | None, share_lost: float) -> float:
        """The worth of a kWh, when `share_lost` of the yield is lost; with 1, of a kWh made.

        The building takes its energy first, so a slight loss comes mostly out of the export.
        Use on site is taken to be a smooth minimum, (P^-2 + C^-2)^-1/2, of the yield P and a
        demand C that follows from the healthy plant's `self_consumption`. What the loss takes
        from that use has to be bought.
        """
        if self.import_per_kwh is None or self.export_per_kwh is None:
            return max(self.import_per_kwh or self.export_per_kwh or 0, 0)
        used = self.self_consumption if self_consumption is None else self_consumption
        left = 1 - max(share_lost, 1e-4)
        still_used = left * used / sqrt(used**2 + left**2 * (1 - used**2)) if used * left else 0
        bought = (used - still_used) / (1 - left)
        return max(bought * self.import_per_kwh + (1 - bought) * self.export_per_kwh, 0)


def monthly_loss_kwh(alert: Alert, dailies: Sequence[Reading], now_s: float) -> float | None:
    """What an open alert would lose in 30 days like the last 30. None if that cannot be told."""
    if not alert.is_open or not alert.lost_kwh or alert.cause == "snow":
        return None
    own = [daily for daily in dailies if daily.device == alert.unit]
    if own:
        # The loss stopped growing when the agent did.
        now_s = min(now_s, own[-1].time_s + _DAY_S)
    recent_kwh = [
        _healthy_kwh(daily)
        for daily in own
        if daily.fields.get("complete") and daily.time_s >= now_s - PRICING_SPAN_S
    ]
    during = [daily for daily in own if daily.time_s > alert.start_s - _DAY_S]
    lost_kwh = alert.lost_kwh
    # The first day was partly healthy, so it is left out once a later one is whole.
    if any(daily.fields.get("complete") for daily in during[1:]):
        lost_kwh -= min(during.pop(0).number("lost_kwh") or 0, lost_kwh)
    since_kwh = sum(map(_healthy_kwh, during))
    days = (now_s - alert.start_s) / _DAY_S
    if recent_kwh and alert.kind == "outage" and days < 1:
        return _MONTH_DAYS * fmean(recent_kwh)
    if recent_kwh and since_kwh and lost_kwh:
        return _MONTH_DAYS * fmean(recent_kwh) * min(lost_kwh / since_kwh, 1)
    return _MONTH_DAYS * alert.lost_kwh / days if days >= 1 else None


def _healthy_kwh(daily: Reading) -> float:
    return (daily.number("measured_kwh") or 0) + (daily.number("lost_kwh") or 0)


def _by_day(dailies: Sequence[Reading]) -> list[dict[str, float]]:
    """Each day's energies, added up over the site's devices."""
    days: dict[float, dict[str, float]] = defaultdict(lambda: defaultdict(float))
    for daily in dailies:
        for name in ("measured_kwh", "lost_kwh", "self_consumption_kwh", "export_kwh"):
            if (energy_kwh := daily.number(name)) is not None:
                days[daily.time_s][name] += energy_kwh
    return list(days.values())


def _self_consumption(dailies: Sequence[Reading]) -> float | None:
    """The share of the yield used on site, on the days without a loss if there are any."""
    metered = [day for day in _by_day(dailies) if {"self_consumption_kwh", "export_kwh"} <= {*day}]
    days = [day for day in metered if not day["lost_kwh"]] or metered
    used_kwh = sum(day["self_consumption_kwh"] for day in days)
    made_kwh = used_kwh + sum(day["export_kwh"] for day in days)
    return min(max(used_kwh / made_kwh, 0), 1) if made_kwh > 0 else None


def _share_lost(dailies: Sequence[Reading]) -> float:
    """Of the site's yield, on the days with a loss."""
    days = [day for day in _by_day(dailies) if day["lost_kwh"] > 0]
    lost_kwh = sum(day["lost_kwh"] for day in days)
    return lost_kwh / (lost_kwh + max(sum(day["measured_kwh"] for day in days), 0)) if days else 1
