"""Past weather, kept on disk by the month so that the service is asked only once."""

import hashlib
import os
import tempfile
from collections.abc import Iterator
from contextlib import suppress
from itertools import groupby
from pathlib import Path
from typing import NamedTuple

import numpy as np

from agent.drivers.weather.hours import DAY_S, HOUR_S, WeatherHours, hour_ends
from agent.drivers.weather.open_meteo import OpenMeteo, Product, WeatherError, WeatherRefusedError
from agent.estimators.series.monthly import Floats, month_label
from agent.site import Site

_MONTHS_A_REQUEST, _CLIMATE_YEARS = 12, 10
_SHORTEST_LIFE_S, _LIFE_WITH_GAPS_S = 3 * HOUR_S, 7 * DAY_S
# By then the archive has its final values.
_SETTLED_AFTER_S = 7 * DAY_S


def user_cache_folder() -> Path:
    return Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "pvagent"


def month_of(time_s: float) -> int:
    """In UTC, counted from January 1970."""
    return int(np.datetime64(int(time_s), "s").astype("datetime64[M]").astype(np.int64))


def month_start_s(month: int) -> float:
    return float(np.datetime64(month, "M").astype("datetime64[s]").astype(np.int64))


def climate_months(now_s: float) -> list[int]:
    """Those of a climate: the same all month, and without the last, whose end may be missing."""
    month = month_of(now_s)
    return list(range(12 * (month // 12 - _CLIMATE_YEARS), month - 1))


class _Entry(NamedTuple):
    fetched_s: float
    hours: WeatherHours

    def is_fresh(self, now_s: float) -> bool:
        """A recent month may still change, and the gaps of an old one may yet be filled."""
        age_at_fetch_s = self.fetched_s - self.hours.end_s[-1]
        if age_at_fetch_s > _SETTLED_AFTER_S and not np.isnan(self.hours.ghi_w_m2).any():
            return True
        life_s = min(max(age_at_fetch_s, _SHORTEST_LIFE_S), _LIFE_WITH_GAPS_S)
        return bool(0 <= now_s - self.fetched_s < life_s)


class WeatherCache:
    """A damaged file is fetched again, and a folder that cannot be written only costs requests."""

    def __init__(self, service: OpenMeteo, folder: Path | None = None) -> None:
        self.service, self._folder = service, folder or user_cache_folder()

    @classmethod
    def of_agent(cls, site: Site, service: OpenMeteo | None = None) -> "WeatherCache":
        """In the state folder, since a service's user may have no home."""
        return cls(service or OpenMeteo.of_site(site), site.storage.directory / "cache")

    def months(self, product: Product, months: list[int]) -> Iterator[WeatherHours]:
        """Every hour of each month, in order. While the service fails, an old copy will do."""
        for _, year in groupby(months, lambda month: month // _MONTHS_A_REQUEST):
            entries = {month: self._load(product, month) for month in year}
            now_s = self.service.now()
            due = [m for m, entry in entries.items() if not (entry and entry.is_fresh(now_s))]
            try:
                entries |= self._download(product, due) if due else {}
            except WeatherError:
                if not all(entries.values()):
                    raise
            yield from (entry.hours for entry in entries.values() if entry)

    def stored(self, product: Product, month: int) -> WeatherHours | None:
        """The month as it is on disk, however old. Nothing is contacted."""
        entry = self._load(product, month)
        return entry.hours if entry else None

    def _download(self, product: Product, months: list[int]) -> dict[int, _Entry]:
        now_s = self.service.now()
        last_s = min(month_start_s(months[-1] + 1) - 1, now_s)
        try:
            hours = self.service.fetch(product, month_start_s(months[0]), last_s)
        except WeatherRefusedError:
            # That a satellite does not see the place is an answer too, and worth keeping.
            if not product.model:
                raise
            hours = WeatherHours.empty(product.quantities)
        entries = {}
        for month in months:
            own = hours.between(-np.inf, now_s).at(_month_hours(month))
            entries[month] = _Entry(now_s, own)
            self._save(self._path(product, month), entries[month])
        return entries

    def _path(self, product: Product, month: int) -> Path:
        service = self.service
        request = repr((service.url, service.latitude, service.longitude, product))
        name = hashlib.sha256(request.encode()).hexdigest()[:16]
        return self._folder / "open-meteo" / f"{name}-{month_label(month)}.npy"

    def _load(self, product: Product, month: int) -> _Entry | None:
        end_s = _month_hours(month)
        try:
            numbers = np.load(self._path(product, month))
            rows = numbers[1:].reshape(len(product.quantities), len(end_s))
        except (OSError, ValueError, EOFError):
            return None
        columns = dict(zip(product.quantities, rows, strict=True))
        return _Entry(float(numbers[0]), WeatherHours(end_s, columns))

    def _save(self, path: Path, entry: _Entry) -> None:
        """The time of fetching, then each column."""
        numbers = np.concatenate([[entry.fetched_s], *entry.hours.columns.values()])
        with suppress(OSError):
            path.parent.mkdir(parents=True, exist_ok=True)
            with tempfile.TemporaryDirectory(dir=path.parent) as scratch:
                np.save(Path(scratch) / path.name, numbers)
                (Path(scratch) / path.name).replace(path)


def _month_hours(month: int) -> Floats:
    return hour_ends(month_start_s(month), month_start_s(month + 1) - 1)
