"""Converts a display model's `pixels()` to an array, and finds text in it."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

Picture = NDArray[np.bool_]

_DIGIT_CELLS = ((19, 32), (19, 30), (15, 22), (16, 23))  # the sizes of large digits in the views


def picture(pixels: bytes | bytearray | None) -> Picture:
    """64 rows of 128, True where lit."""
    pages = np.frombuffer(pixels or bytes(1024), np.uint8).reshape(8, 1, 128)
    return np.unpackbits(pages, axis=1, bitorder="little").reshape(64, 128).astype(bool)


def shows(pixels: bytes | bytearray | None, text: str) -> bool:
    """Whether the whole text appears on one line, in any font size, plain or highlighted."""
    screen = picture(pixels)
    for wanted in _renderings(text):
        windows = sliding_window_view(screen, wanted.shape)
        for ink in wanted, ~wanted:
            starts = np.nonzero((windows[..., 0] == ink[:, 0]).all(axis=2))
            if (windows[starts] == ink).all(axis=(1, 2)).any():
                return True
    return False


def _renderings(text: str) -> list[Picture]:
    from vitalband.device.ui.canvas import WIDTH, Canvas, width

    frames = []
    for size in 1, 2:
        if width(text, size) <= WIDTH:
            frames.append(bytearray(1024))
            Canvas(frames[-1]).text(text, 0, 0, size=size)
    if set(text) <= set("0123456789/"):
        for cell in _DIGIT_CELLS:
            frames.append(bytearray(1024))
            Canvas(frames[-1]).digits(text, 0, 0, *cell)
    return [_cropped(picture(frame)) for frame in frames]


def _cropped(drawn: Picture) -> Picture:
    rows, columns = np.nonzero(drawn)
    return drawn[rows.min() : rows.max() + 1, columns.min() : columns.max() + 1]
