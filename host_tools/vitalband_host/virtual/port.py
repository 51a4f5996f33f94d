"""Puts a virtual board behind a serial port: a pty, or a loopback socket where there is none."""

import os
import select
import socket
import sys
import threading
from collections.abc import Callable
from contextlib import suppress

from vitalband_host.virtual.runtimes import Board


class _Pty:
    def __init__(self) -> None:
        import tty

        # Keeping the far end open keeps the pty alive between connections.
        self._near, self._far = os.openpty()
        tty.setraw(self._far)
        os.set_blocking(self._near, False)
        self.url = os.ttyname(self._far)

    def read(self) -> bytes:
        return os.read(self._near, 4096) if select.select([self._near], [], [], 0.1)[0] else b""

    def write(self, data: bytes) -> None:
        # As on USB, data that nobody reads is dropped.
        while data and select.select([], [self._near], [], 0.5)[1]:
            data = data[os.write(self._near, data) :]

    def close(self) -> None:
        os.close(self._near)
        os.close(self._far)


class _Socket:
    def __init__(self) -> None:
        self._listener = socket.create_server(("127.0.0.1", 0))
        self._host: socket.socket | None = None
        self.url = f"socket://127.0.0.1:{self._listener.getsockname()[1]}"

    def read(self) -> bytes:
        if not select.select([self._host or self._listener], [], [], 0.1)[0]:
            return b""
        if not self._host:
            self._host = self._listener.accept()[0]
            return b""
        with suppress(OSError):
            if data := self._host.recv(4096):
                return data
        self._host.close()
        self._host = None
        return b""

    def write(self, data: bytes) -> None:
        if host := self._host:
            with suppress(OSError):
                host.sendall(data)

    def close(self) -> None:
        if self._host:
            self._host.close()
        self._listener.close()


class Port:
    """Copies bytes both ways between the board and the port at `url`, in two threads."""

    def __init__(self, board: Board, use_socket: bool = sys.platform == "win32") -> None:
        self._end = _Socket() if use_socket else _Pty()
        self.url = self._end.url
        self._closing = threading.Event()
        self._threads = [
            threading.Thread(target=self._copy, args=ends, daemon=True)
            for ends in ((self._end.read, board.write), (board.read, self._end.write))
        ]
        for thread in self._threads:
            thread.start()

    def _copy(self, read: Callable[[], bytes], write: Callable[[bytes], None]) -> None:
        with suppress(OSError):
            while not self._closing.is_set():
                if data := read():
                    write(data)

    def close(self) -> None:
        self._closing.set()
        for thread in self._threads:
            thread.join()
        self._end.close()
