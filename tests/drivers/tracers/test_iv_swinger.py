"""Against lines written out from the sketch's protocol. Counts are converted by hand."""

from contextlib import suppress

import pytest
from hypothesis import given
from hypothesis import strategies as st

from agent.drivers.tracers.iv_swinger_report import Calibration, curve_from_report
from agent.errors import DeviceError, InputError
from tests.support.scripted_tracer import Script, scripted, stop_agent

IDLE = "Waiting for go message or config message\n"
REPORT = """\
Received host message: Go
Bandgap total ADC: 230000 iterations: 1000
CH1 ADC noise floor (min):2
CH1 ADC noise floor (max):4
EMR Isc stable: 1  SSR Isc stable: 0
Isc stable point 1: 20,2803
Isc CH0:0 CH1:2802
0 CH0:40 CH1:2800
1 CH0:700 CH1:2790
2 CH0:700 CH1:2780
3 CH0:1300 CH1:2400
4 CH0:1480 CH1:300
Voc CH0:1500 CH1:2
0 Unfiltered CH0:11 Unfiltered CH1:2799
Isc poll loops: 12
Number of measurements: 500
Number of recorded points: 5
Elapsed usecs: 32500
Output complete
"""
VOLTS_PER_COUNT, AMPS_PER_COUNT = 25.634766e-3, 3.212377e-3


def wire(text):
    return text.replace("\n", "\r\n").encode()


def board(report=REPORT, eeprom="", resets=True):
    def config(message, said=""):
        return message.encode(), wire(f"Received host message: {message}\n{said}Config processed\n")

    ready = "Received host message: Ready\n"
    ready += f"DS18B20 temperature sensor is SUPPORTED\n{IDLE}" if resets else ""
    replies = [
        (b"Ready", wire(ready)),
        config("Config: DUMP_EEPROM", eeprom),
        config("Config: MAX_IV_POINTS 140"),
        config("Config: MIN_ISC_ADC 100"),
        (b"Go", wire(report + IDLE)),
    ]
    hello = b"\xf0\x00" + wire("IV Swinger2 sketch version 1.4.6\nReady\nReady\n")
    return Script(replies, hello if resets else b"")


def parse(report):
    return curve_from_report(report.splitlines(), Calibration(), "tracer", 0)


def test_counts_become_volts_and_amps():
    with scripted("iv-swinger2", board()) as (tracer, _):
        curve = tracer.sweep(1234.0)
    assert (curve.device, curve.time_s) == ("tracer", 1234.0)
    assert curve.voltage_v == pytest.approx(
        [counts * VOLTS_PER_COUNT for counts in (40, 700, 1300, 1480, 1500)]
    )
    assert curve.current_a == pytest.approx(
        [counts * AMPS_PER_COUNT for counts in (2800, 2785, 2400, 300, 0)]
    )
    assert curve.irradiance_w_m2 is curve.module_temperature_c is None


def test_one_handshake_and_the_threshold_again_before_each_sweep():
    script = board()
    with scripted("iv-swinger2", script) as (tracer, _):
        tracer.sweep(0)
        tracer.sweep(900)
    each = [b"Config: MAX_IV_POINTS 140", b"Config: MIN_ISC_ADC 100", b"Go"]
    assert script.heard == [b"Ready", b"Config: DUMP_EEPROM", *each, *each]


def test_a_board_behind_a_serial_server_is_not_reset():
    with scripted("iv-swinger2", board(resets=False), "tcp", timeout_s=1) as (tracer, _):
        assert len(tracer.sweep(0).voltage_v) == 5


def test_the_stored_calibration_is_applied():
    stored = {0: 123456.7891, 4: 13, 8: 147000, 12: 7000, 16: 49000, 20: 1000, 24: 4000}
    stored |= {28: 1010000, 32: 990000, 48: -50000, 52: 20000, 56: 1100000}
    eeprom = "".join(f"EEPROM addr: {at}  value: {value:.4f}\n" for at, value in stored.items())
    with scripted("iv-swinger2", board(eeprom=eeprom)) as (tracer, _):
        curve = tracer.sweep(0)
    # Vref = 1.1 x 1024 / 230 = 4.897 V, the divider is 22 and the gain 50.
    assert curve.voltage_v[-1] == pytest.approx(1500 * 4.897 / 4096 * 22 * 1.01 - 0.05)
    assert curve.current_a[0] == pytest.approx(2800 * 4.897 / 4096 / 50 / 0.004 * 0.99 + 0.02)


