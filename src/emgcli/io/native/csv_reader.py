"""Features and predictions from CSV: as emg wrote them, saved again by a spreadsheet, or made by hand."""

import re
from collections import Counter
from collections.abc import Iterator, Sequence
from functools import partial
from itertools import islice, pairwise, takewhile

import numpy as np

from emgcli import limits, messages
from emgcli.errors import EmgError
from emgcli.io.codec.cells import TARGET_PREFIX, from_cell
from emgcli.io.native.csv_writer import CLASSIFIER_COLUMNS
from emgcli.io.table import values
from emgcli.io.table.arrays import as_labels, segment_numbers
from emgcli.io.table.names import is_about_the_row, is_counter_name, is_time_name
from emgcli.io.table.options import ImportOptions
from emgcli.io.table.types import Column, Wanted
from emgcli.io.text.data_start import MANY_ROWS, Row
from emgcli.io.text.decimals import decimal_mark
from emgcli.io.text.lines import Lines
from emgcli.io.text.rows import RowReader, TextLayout
from emgcli.stream.types import PREDICTED_PREFIX, RESERVED_COLUMNS, Block, Header, Kind, Recording, Stream, runs

_MOST_TITLE_LINES = 20


def read_results(lines: Lines, options: ImportOptions, kinds: Sequence[Kind], name: str, live: bool) -> Stream | None:
    """None if the text is neither."""
    for index in range(_MOST_TITLE_LINES):
        line = lines.peek(index)
        if line is None or line.lstrip(' "-')[:1].isdigit():
            break
        delimiter = max(",;\t|", key=line.count)
        if delimiter not in line:
            delimiter = " " if " " in line.strip() else ","
        limits.check(lines.name, "columns", line.count(delimiter), limits.MAX_FEATURE_COLUMNS)
        names = [values.unquoted(cell) for cell in values.split(line, delimiter)]
        while names and not names[-1]:
            names.pop()
        if kind := _kind_of(names, kinds, delimiter):
            columns = [Column(from_cell(lines.legible(each)).replace("\n", " ")) for each in names]
            for column in columns:
                column.name = _with_plain_prefix(column.name, kind)
            layout = TextLayout(columns, delimiter, index + 1, options.decimal or "", header=line)
            if "predicted" not in map(str.lower, names):
                _look_at_values(lines, layout)
            return _Results(lines, layout, kind, name, live, options.skip_bad).stream
    return None


def _with_plain_prefix(name: str, kind: Kind) -> str:
    """In capitals, a target would pass for a feature."""
    prefix = TARGET_PREFIX if kind == "features" else PREDICTED_PREFIX
    return prefix + name[len(prefix) :] if name.startswith(prefix.upper()) else name


def _first_rows(lines: Lines, layout: TextLayout, count: int) -> list[Row]:
    indices = range(layout.start, layout.start + 2 * max(count, MANY_ROWS))
    present = takewhile(lambda index: lines.peek(index) is not None, indices)
    rows = (Row.of(index, lines.peek(index) or "", layout.delimiter) for index in present)
    return list(islice((row for row in rows if row.numbers), count))


def _look_at_values(lines: Lines, layout: TextLayout) -> None:
    """The first row shows which columns are text, and the decimal mark."""
    first_rows = partial(_first_rows, lines, layout)
    layout.decimal = layout.decimal or decimal_mark(first_rows, lines.name, few=1)
    for row in first_rows(1):
        for column, kind in zip(layout.columns, row.kinds, strict=False):
            # A damaged value must be refused, not turn its column into a tag.
            column.kind = "text" if kind == "text" and "_" not in column.name else "number"


def _kind_of(names: list[str], kinds: Sequence[Kind], delimiter: str) -> Kind | None:
    keys = {name.lower() for name in names}
    if delimiter == " " and len(keys.intersection(RESERVED_COLUMNS)) < 2:  # the words of a title
        return None
    if "predicted" in keys:
        return "predictions"
    first = next((name for name in names if name and name.lower() not in RESERVED_COLUMNS), "")
    regression = first.startswith((PREDICTED_PREFIX, PREDICTED_PREFIX.upper())) or PREDICTED_PREFIX + first in names
    if regression and ({"start", "end"} <= keys or "signal" not in kinds):
        return "predictions"
    named_as_features = any(re.fullmatch(r"[a-z][a-z0-9]*_ch\d+", key) for key in keys)
    by_hand = "signal" not in kinds and "time" not in keys and named_as_features
    return "features" if by_hand or {"recording", "start", "end"} <= keys else None


