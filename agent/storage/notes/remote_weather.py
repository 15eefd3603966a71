"""What the agent notes in the record of its weather service."""

from agent.storage.record import Record

_ERROR, _PLACE = "weather_error", "weather_place"
# Within about 5 km, the weather on record still serves.
_SAME_PLACE_DEGREES = 0.05


def service_error(record: Record) -> str | None:
    """Why the service gave nothing at the last try, or None if it answered."""
    error: str | None = record.note(_ERROR)
    return error


def note_service_error(record: Record, error: str | None) -> None:
    if error != service_error(record):
        with record.transaction():
            record.set_note(_ERROR, error)


def keep_to_place(record: Record, latitude: float, longitude: float) -> None:
    """Drops the weather of other coordinates, as after a mistake in the site file was corrected."""
    noted = record.note(_PLACE)
    if noted and max(abs(noted[0] - latitude), abs(noted[1] - longitude)) <= _SAME_PLACE_DEGREES:
        return
    with record.transaction():
        if noted:
            record.db.execute(
                "DELETE FROM reading WHERE id < ? AND series_id IN (SELECT id FROM series "
                "WHERE measurement IN ('remote_weather', 'power_forecast'))",
                (record.last_id(),),
            )
        record.set_note(_PLACE, [latitude, longitude])
