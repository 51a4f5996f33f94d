"""A name as it is typed, against those already in use."""

from __future__ import annotations

from collections.abc import Iterable
from typing import TYPE_CHECKING

from vitalband_host.cli.common import agreed, checked_name, warn
from vitalband_trainer.common.errors import VitalbandError
from vitalband_trainer.common.names import Spellings, name_key, refuse_former, similar

if TYPE_CHECKING:
    from vitalband_host.study.new_wearers import Newcomer


def chosen_name(
    typed: str, spell: Spellings, known: Iterable[str], unnamed: Iterable[Newcomer] = ()
) -> str:
    """The usual spelling. A new name that is close to a known one is asked about or warned of."""
    name, known = checked_name(typed), sorted(known)
    usual = spell(name) or name
    refuse_former(name, usual)
    if usual not in known and any(name_key(new.label) == name_key(name) for new in unnamed):
        raise VitalbandError(
            f'{name} is a label, not a name. Name them first: vitalband people name "{name}" NAME'
        )
    if usual in known or not (close := similar(name, known)):
        return usual
    for other in close:
        if agreed(f"{name} is a new name. Did you mean {other}?"):
            return other
    warn(
        f"{name} is taken as a new person, though the name is close to {' and '.join(close)}. "
        f'If they are one: vitalband people merge "{name}" "{close[0]}"'
    )
    return usual
