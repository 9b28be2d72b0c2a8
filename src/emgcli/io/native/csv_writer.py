"""A signal, features or predictions as plain CSV."""

from collections.abc import Callable, Iterable
from itertools import repeat

import numpy as np

from emgcli import messages
from emgcli.io.codec.cells import TARGET_PREFIX, to_cell, to_line
from emgcli.io.native.meta import stored_targets
from emgcli.stream.tags import tag_headings
from emgcli.stream.types import PREDICTED_PREFIX, Array, Block, Floats, Header, Recording, in_pieces, run_values

# The numbers in a classifier's predictions, in their order, and how each is written. All but the first are optional.
CLASSIFIER_COLUMNS = {"confidence": ".4f", "event": ".0f", "strength": ".4f", "settled": ".0f", "awake": ".0f"}
# Released output may have a tag of such a name in the same place, with no `label` before it.
LATER_COLUMNS = {"event", "awake"}


class CsvWriter:
    def __init__(self, write: Callable[[bytes], object], header: Header) -> None:
        self._write = write
        self._header = header
        self._recording: Recording | None = None
        self._rows = 0
        self._warned: set[str] = set()
        signal = header.kind == "signal"
        self._targets = _target_columns(header)
        # Tags follow `recording` or `label`, which is how a reader tells them from channels and features.
        self._with_recording = signal and (header.several or bool(header.tag_names))
        self._with_label = header.labelled or _tags_need_label(header)
        self._with_segment = header.segmented and header.kind != "predictions"
        names = ["time"] if signal else ["recording", "start", "end"]
        if header.kind == "predictions" and not header.regression:
            names.append("predicted")
        names += [*header.columns, *self._targets]
        optional = {"label": self._with_label, "segment": self._with_segment, "recording": self._with_recording}
        names += [name for name, present in optional.items() if present]
        self._send(to_line([*names, *tag_headings(header.tag_names, names)]))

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
            columns.append(_text_cells(block.predicted))
            for key, values in zip(self._header.columns, block.data.T.tolist(), strict=True):
                columns.append(map(format, values, repeat(CLASSIFIER_COLUMNS[key])))
        if self._targets:
            targets = stored_targets(block, self._header)[:, list(self._targets.values())]
            columns.append(_number_rows(targets))
        if self._with_label:
            columns.append(repeat("") if block.labels is None else _text_cells(block.labels))
        if self._with_segment:
            numbers = [0] * len(block) if block.segments is None else block.segments.tolist()
            columns.append(str(number or "") for number in numbers)
        if self._with_recording:
            columns.append(name)
        tags = block.recording.tags
        return columns + [repeat(to_cell(tags.get(tag, ""))) for tag in self._header.tag_names]

    def _send(self, text: str) -> None:
        self._write(text.encode(errors="backslashreplace"))


def seconds_cell(seconds: float) -> str:
    """Exact enough to give back the sample index at any allowed rate."""
    text = f"{seconds:.8f}".rstrip("0")
    return text + "0" if text.endswith(".") else text


def _target_columns(header: Header) -> dict[str, int]:
    """The heading of each target, and its index. Predictions hold only the truth of what they predict."""
    places = {name: index for index, name in enumerate(header.target_names)}
    if header.kind == "predictions":
        return {name: index for name, index in places.items() if PREDICTED_PREFIX + name in header.columns}
    return {TARGET_PREFIX + name: index for name, index in places.items()}


def _tags_need_label(header: Header) -> bool:
    """Whether a tag would pass for one of the numbers before it."""
    if header.kind != "predictions":
        return header.kind == "features" and bool(header.tag_names)
    numbers = {*CLASSIFIER_COLUMNS, *(name.removeprefix(PREDICTED_PREFIX) for name in header.columns)}
    if not header.regression:
        # Released output has no such column, and the reader knows a tag there by its value.
        numbers -= set() if LATER_COLUMNS.intersection(header.columns) else LATER_COLUMNS
        return len(header.columns) > 1 and bool(numbers.intersection(header.tag_names))
    return any(tag in numbers or tag.startswith(PREDICTED_PREFIX) for tag in header.tag_names)


def _text_cells(texts: Array) -> list[str]:
    cells: list[str] = []
    for text, length in zip(*run_values(texts), strict=True):
        cells += [to_cell(text)] * length
    return cells


def _number_rows(data: Floats) -> list[str]:
    """Each value in the fewest digits that read back exactly; a whole number has no point, and NaN is empty."""
    if np.abs(data).max() < 1e15 and (data == np.rint(data)).all():
        text = repr(data.astype(np.int64).tolist())
    else:
        text = repr((data + 0.0).tolist()).replace(".0,", ",").replace(".0]", "]")  # adding 0 clears -0.0
    return text[2:-2].replace("nan", "").replace(" ", "").split("],[")
