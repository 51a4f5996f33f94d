"""What the tools say when the cable is pulled."""

import pytest
import serial

from vitalband import frame
from vitalband_host.device.transport import Connection, Disconnected


class Line:
    """A port that reports progress so many times, and then vanishes."""

    in_waiting = 0

    def __init__(self, reports):
        self.reports = reports

    def write(self, data):
        self.number = frame.decode(data)[0]["id"]

    def read(self, count):
        if not self.reports:
            raise serial.SerialException("device disconnected")
        self.reports -= 1
        return frame.encode({"re": self.number, "stage": "walking", "percent": 0})


@pytest.mark.parametrize(
    ("command", "reports", "advice"),
    [
        ("measure", 1, "carries on measuring.*vitalband pull"),
        ("measure", 0, "run the command again"),  # it may never have started
        ("check", 1, "run the command again"),  # which logs nothing
    ],
)
def test_only_a_measurement_under_way_is_said_to_carry_on(command, reports, advice):
    with pytest.raises(Disconnected, match=advice):
        Connection(Line(reports)).ask({"do": command})
