"""Where downloads and cached features live."""

import os
from pathlib import Path

from platformdirs import user_cache_path


def cache_folder() -> Path:
    """Only its owner can open it, since cached features are health data."""
    folder = Path(os.environ.get("VITALBAND_CACHE") or user_cache_path("vitalband"))
    folder.mkdir(mode=0o700, parents=True, exist_ok=True)
    return folder
