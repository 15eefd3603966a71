"""Alerts, and the agent's own health."""

from agent.quantities.quantity import Fields, Quantity

MEASUREMENTS: dict[str, Fields] = {
    "alert": {
        "id": Quantity("The alert's id", type=str),
        "cause": Quantity("Likely cause", type=str),
        "message": Quantity("What is wrong, with the evidence", type=str),
        "advice": Quantity("What to check", type=str),
        "open": Quantity("1 while open, then 0", type=int),
        "start_ms": Quantity("When the trouble began, since 1970", "ms", int),
        "end_ms": Quantity("When it ended, since 1970", "ms", int),
        "lost_kwh": Quantity("Energy lost so far", "kWh"),
        "lost_money": Quantity("Its worth, in the tariff's currency"),
        "closed_as": Quantity("recovered, accepted, withdrawn or unwatched", type=str),
        "part_of": Quantity("The id of the alert that is shown in this one's place", type=str),
    },
    "link_error": {
        "error": Quantity("Why a poll or a sweep failed", type=str),
        "failures": Quantity("Failures in a row", type=int),
    },
    "agent": {
        "polls": Quantity("Polls answered since the start", type=int),
        "link_errors": Quantity("Polls failed since the start", type=int),
        "missed_slots": Quantity("Polls skipped because their link was busy", type=int),
        "dropped_values": Quantity("Values outside their physical range", type=int),
        "open_alerts": Quantity("Alerts open now", type=int),
        "backlog_points": Quantity("Points that wait for InfluxDB", type=int),
        "rejected_points": Quantity("Points that InfluxDB refused, set aside", type=int),
        "expired_points": Quantity("Points older than InfluxDB's retention period", type=int),
        "lost_points": Quantity("Points given up for lack of space", type=int),
        "record_bytes": Quantity("Size of the record", "B", int),
        "disk_free_bytes": Quantity("Free space beside the record", "B", int),
        "memory_bytes": Quantity("Resident memory", "B", int),
        "clock_trusted": Quantity("0 while readings are held for a doubtful clock", type=int),
        "clock_steps": Quantity("Steps of the system clock since the start", type=int),
    },
}

RESULTS = {"alert"}

TAGS = {"alert": ("kind",)}
