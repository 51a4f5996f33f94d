"""The stock MicroPython image for the Pico: pinned, hash-checked and cached."""

import hashlib
import os
import urllib.request
from pathlib import Path

from vitalband_trainer.errors import VitalbandError
from vitalband_trainer.paths import cache_folder

NAME = "RPI_PICO-20250415-v1.25.0.uf2"
_URL = f"https://micropython.org/resources/firmware/{NAME}"
_SHA256 = "e0c40eacf1afc550a6add74888c48bb981b28788a6d75a62a0e2444e997b9864"
_LARGEST = 8 << 20


def local_image() -> Path | None:
    """The image that VITALBAND_UF2 names, or else the cached one if it is whole."""
    if named := os.environ.get("VITALBAND_UF2"):
        if not Path(named).is_file():
            raise VitalbandError(f"VITALBAND_UF2 names {named}, which is not a file. Correct it.")
        return Path(named)
    cached = cache_folder() / NAME
    return cached if cached.is_file() and _is_pinned(cached.read_bytes()) else None


def image() -> Path:
    """The local image, downloaded first if there is none."""
    if found := local_image():
        return found
    advice = f"Get {NAME} from micropython.org and set VITALBAND_UF2 to its path."
    try:
        with urllib.request.urlopen(_URL, timeout=30) as response:
            data = response.read(_LARGEST)
    except OSError as error:
        raise VitalbandError(f"MicroPython could not be downloaded ({error}). {advice}") from None
    if not _is_pinned(data):
        raise VitalbandError(f"The downloaded MicroPython has the wrong SHA-256. {advice}")
    path = cache_folder() / NAME
    path.write_bytes(data)
    return path


def _is_pinned(data: bytes) -> bool:
    return hashlib.sha256(data).hexdigest() == _SHA256