def test_a_damaged_calibration_is_refused():
    with pytest.raises(DeviceError, match="calibration"):
        Calibration.from_eeprom({0: 123456.7891, 12: 0})


def test_a_tail_that_overshoots_is_scaled_to_voc():
    tail = "2 CH0:1500 CH1:300\n3 CH0:1505 CH1:200\n4 CH0:1510 CH1:100\n"
    report = REPORT[: REPORT.index("2 CH0:700")] + tail + REPORT[REPORT.index("Voc") :]
    assert parse(report).voltage_v[1] == pytest.approx(700 * 1500 / 1515 * VOLTS_PER_COUNT)


@pytest.mark.parametrize(
    ("warning", "probe", "expected"),
    [
        ("", "41.25", (806.25, 41.25)),
        # 1050 mV are 55 C, which adds 4.8 %.
        ("ADS1115 (pyranometer temp sensor) raw value: 16800\n", "41.25", (844.95, 41.25)),
        ("WARNING: TMP36 pyranometer temp sensor not stable", "-127.00", (806.25, None)),
        ("WARNING: pyranometer photodiode not stable\n", "85.00", (None, None)),
    ],
)
def test_the_boards_own_sensors(warning, probe, expected):
    sensors = (
        f"{warning}ADS1115 (pyranometer photodiode) raw value: -12000\n"
        f"Temperature at sensor #1 is {probe} degrees Celsius\n"
    )
    curve = parse(
        REPORT.replace("CH1 ADC noise floor (min)", f"{sensors}CH1 ADC noise floor (min)")
    )
    assert (curve.irradiance_w_m2, curve.module_temperature_c) == pytest.approx(expected)


def test_the_photodiodes_calibration_is_a_setting():
    report = REPORT.replace(
        "Isc poll", "ADS1115 (pyranometer photodiode) raw value: 12800\nIsc poll"
    )
    with scripted("iv-swinger2", board(report), photodiode_w_m2_per_mv=4.5) as (tracer, _):
        assert tracer.sweep(0).irradiance_w_m2 == pytest.approx(900)


@pytest.mark.parametrize(
    ("good", "bad", "reason"),
    [
        ("Voc CH0:1500", "Voc CH0:0", "no voltage"),
        ("CH0:0 CH1:2802", "CH0:0 CH1:0", "no steady current"),
        ("EMR", "Polling for stable Isc timed out\nEMR", "no steady current"),
        ("CH1:2800", "CH1:4095", "range"),
        ("1 CH0:700 CH1:2790\n", "", "lost"),
        ("4 CH0:1480 CH1:300\n", "", "lost"),
        ("CH0:1300", "CH0:13\ufffd0", "lost"),
    ],
)
def test_a_bad_sweep_gives_its_reason(good, bad, reason):
    with pytest.raises(DeviceError, match=reason):
        parse(REPORT.replace(good, bad))


@given(st.integers(0, len(REPORT)), st.integers(0, 30), st.text("0123456789 :\nCH", max_size=8))
def test_a_garbled_report_gives_a_whole_curve_or_a_device_error(at, lost, inserted):
    with suppress(DeviceError):
        curve = parse(REPORT[:at] + inserted + REPORT[at + lost :])
        assert len(curve.voltage_v) == len(curve.current_a) >= 5


def test_shutdown_in_a_sweep_releases_the_relay():
    script = board()
    with scripted("iv-swinger2", script, timeout_s=60) as (tracer, link):
        script.replies[b"Go"] = stop_agent(link)
        with pytest.raises(DeviceError, match="stopping"):
            tracer.sweep(0)
        script.wait_to_hear(b"Config: RELAY_STATE 0")
        assert not link.is_open


def test_silence_names_what_to_check():
    with (
        scripted("iv-swinger2", Script({}), timeout_s=0.05) as (tracer, _),
        pytest.raises(DeviceError, match="baud rate"),
    ):
        tracer.sweep(0)


def test_more_points_than_the_board_holds_are_refused():
    with pytest.raises(InputError, match="275"), scripted("iv-swinger2", board(), points=300):
        pass
