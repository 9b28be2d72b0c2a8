"""The live view of a signal, features or predictions."""

import contextlib
import io
import math
import os
import threading

import numpy as np
from rich.cells import cell_len, set_cell_size
from rich.console import Console
from rich.text import Text

from emgcli import messages
from emgcli.io import console
from emgcli.io.destination import write_all
from emgcli.stream.types import PREDICTED_PREFIX, natural_order
from emgcli.views.live_state import MOST_CHANNELS, LiveState

_FRAME_SECONDS = 0.1
_LONGEST_NAME = 16
# An event stays lit for this long.
_EVENT_SECONDS = 1.0
# Left free under the view, for the messages of other commands and the cue.
_FREE_ROWS = 3
_BLOCKS, _PLAIN = " ▁▂▃▄▅▆▇█", " ._-=+*#@"


def frame(state: LiveState, width: int, height: int, *, unicode: bool = True) -> list[Text]:
    """The lines of the view. Text from the stream is never taken for markup or for control codes."""
    steps = _BLOCKS if unicode else _PLAIN
    if state.header.regression:
        lines = _estimate_rows(state, width, steps)
    elif state.header.kind == "predictions":
        lines = _decision_rows(state, width, steps)
    else:
        lines = _channel_rows(state, width, steps)
    total = len(state.header.columns) if state.header.kind == "signal" else len(lines)
    room = max(height - 1, 1)
    if total > min(room, len(lines)):
        lines = lines[: room - 1]
        lines.append(Text(f"and {total - len(lines)} more", "dim"))
    lines.insert(0, _title(state))
    for line in lines:
        line.truncate(width)
    return lines


def _title(state: LiveState) -> Text:
    header = state.header
    title = Text.assemble((_name(state.recording.name), "bold"), f"  {state.seconds:.1f} s")
    if header.kind == "signal":
        title.append(f"  {header.rate:g} Hz")
    else:
        title.append(f"  {messages.counted(state.rows, 'row')}")
    if header.kind == "features":
        title.append(f" of {messages.counted(len(header.columns), 'feature')}")
    if state.label:
        title.append("  label: ").append(messages.printable(state.label), "bold cyan")
    if state.segment:
        title.append("  ").append(f" segment {state.segment} active ", "bold reverse green")
    elif header.segmented and header.kind == "signal":
        title.append(f"  {messages.counted(state.last_segment, 'segment')} so far", "dim")
    if (settled := state.latest("settled")) is not None:
        word, colour = ("settled", "green") if settled else ("adapting", "yellow")
        title.append("  ").append(f" {word} ", f"bold reverse {colour}")
    if (awake := state.latest("awake")) is not None:
        title.append("  ").append(*((" awake ", "bold reverse green") if awake else (" asleep ", "dim reverse")))
        if state.wake_gesture and not awake:
            title.append(f" {_name(state.wake_gesture)} wakes it")
    if gaps := len(state.recording.gaps):
        title.append(f"  {messages.counted(gaps, 'gap')}", "bold red")
    return title


