"""Stock MicroPython. The Pico's image is pinned and downloaded; users supply the others."""

import hashlib
import os
from pathlib import Path

from vitalband_host.flashing.boards import PICO, Profile
from vitalband_host.flashing.uf2 import Image, read_image
from vitalband_trainer.common.errors import VitalbandError
from vitalband_trainer.common.files import cache_folder

NAME = "RPI_PICO-20250415-v1.25.0.uf2"
_URL = f"https://micropython.org/resources/firmware/{NAME}"
_SHA256 = "e0c40eacf1afc550a6add74888c48bb981b28788a6d75a62a0e2444e997b9864"


def local_image() -> Path | None:
    """The image that VITALBAND_UF2 names, or else the cached one if its checksum is right."""
    if named := os.environ.get("VITALBAND_UF2"):
        if not Path(named).is_file():
            raise VitalbandError(f"VITALBAND_UF2 names {named}, which is not a file. Correct it.")
        return Path(named)
    cached = cache_folder() / NAME
    return cached if cached.is_file() and _is_pinned(cached.read_bytes()) else None


def image() -> Path:
    """The local image, downloaded first if there is none."""
    import pooch

    if found := local_image():
        return found
    advice = f"Get {NAME} from micropython.org and set VITALBAND_UF2 to its path."
    pooch.get_logger().setLevel("WARNING")
    try:
        return Path(pooch.retrieve(_URL, f"sha256:{_SHA256}", NAME, cache_folder()))
    except OSError as error:
        raise VitalbandError(f"MicroPython could not be downloaded ({error}). {advice}") from None
    except ValueError:
        raise VitalbandError(
            f"The downloaded MicroPython has the wrong SHA-256. {advice}"
        ) from None


def image_for(profile: Profile | None, path: Path | None = None) -> Image:
    """The image at `path`, or else the Pico's. Raises an error if it is for another board."""
    profile_or_pico = profile or PICO
    advice = (
        f"Get MicroPython 1.25 or later from micropython.org/download/{profile_or_pico.build}, "
        "and name the file with --micropython or VITALBAND_UF2."
    )
    if profile_or_pico != PICO and not (path or os.environ.get("VITALBAND_UF2")):
        raise VitalbandError(f"Only the plain Pico's image is downloaded for you. {advice}")
    found = read_image(path or image())
    if profile and found.profile != profile:
        raise VitalbandError(
            f"{found.path} is for the {found.profile.name}, not the {profile.name}. {advice}"
        )
    return found


def _is_pinned(data: bytes) -> bool:
    return hashlib.sha256(data).hexdigest() == _SHA256
