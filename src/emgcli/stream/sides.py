"""Left and right, where the names of channels and events say so."""

import re
from collections.abc import Collection, Sequence

from emgcli import messages

_SIDES = {"l": "left", "lt": "left", "left": "left", "r": "right", "rt": "right", "right": "right"}
# As in RHS and LTO: heel strike, toe off, foot strike, foot off, initial contact and foot contact.
_GAIT_EVENT = re.compile(r"([lr])(?:hs|to|fs|fo|ic|fc)", re.IGNORECASE)


def side_of(name: str, others: Collection[str] = ()) -> str:
    """Such as "left", or "" if the name does not say. RF is a muscle, so LTA has a side only beside an RTA."""
    words = re.findall(r"[A-Z]?[a-z]+|[A-Z]+(?![a-z])", name)
    if len(sides := {_SIDES[word.lower()] for word in words if word.lower() in _SIDES}) == 1:
        return sides.pop()
    mirrored = name[:1].translate(str.maketrans("LRlr", "RLrl")) + name[1:]
    if _GAIT_EVENT.fullmatch(name) or (mirrored != name and mirrored in others):
        return _SIDES[name[0].lower()]
    return ""


def warn_of_other_side(channels: Sequence[str], events: Collection[str]) -> None:
    """For a result that is timed by these events."""
    sides = {side_of(event) for event in events}
    if len(sides) != 1 or not (side := sides.pop()):
        return
    if others := [name for name in channels if side_of(name, channels) not in ("", side)]:
        messages.warn(
            f"{messages.listed(others)} seem to be of the {side_of(others[0], channels)} side, but are timed by "
            f"'{messages.listed(list(events))}'; analyse each side with its own events, and pick its channels with "
            "`emg convert --columns`"
        )
