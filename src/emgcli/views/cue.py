"""Telling the subject of a guided recording what to do, on stderr."""

import contextlib
import math
import os
import threading
from dataclasses import dataclass

from emgcli import messages
from emgcli.io import console
from emgcli.sources.cues import CuePlan
from emgcli.stream.labels import OTHER, REST

_REDRAW_SECONDS = 0.1
_BAR_CELLS = 20
OTHER_ADVICE = "type, walk, write and reach, but make none of the gestures"
ONCE = "once, quickly"
_CLEAR_LINE = "\r\x1b[K"


@dataclass(frozen=True)
class Phase:
    """A cue, or the rest before the cue `upcoming`. `number` counts the cues begun."""

    label: str
    number: int
    end: int
    upcoming: str | None = None
    is_cue: bool = False


def phase_at(plan: CuePlan, sample: int) -> Phase:
    begun = plan.begun(sample)
    if begun and sample < (cue := plan.cue(begun - 1)).end:
        return Phase(cue.gesture, begun, cue.end, is_cue=True)
    if plan.other_start and plan.other_start <= sample < plan.other_start + plan.other:
        return Phase(OTHER, begun, plan.other_start + plan.other)
    return Phase(REST, begun, plan.cue(begun).start, after_cue(plan, begun))


def after_cue(plan: CuePlan, number: int) -> str | None:
    """What is asked for next, once `number` cues have begun."""
    last = OTHER if plan.other else None
    return last if number == plan.count else plan.cue(number).gesture


def describe(plan: CuePlan, fs: float) -> str:
    whole = "" if plan.length is None else f"; {round(plan.length / fs, 1):g} s in all"
    if plan.other:
        whole = f"; then {round(plan.other / fs, 1):g} s of {OTHER}: {OTHER_ADVICE}{whole}"
    hold = f"{round(plan.hold / fs, 2):g} s"
    hold = f"make the gesture once, quickly, within {hold}" if plan.discrete else f"hold {hold}"
    return (
        f"cues: {messages.listed(plan.gestures)}, {messages.counted(plan.reps or 0, 'time')} each; "
        f"{hold}, rest {round(plan.rest / fs, 2):g} s{whole}"
    )


class CueView:
    """Draws in a thread of its own, so that a terminal that hangs does not hold up the device."""

    def __init__(self, plan: CuePlan, fs: float, *, share_terminal: bool) -> None:
        """A terminal gets one line, kept up to date; a log, or a terminal shared with the data, one per change."""
        self._plan, self._fs = plan, fs
        self._redraw = console.can_redraw(2) and not share_terminal
        self._position = 0
        self._phase: Phase | None = None
        self._changed = threading.Event()
        self._closed = False
        self._thread = threading.Thread(target=self._run, daemon=True)

    def __enter__(self) -> "CueView":
        self._thread.start()
        return self

    def __exit__(self, *_failure: object) -> None:
        self._closed = True
        self._changed.set()
        self._thread.join(1.0)

    def follow(self, position: int) -> None:
        self._position = position
        if self._phase is None or position >= self._phase.end:
            self._phase = phase_at(self._plan, position)
            self._changed.set()

    def _run(self) -> None:
        shown = None
        while not self._closed:
            self._changed.wait(_REDRAW_SECONDS if self._redraw else None)
            self._changed.clear()
            phase, position = self._phase, self._position
            if phase is None or position >= phase.end:
                continue
            if self._redraw:
                self._draw(self._line(phase, position))
            elif phase != shown:
                messages.note(self._log_line(phase, position))
            shown = phase
        if self._redraw:
            self._draw("")

    def _log_line(self, phase: Phase, position: int) -> str:
        then = f", then {phase.upcoming}" if phase.upcoming else ""
        then = f": {OTHER_ADVICE}" if phase.label == OTHER else then
        count = f"cue {phase.number}/{self._plan.count}: " if phase.is_cue else ""
        if phase.is_cue and self._plan.discrete:
            return f"{count}{phase.label} {ONCE}"
        return f"{count}{phase.label} for {round((phase.end - position) / self._fs, 1):g} s{then}"

    def _line(self, phase: Phase, position: int) -> str:
        plan = self._plan
        width = max(len(messages.printable(name)) for name in (OTHER if plan.other else REST, *plan.gestures))
        label = f" {messages.printable(phase.label).ljust(width)} "
        how = ONCE if plan.discrete else "hold"
        upcoming = f"next: {messages.printable(phase.upcoming)}" if phase.upcoming else how if phase.is_cue else ""
        length = plan.length or phase.end
        upcoming = "move, no gestures" if phase.label == OTHER else upcoming
        cells = _BAR_CELLS // 2 if plan.other else _BAR_CELLS  # that long label must fit in 80 columns too
        filled = cells * position // length
        minutes, seconds = divmod(math.ceil((length - position) / self._fs), 60)
        details = (
            f" {(phase.end - position) / self._fs:4.1f} s  {upcoming.ljust(max(width + 6, len(how)))}  "
            f"[{'#' * filled:-<{cells}}] cue {phase.number}/{plan.count}, {minutes}:{seconds:02} left"
        )
        # Bold and reversed for a cue. With wrapping off, a narrow terminal cuts the line and does not scroll.
        style = "\x1b[1;7m" if phase.is_cue else "\x1b[1m"
        return f"\x1b[?7l{style}{label}\x1b[0m{details}\x1b[?7h"

    def _draw(self, line: str) -> None:
        with contextlib.suppress(OSError):
            os.write(2, (_CLEAR_LINE + line + "\r").encode(console.encoding_of(2), errors="replace"))
