"""The Keithleys and the electronic load, against lines written out from their manuals."""

import pytest

from agent.drivers.tracers.conversation import Conversation
from agent.errors import DeviceError
from tests.support.scripted_tracer import Script, hang_up, scripted, stop_agent

SWEEP = b"+0.000000E+00,-8.000000E-01,+7.500000E+00,-7.900000E-01,+1.500000E+01,+2.000000E-02"
DATA_2450 = b':TRAC:DATA? 1, 3, "defbuffer1", SOUR, READ'


def keithley(end=b"\n"):
    replies = {
        b"*IDN?": b"KEITHLEY INSTRUMENTS INC.,MODEL 2400,1234567,C32",
        b":SYST:ERR?": b'0,"No error"',
        b":OUTP?": b"0",
        b":READ?": SWEEP,
        b":TRAC:ACT?": b"3",
        DATA_2450: SWEEP,
    }
    return Script({request: reply + end for request, reply in replies.items()})


def load():
    return Script(
        {
            b"*IDN?": b"RIGOL TECHNOLOGIES,DL3031,DL3A0000,00.01.02\n",
            b":MEAS:VOLT?": [b"40.000000\n", b"30.010000\n", b"1.200000\n"],
            b":MEAS:CURR?": [b"8.100000\n", b"8.600000\n"],
            b":INPUT?": b"0\n",
        }
    )


def set_up(driver, script, scheme="tcp", **keys):
    defaults = {"points": 3, "max_voltage_v": 15, "point_delay_s": 0}
    return scripted(driver, script, scheme, **defaults | keys)


def heard(script):
    return [line.decode() for line in script.heard]


@pytest.mark.parametrize("end", [b"\r", b"\n", b"\r\n", b"\n\r"])
def test_the_2400_with_each_terminator(end):
    script = keithley(end)
    with set_up("keithley-2400", script, "serial", four_wire=True) as (tracer, _):
        curve = tracer.sweep(0)
    assert (curve.voltage_v, curve.current_a) == ([0, 7.5, 15], [0.8, 0.79, -0.02])
    assert heard(script) == [
        *("*IDN?", "*RST", "*CLS", ":SOUR:FUNC VOLT", ":SENS:FUNC 'CURR'", ":SENS:CURR:PROT 1.05"),
        *(":SOUR:VOLT:STAR 0", ":SOUR:VOLT:STOP 15", ":SOUR:SWE:POIN 3", ":SOUR:SWE:SPAC LIN"),
        *(":SOUR:VOLT:MODE SWE", ":SOUR:DEL 0", ":TRIG:COUN 3", ":SYST:RSEN 1"),
        *(":FORM:ELEM VOLT,CURR", ":SYST:ERR?", ":OUTP ON", ":READ?", ":OUTP OFF", ":OUTP?"),
    ]


def test_the_2450():
    script = keithley()
    keys = {"current_limit_a": 1, "disconnect_when_off": True}
    with set_up("keithley-2450", script, **keys) as (tracer, _):
        assert tracer.sweep(0).current_a == [0.8, 0.79, -0.02]
    assert heard(script) == [
        *("*IDN?", "*RST", "*CLS", ":SOUR:FUNC VOLT", ":SOUR:VOLT:ILIM 1", ":SENS:FUNC 'CURR'"),
        *(":SENS:CURR:RANG:AUTO ON", ":OUTP:VOLT:SMOD HIMP", ":SOUR:SWE:VOLT:LIN 0, 15, 3, 0"),
        *(":SYST:ERR?", ":INIT", "*WAI", ":OUTP OFF", ":TRAC:ACT?", DATA_2450.decode()),
        *(":ABOR", ":OUTP OFF", ":OUTP?"),
    ]


def test_a_2450_that_stopped_early_is_asked_only_for_what_it_stored():
    with set_up("keithley-2450", keithley(), points=50) as (tracer, _):
        assert tracer.sweep(0).voltage_v == [0, 7.5, 15]


def test_with_no_voltage_given_the_sweep_ends_just_past_voc():
    script = keithley()
    script.replies[b":READ?"] = [b"+1.400000E+01,+0.000000E+00\n", SWEEP + b"\n"]
    with set_up("keithley-2400", script, max_voltage_v=None) as (tracer, _):
        tracer.sweep(0)
    assert ":SOUR:VOLT:STOP 14.14" in heard(script)


def test_overflows_and_points_at_the_limit_are_left_out():
    script = keithley()
    script.replies[b":READ?"] = SWEEP + b",+1.6E+01,+9.900000E+37,+1.7E+01,+1.050000E+00\n"
    with set_up("keithley-2400", script, points=5) as (tracer, _):
        assert tracer.sweep(0).voltage_v == [0, 7.5, 15]


