"""What a span's energy was worth, by the site's tariff."""

from dataclasses import dataclass

from agent import wording
from agent.site import Site
from agent.storage.record import Record
from agent.storage.sampling import alerts_price_per_kwh
from agent.web.data.energy import Energy


@dataclass(frozen=True)
class Prices:
    """Of a kWh made, of one lost to a fault, and of one in a slight loss. No tariff, no prices."""

    currency: str | None = None
    made: float | None = None
    lost: float | None = None
    slight: float | None = None

    def money(self, energy_kwh: float | None, price: float | None) -> float | None:
        return None if energy_kwh is None or price is None else round(energy_kwh * price, 2)

    def money_text(self, energy_kwh: float | None, price: float | None) -> str:
        amount = self.money(energy_kwh, price)
        return wording.money(amount, self.currency) if self.currency and amount else ""

    def loss_text(self, energy_kwh: float | None, price: float | None) -> str:
        return wording.loss(energy_kwh, self.money(energy_kwh, price) or None, self.currency)


def read_prices(site: Site, record: Record, total: Energy, start_s: float, end_s: float) -> Prices:
    """Losses have the price that their alerts give them, so that the two agree."""
    if site.tariff is None:
        return Prices()
    made, slight = (site.tariff.price_at(total.self_consumption, share) for share in (1, 0))
    lost = alerts_price_per_kwh(record, start_s, end_s)
    return Prices(site.tariff.currency, made, made if lost is None else lost, slight)
