import pytest

from agent.errors import InputError
from agent.site import parse_address


@pytest.mark.parametrize(
    "text",
    [
        "tcp://127.0.0.1:502",
        "rtu+tcp://[::1]:8899",
        "rtu:///dev/serial/by-path/usb-0:1.2:1.0-port0?baud=19200&parity=E&stopbits=2",
        "serial:///dev/my%20port",
        "solarman://127.0.0.1:8899?serial=1234567890",
        "udp://127.0.0.1:8899",
        "https://127.0.0.1",
        "http://[::1]:8123",
    ],
)
def test_an_address_prints_as_it_was_written(text):
    assert str(parse_address(text)) == text


@pytest.mark.parametrize(
    ("text", "told"),
    [
        ("inverter.local:502", "Did you mean tcp://inverter.local:502"),
        ("/dev/ttyUSB0", "Did you mean rtu:///dev/ttyUSB0"),
        ("tcp://127.0.0.1:99999", "no valid host and port"),
        ("tcp://127.0.0.1:0", "cannot be 0"),
        ("tcp://inverter..local", "no valid host and port"),
        ("rtu:///dev/ttyUSB0?baudrate=9600", "Did you mean 'baud'"),
        ("rtu:///dev/ttyUSB0?parity=X", "N, E or O"),
        ("solarman://127.0.0.1?serial=SA123", "not the inverter's"),
        ("solarman://127.0.0.1?serial=4294967296", "ten digits"),
        ("udp://127.0.0.1?serial=1", "takes no options"),
        ("http://127.0.0.1:1/home", "Write only http://127.0.0.1:1"),
    ],
)
def test_a_wrong_address(text, told):
    with pytest.raises(InputError, match=told):
        parse_address(text)


@pytest.mark.parametrize("text", ["http://me:secret@host:x", "https://host/cm?password=secret"])
def test_a_login_in_an_address_is_refused_and_not_repeated(text):
    with pytest.raises(InputError, match="takes no login") as refusal:
        parse_address(text)
    assert "secret" not in str(refusal.value)
