"""An alert as the readings that outputs deliver."""

from agent.quantities import Value
from agent.readings import Alert, Reading


def alert_points(alert: Alert, point_ms: int) -> list[Reading]:
    """One point per alert, at the time it was raised; every change overwrites it."""
    fields: dict[str, Value] = {
        "id": alert.id,
        "cause": alert.cause,
        "message": alert.message,
        "advice": alert.advice,
        "open": int(alert.is_open),
        "start_ms": round(alert.start_s * 1000),
    }
    if alert.end_s is not None:
        fields["end_ms"] = round(alert.end_s * 1000)
    if alert.lost_kwh is not None:
        fields["lost_kwh"] = alert.lost_kwh
    if alert.lost_money is not None:
        fields["lost_money"] = alert.lost_money
    if alert.closed_as:
        fields["closed_as"] = alert.closed_as
    if alert.part_of:
        fields["part_of"] = alert.part_of
    return [Reading("alert", alert.unit, point_ms / 1000, fields, {"kind": alert.kind})]
