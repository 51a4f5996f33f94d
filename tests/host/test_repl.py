"""What a user is told when a script fails on the board."""

import pytest
import serial
from mpremote.transport import TransportExecError

from vitalband_host.device import repl
from vitalband_trainer.common.errors import VitalbandError


@pytest.mark.parametrize(
    ("cause", "told"),
    [
        ("OSError: 28", "flash is full"),
        ("OSError: [Errno 28] ENOSPC", "flash is full"),
        ("OSError: [Errno 28] No space left on device", "flash is full"),
        ("MemoryError: memory allocation failed, allocating 4128 bytes", "failed .MemoryError"),
        ("OSError: 128", "failed .OSError: 128"),
        ("OSError: [Errno 2] ENOENT: update/28", "failed .OSError"),
    ],
)
def test_only_a_full_flash_is_reported_as_one(monkeypatch, cause, told):
    monkeypatch.setattr(repl._Transport, "enter_raw_repl", lambda *_, **__: None)
    monkeypatch.setattr(repl.time, "sleep", lambda _: None)
    with (
        serial.serial_for_url("loop://") as line,
        pytest.raises(VitalbandError, match=told),
        repl.raw_repl(line),
    ):
        raise TransportExecError(1, f"Traceback (most recent call last):\r\n{cause}\r\n")