def test_the_load_steps_down_from_voc():
    script = load()
    with set_up("scpi-load", script) as (tracer, _):
        curve = tracer.sweep(0)
    assert (curve.voltage_v, curve.current_a) == ([1.2, 30.01, 40], [8.6, 8.1, 0])
    assert heard(script) == [
        *("*IDN?", ":INPUT OFF", ":FUNC VOLT", ":MEAS:VOLT?", ":VOLT 40.0000", ":INPUT ON"),
        *(":VOLT 30.0000", ":MEAS:VOLT?", ":MEAS:CURR?"),
        *(":VOLT 0.0000", ":MEAS:VOLT?", ":MEAS:CURR?", ":INPUT OFF", ":INPUT?"),
    ]


def test_another_instrument_is_sent_no_settings():
    script = load()
    with set_up("keithley-2400", script) as (t, _), pytest.raises(DeviceError, match="no Keithley"):
        t.sweep(0)
    assert heard(script) == ["*IDN?"]


@pytest.mark.parametrize("driver", ["keithley-2400", "keithley-2450"])
def test_a_cool_36_cell_module_is_beyond_a_2400(driver):
    script = keithley()
    with set_up(driver, script, max_voltage_v=22) as (t, _), pytest.raises(DeviceError) as error:
        t.sweep(0)
    assert "1.05 A up to 21 V, and 0.105 A up to 210 V" in str(error.value)
    assert not {":OUTP ON", ":INIT"} & set(heard(script))


@pytest.mark.parametrize(("model", "kept_a"), [(b"2420", b"1.05"), (b"2410", b"0.021")])
def test_the_limit_is_read_back_on_a_higher_range(model, kept_a):
    script = keithley()
    script.replies[b"*IDN?"] = b"KEITHLEY INSTRUMENTS INC.,MODEL %b,1,C32\n" % model
    script.replies[b":SENS:CURR:PROT?"] = kept_a + b"\n"
    with set_up("keithley-2400", script, max_voltage_v=22) as (tracer, _):
        if model == b"2420":
            assert tracer.sweep(0).current_a[0] == 0.8
        else:
            with pytest.raises(DeviceError, match=r"lowered its limit to 0\.021 A"):
                tracer.sweep(0)


def test_a_refused_setting_keeps_the_output_off():
    script = keithley()
    script.replies[b":SYST:ERR?"] = b'-222,"Parameter data out of range"\n'
    with set_up("keithley-2400", script) as (t, _), pytest.raises(DeviceError, match="-222"):
        t.sweep(0)
    assert ":OUTP ON" not in heard(script)


@pytest.mark.parametrize(
    ("driver", "make", "question", "switch"),
    [
        ("keithley-2400", keithley, b":READ?", ":OUTP"),
        ("keithley-2450", keithley, b":TRAC:ACT?", ":OUTP"),
        ("scpi-load", load, b":MEAS:CURR?", ":INPUT"),
    ],
)
class TestEveryPathOutOfASweepSwitchesOff:
    @pytest.fixture
    def run(self, driver, make, question, switch):
        def run(reply_for, error, reason, **keys):
            script = make()
            with set_up(driver, script, **keys) as (tracer, link):
                script.replies[question] = reply_for(link) or script.replies[question]
                with pytest.raises(error, match=reason):
                    tracer.sweep(0)
                script.wait_to_hear(f"{switch}?".encode())
            after = heard(script)[script.heard.index(question) :]
            assert after[-2:] == [f"{switch} OFF", f"{switch}?"]

        return run

    def test_garbage(self, run):
        run(lambda _: b"\xfe\xfe\n", DeviceError, "where numbers belong")

    def test_silence(self, run):
        run(lambda _: b" ", DeviceError, "No complete answer", timeout_s=1)

    def test_a_lost_connection(self, run):
        run(lambda _: hang_up, DeviceError, "Lost the link")

    def test_shutdown(self, run):
        run(stop_agent, DeviceError, r"stopping\.$", timeout_s=60)

    def test_too_much_current(self, run):
        run(lambda _: None, DeviceError, "current_limit_a", current_limit_a=0.8)

    def test_ctrl_c(self, run, monkeypatch, question):
        ask = Conversation.ask

        def interrupted(self, line, *rest):
            answer = ask(self, line, *rest)
            if line == question.decode():
                raise KeyboardInterrupt
            return answer

        monkeypatch.setattr(Conversation, "ask", interrupted)
        run(lambda _: None, KeyboardInterrupt, None)
