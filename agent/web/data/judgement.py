"""How each inverter is judged: against what, how finely, and what has been learned of it."""

from collections.abc import Iterable, Sequence
from dataclasses import asdict, dataclass
from typing import Any

from agent import wording
from agent.readings import Reading
from agent.web.data.energy import is_judged


@dataclass(frozen=True)
class Judgement:
    """The fields are those of `daily`. `reference` is None on the days of release 0.1."""

    unit: str
    is_judged: bool
    reference: str | None
    detectable_loss: float | None
    remark: str
    tilt: float | None
    azimuth: float | None

    @property
    def lacks_sunshine(self) -> bool:
        """Whether irradiance would help. A remark names another obstacle."""
        return self.reference in ("none", "clear_sky", "dc_inputs") and not self.remark

    def would_find(self, share_lost: float) -> bool:
        """Within a week, if the whole inverter lost so much."""
        if self.reference in (None, "none", "dc_inputs"):
            return self.reference is None and self.is_judged
        return self.detectable_loss is not None and self.detectable_loss <= share_lost

    @property
    def description(self) -> str:
        said = [wording.judged_by(self.reference, self.detectable_loss)]
        if self.tilt is not None and self.azimuth is not None:
            said.append(f"Its yield fits panels {wording.plane(self.tilt, self.azimuth)}.")
        return " ".join(filter(None, [*said, self.remark]))

    def to_json(self) -> dict[str, Any]:
        return asdict(self)


def read_judgements(dailies: Iterable[Reading]) -> dict[str, Judgement]:
    """From each inverter's last day, or its last finished one while today's reference is to come.

    `dailies` are in order of time.
    """
    last: dict[str, Reading] = {}
    for daily in dailies:
        is_pending = daily.fields.get("complete") is False and not is_judged(daily)
        if "measured_kwh" in daily.fields and not (is_pending and daily.device in last):
            last[daily.device] = daily
    return {
        name: Judgement(
            name,
            is_judged(daily),
            str(daily.fields["reference"]) if "reference" in daily.fields else None,
            daily.number("detectable_loss"),
            str(daily.fields.get("remark", "")),
            daily.number("tilt"),
            daily.number("azimuth"),
        )
        for name, daily in sorted(last.items())
    }


def sentences(judgements: Sequence[Judgement]) -> list[str]:
    """One for each reference, with its coarsest figure, and one for each remark."""
    by_reference: dict[str | None, list[Judgement]] = {}
    by_remark: dict[str, list[Judgement]] = {}
    for each in judgements:
        by_reference.setdefault(each.reference, []).append(each)
        by_remark.setdefault(each.remark, []).append(each)
    said = [
        (wording.judged_by(reference, _coarsest(group)), group)
        for reference, group in by_reference.items()
    ]
    return [
        text if len(group) == len(judgements) else f"{names(group)}: {text}"
        for text, group in (*said, *by_remark.items())
        if text
    ]


def _coarsest(judgements: Sequence[Judgement]) -> float | None:
    losses = [each.detectable_loss for each in judgements if each.detectable_loss is not None]
    return max(losses) if len(losses) == len(judgements) else None


def names(judgements: Sequence[Judgement]) -> str:
    units = [each.unit for each in judgements]
    return ", ".join(units) if len(units) <= 3 else f"{units[0]} and {len(units) - 1} others"