def _channel_rows(state: LiveState, width: int, steps: str) -> list[Text]:
    if state.header.kind != "signal":
        return []
    levels = state.levels
    names = _aligned(list(state.header.columns[:MOST_CHANNELS]))
    trace_cells = max(width - cell_len(names[0]) - max(width // 5, 4) - 13, 1)
    # One scale for all channels, so that they can be compared; rest alone does not fill it.
    top = max(float(levels.max()), 5 * float(levels.mean(axis=1).min())) if len(levels) else 0.0
    rows = []
    for name, values in zip(names, levels.T, strict=True):
        shares = (values / (top or 1.0)).tolist()
        level, share = (values[-1], shares[-1]) if shares else (0.0, 0.0)
        bar = _bar(share, width // 5, steps)
        rows.append(Text.assemble(f"{name} {level:8.3g} ", bar, " | ", _trace(shares, trace_cells, steps)))
    return rows


def _decision_rows(state: LiveState, width: int, steps: str) -> list[Text]:
    """The latest decision and its strength. Then when each class was predicted, as high as its confidence."""
    if not state.predictions:
        return [Text("waiting for a prediction", "dim")]
    label, confidence = state.predictions[-1]
    when, is_new = "", bool(label)
    if state.header.discrete:  # an event lasts one row, which is less than a frame
        time, label, confidence = state.last_event or (-math.inf, "no event yet", 0.0)
        when = f" event {state.events}, {state.seconds - time:.1f} s ago" if state.last_event else ""
        is_new = state.seconds - time < _EVENT_SECONDS
    classes = natural_order(state.classes)
    current, *names = _aligned([each or "(rejected)" for each in (label, *classes)])
    decision = Text(f" {current} ", "bold reverse" if is_new else "dim")
    rows = [Text.assemble(decision, f" confidence {confidence:4.0%} ", _bar(confidence, width // 4, steps), when)]
    if (strength := state.latest("strength")) is not None:
        # The bar is half full at the gesture's typical level.
        indent, bar = " " * cell_len(current), _bar(strength / 2, width // 4, steps)
        rows.append(Text.assemble(f" {indent}  strength   {strength:4.2f} ", bar))
    for each, name in zip(classes, names, strict=True):
        shares = [max(share, 1e-9) if predicted == each else 0.0 for predicted, share in state.predictions]
        rows.append(Text.assemble(f" {name} | ", _trace(shares, max(width - cell_len(name) - 4, 1), steps)))
    return rows


def _estimate_rows(state: LiveState, width: int, steps: str) -> list[Text]:
    """A regression's targets, each on the scale of its own recent values."""
    if not state.numbers:
        return [Text("waiting for a prediction", "dim")]
    targets = [name.removeprefix(PREDICTED_PREFIX) for name in state.header.columns[:MOST_CHANNELS]]
    rows = []
    for values, target, name in zip(np.array(state.numbers).T, targets, _aligned(targets), strict=False):
        low, high = min(float(values.min()), 0), float(values.max())
        shares = ((values - low) / (high - low or 1)).tolist()
        truth = f" (true {state.truth[target]:8.4g})" if target in state.truth else ""
        line = Text.assemble(f"{name} {values[-1]:8.4g}{truth} ", _bar(shares[-1], width // 5, steps), " | ")
        rows.append(line + _trace(shares, max(width - line.cell_len - 1, 1), steps))
    return rows


def _name(text: str) -> str:
    text = messages.printable(text)
    return text if cell_len(text) <= _LONGEST_NAME else set_cell_size(text, _LONGEST_NAME - 1) + "~"


def _aligned(texts: list[str]) -> list[str]:
    names = [_name(text) for text in texts]
    width = max(map(cell_len, names), default=0)
    return [set_cell_size(name, width) for name in names]


def _bar(share: float, cells: int, steps: str) -> Text:
    cells = max(cells, 4)
    return Text((steps[-1] * round(min(max(share, 0.0), 1.0) * cells)).ljust(cells), "green")


def _trace(shares: list[float], cells: int, steps: str) -> Text:
    """The latest that fit. Blank only for nothing at all, which is how a dead channel shows."""
    top = len(steps) - 1
    heights = (min(1 + int(share * top), top) if share > 0 else 0 for share in shares[-cells:])
    return Text("".join(steps[height] for height in heights).rjust(cells), "cyan")


class LiveView:
    """Draws in a thread of its own, at the top of the terminal.

    The cursor stays under the view, where the other commands of the pipeline write their messages. A view that
    redrew itself from the cursor, as rich's `Live` does, would wipe them out.
    """

    def __init__(self, state: LiveState, descriptor: int, handed_over: threading.Event | None) -> None:
        """Once `handed_over` is set, a later command may print its result, which a frame must not overwrite."""
        self._handed_over = handed_over or threading.Event()
        self._state, self._descriptor, self._encoding = state, descriptor, console.encoding_of(descriptor)
        self._in_place = console.can_redraw(descriptor)
        self._console = Console(file=io.StringIO(), force_terminal=self._in_place, width=1 << 12, highlight=False)
        self._rows_claimed = 0
        self._closed = threading.Event()
        self._thread = threading.Thread(target=self._run, daemon=True)

    def __enter__(self) -> "LiveView":
        self._thread.start()
        return self

    def __exit__(self, *_failure: object) -> None:
        self._closed.set()
        self._thread.join(1.0)

    def _run(self) -> None:
        with contextlib.suppress(OSError):  # the terminal is gone, and the stream goes on
            while not self._closed.wait(_FRAME_SECONDS if self._in_place else None):
                self._draw(in_place=True)
            self._draw(in_place=bool(self._rows_claimed))

    def _draw(self, *, in_place: bool) -> None:
        columns, rows = os.get_terminal_size(self._descriptor) if console.is_terminal(self._descriptor) else (0, 0)
        columns, rows = columns or 80, rows or 24
        unicode = self._encoding.lower().startswith("utf")
        lines = frame(self._state.snapshot(), columns - 1, rows - _FREE_ROWS, unicode=unicode)
        with self._console.capture() as capture:
            self._console.print(Text("\n").join(lines), soft_wrap=True)
        text = capture.get()
        if in_place:
            if self._handed_over.is_set():
                return
            text = self._claim(len(lines) + 1, rows) + "\x1b7\x1b[H" + text.replace("\n", "\x1b[K\r\n") + "\x1b[K\x1b8"
        write_all(self._descriptor, text.encode(self._encoding, errors="replace"))

    def _claim(self, needed: int, rows: int) -> str:
        """The codes that make `needed` rows at the top free to draw on."""
        claimed, self._rows_claimed = self._rows_claimed, max(needed, self._rows_claimed)
        if not claimed:
            # What is on the screen moves into the scrollback.
            return "\n" * rows + f"\x1b[{needed + 1};1H"
        more = needed - claimed
        # Insert blank rows, and move the cursor down with the text under them.
        return f"\x1b7\x1b[{claimed};1H\x1b[{more}L\x1b8\x1b[{more}B" if more > 0 else ""
