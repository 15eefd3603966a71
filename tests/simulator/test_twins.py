"""The devices' ends of the protocols, against bytes that no driver of ours made."""

import pytest
from hypothesis import given
from hypothesis import strategies as st

from agent.simulator.twins.instrument import LineResponder, Terminals
from agent.simulator.twins.iv_swinger import IVSwinger
from agent.simulator.twins.opet import Opet
from agent.simulator.twins.scpi import ElectronicLoad, Keithley2400, Keithley2450
from agent.simulator.twins.sensors import KippZonenSmp
from agent.simulator.wire.modbus import ModbusRtu, ModbusTcp, Registers
from tests.support.simulated import NOON_S, clear_plant

PLANT = clear_plant()
CURVE = PLANT.curve("tracer", NOON_S)


def look():
    return Terminals(CURVE, PLANT.sweep_noise("tracer", NOON_S))


def kipp():
    return KippZonenSmp(lambda: {"irradiance_w_m2": -1.5, "body_temperature_c": 24.8})


def test_rtu_answers_a_reported_request_in_pieces_after_noise():
    class Hundred(Registers):
        unit = 0x7E

        def read(self, function, address, count):
            return [100]

    device = ModbusRtu(Hundred())
    assert device.receive(bytes.fromhex("FF 00 7E 03 00 00")) == b""
    assert device.receive(bytes.fromhex("00 01 8F C5")) == bytes.fromhex("7E 03 02 00 64 AC 65")
    assert device.receive(bytes.fromhex("01 03 00 00 00 01 84 0A")) == b""


@pytest.mark.parametrize(
    ("request_bytes", "reply"),
    [
        ("01 04 0004 0005", "01 04 0A 0001 FFF1 FFF1 0000 00F8"),
        ("01 04 0009 0002", "01 84 02"),
        ("01 04 0000 007E", "01 84 03"),
        ("01 04 0000", "01 84 03"),
        ("01 06 0000 0001", "01 86 01"),
        ("01 2B 0E 01 00", "01 AB 01"),
        ("02 04 0000 0001", "02 84 0B"),
    ],
)
def test_tcp_answers_two_requests_in_one_packet(request_bytes, reply):
    def framed(text):
        content = bytes.fromhex(text)
        return b"\x12\x34\0\0" + len(content).to_bytes(2) + content

    assert ModbusTcp(kipp()).receive(2 * framed(request_bytes)) == 2 * framed(reply)


@given(st.binary(min_size=1, max_size=40))
def test_any_request_gets_a_reply_for_its_function(pdu):
    reply = ModbusTcp(kipp()).receive(b"\0\1\0\0" + (len(pdu) + 1).to_bytes(2) + b"\1" + pdu)
    assert reply[7] | 0x80 == pdu[0] | 0x80


def test_the_iv_swinger_waits_for_ready_and_words_its_errors_as_the_sketch_does():
    board = IVSwinger(look)
    assert board.greeting() == b"IV Swinger2 sketch version 1.4.6\r\nReady\r\n"
    assert (board.receive(b"Go\n"), board.tick()) == (
        b"Received host message: Go\r\n",
        b"Ready\r\n",
    )
    assert board.receive(b"Ready\n").endswith(b"Waiting for go message or config message\r\n")
    assert board.tick() == b""
    assert board.receive(b"Config: CLK_DIV\n").split(b"\r\n")[1:3] == [
        b"ERROR: Expected 1 args for config type CLK_DIV, got  0",
        b"Config not processed",
    ]
    assert b"Voc CH0:%d " % round(CURVE.voc_v / 25.634766e-3) in board.receive(b"Go\n")


def test_the_opet_sweeps_only_with_its_output_on_and_only_when_addressed():
    opet = LineResponder(Opet(look).answer, "\n")
    asked = b"B#*IDN?\nA#IV:MEAS\nA#FOO\nA#IV:POINTS\t999\nA#OUTP\t1\nA#IV:MEAS\nA#*OPC?\n"
    assert opet.receive(asked) == b"IV:MEAS\t0\n?\nIV:POINTS\t250\nOUTP\t1\nIV:MEAS\t20\n1\n"


def test_the_2400_gives_five_values_a_point_and_limits_the_current_unless_told():
    meter = Keithley2400(look)
    assert meter.answer(":READ?") == meter.answer(":OUTP ON") == []
    assert meter.answer(":SYST:ERR?")[0].startswith("803")
    values = [float(text) for text in meter.answer(":READ?")[0].split(",")]
    assert values == [0, -105e-6, 9.91e37, 0, 0]


@pytest.mark.parametrize("twin", [Keithley2400, Keithley2450, ElectronicLoad])
def test_an_unknown_command_goes_to_the_error_queue(twin):
    instrument = twin(look)
    assert instrument.answer(":SOUR:FOO 1") == []
    assert [instrument.answer(":SYST:ERR?")[0][:4] for _ in range(2)] == ["-113", '0,"N']


@pytest.mark.parametrize(
    ("twin", "limit", "sweep"),
    [
        (Keithley2400, ":SENS:CURR:PROT", ":SOUR:VOLT:STOP 22"),
        (Keithley2450, ":SOUR:VOLT:ILIM", ":SOUR:SWE:VOLT:LIN 0, 22, 100, 0"),
    ],
)
@pytest.mark.parametrize(("limit_a", "error"), [(1.05, "+826"), (0.105, "0,")])
def test_a_keithley_takes_its_full_current_only_up_to_21_v(twin, limit, sweep, limit_a, error):
    keithley = twin(look)
    keithley.answer(f"{limit} {limit_a}")
    keithley.answer(sweep)
    assert keithley.answer(":SYST:ERR?")[0].startswith(error)
