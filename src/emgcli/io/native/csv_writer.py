"""A signal, features or predictions as plain CSV."""

from collections.abc import Callable, Iterable
from itertools import repeat

import numpy as np

from emgcli import messages
from emgcli.io.codec.cells import to_cell, to_line
from emgcli.stream.types import Array, Block, Floats, Header, Recording, in_pieces, run_values


class CsvWriter:
    def __init__(self, write: Callable[[bytes], None], header: Header, *, terminal: bool = False) -> None:
        self._write = write
        self._header = header
        self._terminal = terminal
        self._recording: Recording | None = None
        self._rows = 0
        self._warned: set[str] = set()
        signal = header.kind == "signal"
        # Tags follow `recording` or `label`, which is how a reader tells them from channels and features.
        self._with_recording = signal and (header.several or bool(header.tag_names))
        self._with_label = header.labelled or (header.kind == "features" and bool(header.tag_names))
        self._with_segment = header.segmented and header.kind != "predictions"
        names = ["time"] if signal else ["recording", "start", "end"]
        names += ["predicted"] * (header.kind == "predictions") + list(header.columns)
        names += ["label"] * self._with_label + ["segment"] * self._with_segment
        names += ["recording"] * self._with_recording + list(header.tag_names)
        self._send(to_line(names))

    def write(self, block: Block) -> None:
        if block.recording is not self._recording:
            self._begin(block)
        for piece in in_pieces(block):
            self._send("\n".join(map(",".join, zip(*self._columns(piece), strict=False))) + "\n")
            self._rows += len(piece)

    def _begin(self, block: Block) -> None:
        unplanned = [f"the tag {tag}" for tag in block.recording.tags if tag not in self._header.tag_names]
        if block.labels is not None and not self._with_label:
            unplanned.append("labels")
        if self._recording and self._header.kind == "signal" and not self._with_recording:
            unplanned.append("recording names")
        for what in unplanned:
            if what not in self._warned:
                self._warned.add(what)
                messages.warn(
                    f"the CSV header was written before {block.recording.name} arrived, so it has no column "
                    f"for {what}; join the inputs first with `emg convert -o all.npz`"
                )
        self._recording, self._rows = block.recording, 0

    def _columns(self, block: Block) -> list[Iterable[str]]:
        name = repeat(to_cell(block.recording.name))
        columns: list[Iterable[str]]
        if block.times is None:
            # In full, so that the rate can be read back exactly from the first rows.
            columns = [map(repr, (np.arange(self._rows, self._rows + len(block)) / self._header.rate).tolist())]
        else:
            columns = [name, map(seconds_cell, block.times[:, 0].tolist())]
            columns.append(map(seconds_cell, block.times[:, 1].tolist()))
        if block.predicted is None:
            columns.append(_number_rows(block.data))
        else:
            columns += [_text_cells(block.predicted), (f"{value:.4f}" for value in block.data[:, 0].tolist())]
        if self._with_label:
            columns.append(repeat("") if block.labels is None else _text_cells(block.labels))
        if self._with_segment:
            numbers = [0] * len(block) if block.segments is None else block.segments.tolist()
            columns.append(str(number or "") for number in numbers)
        if self._with_recording:
            columns.append(name)
        return columns + [repeat(to_cell(block.recording.tags.get(tag, ""))) for tag in self._header.tag_names]

    def _send(self, text: str) -> None:
        if self._terminal:
            text = "\n".join(map(messages.printable, text.split("\n")))
        self._write(text.encode(errors="backslashreplace"))


def seconds_cell(seconds: float) -> str:
    """Exact enough to give back the sample index at any allowed rate."""
    text = f"{seconds:.8f}".rstrip("0")
    return text + "0" if text.endswith(".") else text


def _text_cells(texts: Array) -> list[str]:
    cells: list[str] = []
    for text, length in zip(*run_values(texts), strict=True):
        cells += [to_cell(text)] * length
    return cells


def _number_rows(data: Floats) -> list[str]:
    """Each value in the fewest digits that read back exactly; a whole number has no decimal point."""
    if np.abs(data).max() < 1e15 and (data == np.rint(data)).all():
        text = repr(data.astype(np.int64).tolist())
    else:
        text = repr((data + 0.0).tolist()).replace(".0,", ",").replace(".0]", "]")  # adding 0 clears -0.0
    return text[2:-2].replace(" ", "").split("],[")