class _Results:
    def __init__(self, lines: Lines, layout: TextLayout, kind: Kind, name: str, live: bool, skip_bad: bool) -> None:
        names = [column.name for column in layout.columns]
        at = {key: index for index, key in enumerate(map(str.lower, names)) if key in RESERVED_COLUMNS}
        # A column with no name is the index that pandas and R write.
        others = [index for index, each in enumerate(names) if each and each.lower() not in at]
        numbers = [index for index in others if layout.columns[index].kind != "text"]
        # The index of each target's column, or None for a truth that the file does not have.
        self._targets: dict[str, int | None] = {}
        if "predicted" in at:
            data = _classifier_columns(lines, layout, at, live)
        elif kind == "predictions":
            leading = {names[index]: index for index in reversed(_before_tags(others, at))}
            if not any(each.startswith(PREDICTED_PREFIX) for each in leading):
                leading = {names[index]: index for index in reversed(others)}
            data = sorted(index for each, index in leading.items() if each.startswith(PREDICTED_PREFIX))
            truths = [names[index].removeprefix(PREDICTED_PREFIX) for index in data]
            if any(truth in leading for truth in truths):
                self._targets = {truth: leading.get(truth) for truth in truths}
        else:
            data = _before_tags(numbers, at)
            data += _added_features(lines, layout, [index for index in numbers if index not in data], at, live)
            marked = [
                index for index in data if names[index].startswith(TARGET_PREFIX) and names[index] != TARGET_PREFIX
            ]
            self._targets = {names[index].removeprefix(TARGET_PREFIX): index for index in marked}
            data = [index for index in data if index not in marked]
            if marked:
                found = messages.listed([names[index] for index in marked])
                messages.note(f"{lines.name}: {found} is taken as a target; if it is a feature, rename the column")
        if not data and "predicted" not in at:
            raise EmgError(f"{lines.name} has no feature columns; `emg features` makes them")
        self._numeric = set(numbers)
        targets = [index for index in self._targets.values() if index is not None]
        self._tags = {names[index]: index for index in sorted(set(others) - {*data, *targets})}
        self._times = [at["start"], at["end"]] if "start" in at and "end" in at else []
        self._texts = {key: at[key] for key in ("recording", "label", "predicted", "segment") if key in at}
        self._name, self._file_name = name, lines.name
        # A row that stops short of its tags is damaged, but a spreadsheet may leave out an empty last cell.
        layout.least_cells = len(names) - (layout.delimiter != ",")
        texts = [*self._texts.values(), *self._tags.values()]
        self._reader = RowReader(lines, layout, Wanted([*self._times, *data], texts, targets), skip_bad)
        columns = tuple(names[index] for index in data)
        header = Header(
            kind,
            ("confidence", *map(str.lower, columns[1:])) if "predicted" in at else columns,
            None,
            labelled="label" in at,
            segmented="segment" in at and kind == "features",
            tag_names=tuple(self._tags),
            target_names=tuple(self._targets),
            regression=kind == "predictions" and "predicted" not in at,
            several="recording" in at,
            live=live,
        )
        self.stream = Stream(header, self._blocks())

    def _blocks(self) -> Iterator[Block]:
        recording, key = None, None
        # How often each tag has changed within a recording.
        changes: Counter[str] = Counter()
        rows = 0
        for chunk in self._reader.chunks():
            count = len(chunk.numbers)
            if not count:
                continue
            rows += count
            texts = dict(zip(self._texts, chunk.texts, strict=False))
            tags = chunk.texts[len(texts) :]
            names = texts.get("recording", np.full(count, self._name))
            times = np.zeros((count, 3))
            times[:, 2] = np.nan
            times[:, : len(self._times)] = chunk.numbers[:, : len(self._times)]
            if np.abs(times[:, :2]).max() >= 1e12:
                raise EmgError(f"{self._file_name}: start and end must be seconds from the recording's start")
            data = chunk.numbers[:, len(self._times) :]
            whole = Block(Recording(""), data if data.size else np.ones((count, 1)), times=times)
            if chunk.targets is not None:
                whole.targets = np.full((count, len(self._targets)), np.nan)
                whole.targets[:, [index is not None for index in self._targets.values()]] = chunk.targets
            if "label" in texts:
                whole.labels = as_labels(texts["label"], self._file_name)
            if "predicted" in texts:
                whole.predicted = as_labels(texts["predicted"], self._file_name)
            elif "segment" in texts and self.stream.header.segmented:
                whole.segments = segment_numbers(texts["segment"], self._file_name)
            edges = sorted({start for column in (names, *tags) for start, _ in runs(column)} | {count})
            for start, end in pairwise(edges):
                found = [column[start].item() for column in (names, *tags)]
                if recording is None or found != key or (chunk.restart and not start):
                    if key and key[0] == found[0]:
                        changes.update(
                            tag for tag, old, new in zip(self._tags, key[1:], found[1:], strict=True) if old != new
                        )
                    known = {tag: value for tag, value in zip(self._tags, found[1:], strict=True) if value}
                    recording, key = Recording(found[0] or self._name, known), found
                block = whole[start:end]
                block.recording = recording
                yield block
        if recording is None:
            raise EmgError(f"{self._file_name} has a header but no rows; check the command that wrote it")
        changing = [tag for tag, count in changes.items() if count > rows / 10 and self._tags[tag] in self._numeric]
        if changing and self.stream.header.kind == "features":
            messages.warn(_taken_as_tags(self._file_name, changing))


