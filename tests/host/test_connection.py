"""The host's repeats, against a device that is slower than they are."""

import json
from types import SimpleNamespace

from vitalband import frame
from vitalband_host.device import transport

SERVICE_S = 10


class SlowLine:
    """Serves each request in turn, repeats included, on a clock of its own."""

    in_waiting = 0

    def __init__(self):
        self.now, self.busy_until, self.replies = 0, 0, []

    def write(self, data):
        self.busy_until = max(self.now, self.busy_until) + SERVICE_S
        reply = frame.wrap(json.dumps({"re": frame.decode(data)[0]["id"]}))
        self.replies.append((self.busy_until, reply))

    def read(self, _):
        self.now += 0.25
        return self.replies.pop(0)[1] if self.replies[0][0] <= self.now else b""


def test_repeats_do_not_swamp_a_slow_device(monkeypatch):
    line = SlowLine()
    monkeypatch.setenv("VITALBAND_TIMEOUT", "300")
    monkeypatch.setattr(transport, "time", SimpleNamespace(monotonic=lambda: line.now))
    link = transport.Connection(line)
    for _ in range(20):
        link.ask({"do": "status"})
    assert line.now <= 25 * SERVICE_S
