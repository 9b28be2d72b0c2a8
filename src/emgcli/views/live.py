"""The live view of a signal, features or predictions."""

import contextlib
import io
import os
import threading

from rich.cells import cell_len, set_cell_size
from rich.console import Console
from rich.text import Text

from emgcli import messages
from emgcli.io.destination import write_all
from emgcli.stream.types import PREDICTED_PREFIX, natural_order
from emgcli.views.live_state import MOST_CHANNELS, LiveState, Snapshot

_FRAME_SECONDS = 0.1
_LONGEST_NAME = 16
# Left free under the view, for the messages of other commands and the cue.
_FREE_ROWS = 3
_BLOCKS, _PLAIN = " ▁▂▃▄▅▆▇█", " ._-=+*#@"


def frame(state: Snapshot, width: int, height: int, *, unicode: bool = True) -> list[Text]:
    """The lines of the view. Text from the stream is never taken for markup or for control codes."""
    steps = _BLOCKS if unicode else _PLAIN
    if state.header.regression:
        lines = _estimate_rows(state, width, steps)
    elif state.header.kind == "predictions":
        lines = [
            _prediction(state, width, steps),
            *_strength_row(state, width, steps),
            *_class_rows(state, width, steps),
        ]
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


def _title(state: Snapshot) -> Text:
    header = state.header
    title = Text.assemble((_name(state.recording), "bold"), f"  {state.seconds:.1f} s")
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
    if "settled" in header.columns and len(state.numbers):
        settled = state.numbers[-1, header.columns.index("settled")]
        title.append("  ").append(
            *((" settled ", "bold reverse green") if settled else (" adapting ", "bold reverse yellow"))
        )
    if state.gaps:
        title.append(f"  {messages.counted(state.gaps, 'gap')}", "bold red")
    return title


def _channel_rows(state: Snapshot, width: int, steps: str) -> list[Text]:
    if state.header.kind != "signal":
        return []
    names = _aligned(list(state.header.columns[: state.levels.shape[1]]))
    bar_cells = max(width // 5, 4)
    trace_cells = max(width - cell_len(names[0]) - bar_cells - 13, 1)
    # One scale for all channels, so that they can be compared; rest alone does not fill it.
    top = max(float(state.levels.max()), 5 * float(state.levels.mean(axis=1).min())) if len(state.levels) else 0.0
    shares = state.levels[-trace_cells:] / (top or 1.0)
    rows = []
    for channel, name in enumerate(names):
        trace = shares[:, channel].tolist()
        level = float(state.levels[-1, channel]) if trace else 0.0
        rows.append(
            Text.assemble(
                f"{name} {level:8.3g} ",
                (_bar(trace[-1] if trace else 0.0, bar_cells, steps), "green"),
                " | ",
                (_trace(trace, steps).rjust(trace_cells), "cyan"),
            )
        )
    return rows


def _prediction(state: Snapshot, width: int, steps: str) -> Text:
    if not state.predictions:
        return Text("waiting for a prediction", "dim")
    label, confidence = state.predictions[-1]
    names = _aligned([label or "(rejected)", *(name or "(rejected)" for name in state.classes)])
    return Text.assemble(
        (f" {names[0]} ", "bold reverse" if label else "dim"),
        f" confidence {confidence:4.0%} ",
        (_bar(confidence, max(width // 4, 4), steps), "green"),
    )


def _strength_row(state: Snapshot, width: int, steps: str) -> list[Text]:
    """The bar is half full at the gesture's typical level."""
    if "strength" not in state.header.columns or not len(state.numbers):
        return []
    strength = float(state.numbers[-1, state.header.columns.index("strength")])
    indent = " " * cell_len(_aligned([name or "(rejected)" for name in state.classes])[0])
    return [
        Text.assemble(
            f" {indent}  strength   {strength:4.2f} ", (_bar(strength / 2, max(width // 4, 4), steps), "green")
        )
    ]


def _estimate_rows(state: Snapshot, width: int, steps: str) -> list[Text]:
    """A regression's targets, each on the scale of its own recent values."""
    if not len(state.numbers):
        return [Text("waiting for a prediction", "dim")]
    targets = [name.removeprefix(PREDICTED_PREFIX) for name in state.header.columns[:MOST_CHANNELS]]
    rows = []
    for values, target, name in zip(state.numbers.T, targets, _aligned(targets), strict=False):
        low, high = min(float(values.min()), 0), float(values.max())
        shares = ((values - low) / (high - low or 1)).tolist()
        truth = f" (true {state.truth[target]:8.4g})" if target in state.truth else ""
        line = Text.assemble(
            f"{name} {values[-1]:8.4g}{truth} ", (_bar(shares[-1], max(width // 5, 4), steps), "green"), " | "
        )
        cells = max(width - line.cell_len - 1, 1)
        rows.append(line.append(_trace(shares[-cells:], steps).rjust(cells), "cyan"))
    return rows


def _class_rows(state: Snapshot, width: int, steps: str) -> list[Text]:
    """When each class was predicted, as high as its confidence."""
    classes = natural_order(state.classes)
    rows = []
    for label, name in zip(classes, _aligned([label or "(rejected)" for label in classes]), strict=True):
        cells = max(width - cell_len(name) - 4, 1)
        shares = [max(share, 1e-9) if each == label else 0.0 for each, share in state.predictions[-cells:]]
        rows.append(Text.assemble(f" {name} | ", (_trace(shares, steps).rjust(cells), "cyan")))
    return rows


def _name(text: str) -> str:
    text = messages.printable(text)
    return text if cell_len(text) <= _LONGEST_NAME else set_cell_size(text, _LONGEST_NAME - 1) + "~"


def _aligned(texts: list[str]) -> list[str]:
    names = [_name(text) for text in texts]
    width = max(map(cell_len, names), default=0)
    return [set_cell_size(name, width) for name in names]


def _bar(share: float, cells: int, steps: str) -> str:
    return (steps[-1] * round(min(max(share, 0.0), 1.0) * cells)).ljust(cells)


def _trace(shares: list[float], steps: str) -> str:
    """Blank only for nothing at all, which is how a dead channel shows."""
    top = len(steps) - 1
    return "".join(steps[min(1 + int(share * top), top) if share > 0 else 0] for share in shares)


class LiveView:
    """Draws in a thread of its own, at the top of the terminal.

    The cursor stays under the view, where the other commands of the pipeline write their messages. A view that
    redrew itself from the cursor, as rich's `Live` does, would wipe them out.
    """

    def __init__(self, state: LiveState, descriptor: int, encoding: str, handed_over: threading.Event | None) -> None:
        """Once `handed_over` is set, a later command may print its result, which a frame must not overwrite."""
        self._handed_over = handed_over or threading.Event()
        self._state, self._descriptor, self._encoding = state, descriptor, encoding
        self._in_place = os.isatty(descriptor) and os.environ.get("TERM") != "dumb"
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
        columns, rows = os.get_terminal_size(self._descriptor) if os.isatty(self._descriptor) else (0, 0)
        columns, rows = columns or 80, rows or 24
        unicode = self._encoding.lower().startswith("utf")
        lines = frame(self._state.snapshot(), columns - 1, rows - _FREE_ROWS, unicode=unicode)
        with self._console.capture() as capture:
            self._console.print(Text("\n").join(lines), soft_wrap=True)
        text = capture.get()
        if in_place and self._handed_over.is_set():
            return
        if in_place:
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