def _added_features(lines: Lines, layout: TextLayout, late: list[int], at: dict[str, int], live: bool) -> list[int]:
    """Of the numbers after `label`, those that change from row to row. A tag is constant within a recording."""
    names = {index: layout.columns[index].name for index in late}
    late = [i for i in late if not any(says(names[i]) for says in (is_about_the_row, is_counter_name, is_time_name))]
    if not late:
        return []
    rows = [row.cells for row in _first_rows(lines, layout, 2 if live else MANY_ROWS) if len(row.cells) > max(late)]
    owner = at.get("recording")
    pairs = [(one, two) for one, two in pairwise(rows) if owner is None or one[owner] == two[owner]]
    added, doubtful = [], []
    for index in late:
        cells = [row[index] for row in rows]
        if any(values.kind_of(cell) == "text" for cell in cells):
            continue
        if 2 * sum(one[index] != two[index] for one, two in pairs) > len(pairs):
            added.append(index)
        elif not pairs and len(set(cells)) == len(cells) > 1 and not all(map(str.isdecimal, cells)):
            doubtful.append(names[index])
    if added:
        found = messages.listed([names[index] for index in added])
        messages.note(f"{lines.name}: {found} follows the label, but changes from row to row, so it is not a tag")
    if doubtful:
        messages.warn(_taken_as_tags(lines.name, doubtful))
    return added


def _taken_as_tags(file_name: str, names: list[str]) -> str:
    return (
        f"{file_name}: {messages.listed(names)} follows the label, so it is a tag and not a feature; "
        "to learn from it, move it before `label`"
    )


def _classifier_columns(lines: Lines, layout: TextLayout, at: dict[str, int], live: bool) -> list[int]:
    """`confidence`, and the optional numbers right after it. A tag may stand there too, and have such a name."""
    if "confidence" not in at:
        return []
    found = [at["confidence"]]
    for name in list(CLASSIFIER_COLUMNS)[1:]:
        index = found[-1] + 1
        if index < len(layout.columns) and layout.columns[index].name in (name, name.upper()):
            rows = [row for row in _first_rows(lines, layout, 1 if live else MANY_ROWS) if index < len(row.cells)]
            if "label" in at or not _is_tag(rows, index, found[0], CLASSIFIER_COLUMNS[name]):
                found.append(index)
    return found


def _is_tag(rows: list[Row], index: int, confidence: int, form: str) -> bool:
    """Whether a column starts with no number, or is not in the `form` that emg gives it while the confidence is."""

    def as_written(place: int, spec: str) -> bool:
        return all(format(values.number(row.cells[place]) or 0, spec) == row.cells[place] for row in rows)

    if rows and rows[0].kinds[index] != "number":
        return True
    return as_written(confidence, CLASSIFIER_COLUMNS["confidence"]) and not as_written(index, form)


def _before_tags(others: list[int], at: dict[str, int]) -> list[int]:
    """Tags follow `label` or `segment`, unless those were moved in front of the features."""
    last = min((at[key] for key in ("label", "segment") if key in at), default=max(others, default=0))
    return [index for index in others if index <= last] or others
