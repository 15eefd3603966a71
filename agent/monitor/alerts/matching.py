"""Which stored alert a rebuilt one is, so that it keeps its id."""

from collections import defaultdict
from collections.abc import Iterable, Mapping
from math import inf

from agent.readings import Alert

# Readings that have aged into means move an alert's times a little.
_SLACK_S = 3600


def match(
    rebuilt: Iterable[Alert], stored: Iterable[Alert], known_ids: Mapping[str, str]
) -> dict[str, str]:
    """Stored ids by rebuilt ids. Alerts of one unit and kind that overlap in time are paired.

    Where there is a choice, an open alert stays open, then one keeps the id that it had
    (`known_ids` is an earlier result), then the same cause and the longest overlap decide.
    """
    candidates: dict[tuple[str, str], list[Alert]] = defaultdict(list)
    for old in stored:
        candidates[old.unit, old.kind].append(old)
    pairs = []
    for new in rebuilt:
        for old in candidates[new.unit, new.kind]:
            overlap_s = min(_end_s(new), _end_s(old)) - max(new.start_s, old.start_s)
            is_same = old.id == known_ids.get(new.id, new.id)
            # What begins after an acceptance is a new fault, however soon.
            if is_same or overlap_s > (0 if old.closed_as == "accepted" else -_SLACK_S):
                both_open = new.is_open and old.is_open
                rank = (both_open and is_same, both_open, is_same, old.closed_as != "withdrawn")
                pairs.append(((*rank, old.cause == new.cause, overlap_s), new.id, old.id))
    stored_ids: dict[str, str] = {}
    taken = set()
    for _, new_id, old_id in sorted(pairs, reverse=True):
        if new_id not in stored_ids and old_id not in taken:
            stored_ids[new_id] = old_id
            taken.add(old_id)
    return stored_ids


def _end_s(alert: Alert) -> float:
    return inf if alert.end_s is None else alert.end_s
