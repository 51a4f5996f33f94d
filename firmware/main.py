"""Finishes any update that the host has staged, then starts the application.

The host puts new files in update/ and, last and atomically, a plan. Each step of the plan can
be repeated, so a power cut at any point leaves the old version or the new one, whole.
"""

import json
import os


def attempt(step: object, *paths: str) -> None:
    try:
        step(*paths)  # type: ignore[operator]
    except OSError as error:
        if error.args[0] not in (2, 17):  # ENOENT, EEXIST: done before the power was cut
            raise


def finish_update() -> None:
    try:
        with open("update/plan") as file:
            plan = json.load(file)
    except OSError:
        return
    for folder in plan["folders"]:
        attempt(os.mkdir, folder)
    for staged, path in plan["move"]:
        attempt(replace, staged, path)
    for path in plan["remove"]:
        attempt(os.remove, path)
    os.remove("update/plan")


replace = getattr(os, "replace", os.rename)
finish_update()

from vitalband.device.app import serve  # noqa: E402

serve()
