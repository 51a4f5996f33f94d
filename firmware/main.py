"""Finishes any update that the host has staged, then starts the application.

The host puts new files in update/ and, last and atomically, a plan. Each step of the plan can
be repeated, so a power cut at any point leaves the old version or the new one, whole.
"""

import json
import os

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Callable


def attempt(step: "Callable[..., object]", *paths: str) -> None:
    try:
        step(*paths)
    except OSError as error:
        if error.args[0] not in (2, 17):  # ENOENT, EEXIST: done before the power was cut
            raise


def finish_update() -> None:
    # If a power cut interrupted a rename, littlefs completes it only at the next attempt to
    # write. Until then, a file in the same folder can seem to be missing.
    attempt(os.mkdir, "update")
    try:
        with open("update/plan") as file:
            plan = json.load(file)
    except OSError:
        for name in os.listdir("update"):  # an update that was never committed
            os.remove("update/" + name)
        return
    for folder in plan["folders"]:
        attempt(os.mkdir, folder)
    for staged, path in plan["move"]:
        attempt(replace, staged, path)
    for path in plan["remove"]:  # files, and then the folders that they leave empty
        attempt(os.remove, path)
    os.remove("update/plan")


replace = getattr(os, "replace", os.rename)
finish_update()

from vitalband.device.app.main_loop import serve  # noqa: E402

serve()
