import pytest

from agent.cli.setup.answers import azimuth, coordinates, rating_kw
from agent.errors import InputError


@pytest.mark.parametrize(
    ("parse", "text", "value"),
    [
        (coordinates, "48.14, 11.58", [48.14, 11.58]),
        (coordinates, "48.14,11.58", [48.14, 11.58]),
        (coordinates, "(48,14, 11,58)", [48.14, 11.58]),
        (coordinates, "-33.9 -70.6", [-33.9, -70.6]),
        (coordinates, "48, 11", [48, 11]),
        (coordinates, "48,14", [48.14]),
        (coordinates, "33°52'12\"S 151°12'36\"E", [-33.87, 151.21]),
        (coordinates, "0.13° W, 51.5° N", [51.5, -0.13]),
        (rating_kw, "9,8", 9.8),
        (rating_kw, "9.8 kWp", 9.8),
        (rating_kw, "9800W", 9.8),
        (rating_kw, "10 kVA", 10),
        (rating_kw, "1.2 MWp", 1200),
        (rating_kw, "24 x 410", 9.84),
        (rating_kw, "24*0.41", 9.84),
        (azimuth, "SW", 225),
        (azimuth, "South-East", 135),
        (azimuth, "north", 0),
        (azimuth, "west", 270),
        (azimuth, "ssw", 202.5),
        (azimuth, "172,5°", 172.5),
    ],
)
def test_answers_as_people_type_them(parse, text, value):
    assert parse(text) == pytest.approx(value)


@pytest.mark.parametrize(
    ("parse", "text"),
    [
        (coordinates, "Munich"),
        (coordinates, "48 8 14"),
        (coordinates, "10 Main Street 5"),
        (rating_kw, "0"),
        (rating_kw, "-5"),
        (rating_kw, "nan"),
        (rating_kw, "9 kWh"),
        (rating_kw, "9,800 W"),
        (azimuth, "-90"),
        (azimuth, "up"),
    ],
)
def test_what_could_be_misread_is_refused(parse, text):
    with pytest.raises(InputError):
        parse(text)
