"""The ways in which a Modbus request fails."""

from agent.errors import DeviceError

REFUSALS = (1, 2, 3, 4)
_EXCEPTIONS = {
    1: "illegal function",
    2: "illegal address",
    3: "illegal value",
    4: "device failure",
    5: "still working",
    6: "busy",
    10: "the gateway has no path to it",
    11: "it does not answer the gateway",
}


class NoAnswer(DeviceError):
    """The link is open, but no good reply came in time."""


class ExceptionReply(DeviceError):
    """The device, or its gateway, answered with a Modbus exception."""

    def __init__(self, who: str, address: int, code: int) -> None:
        meaning = _EXCEPTIONS.get(code, "unknown")
        super().__init__(f"{who} answers exception {code} ({meaning}) at register {address}.")
        self.code = code

    @property
    def is_busy(self) -> bool:
        return self.code in (5, 6)


def is_refusal(error: DeviceError | None) -> bool:
    """Whether other registers, or fewer, may fare better."""
    return isinstance(error, ExceptionReply) and error.code in REFUSALS
