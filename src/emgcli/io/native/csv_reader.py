"""Features and predictions from CSV: as emg wrote them, saved again by a spreadsheet, or made by hand."""

import re
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from itertools import chain, pairwise

import numpy as np

from emgcli import limits, messages
from emgcli.errors import EmgError
from emgcli.io.codec.cells import TARGET_PREFIX, from_cell
from emgcli.io.infer.recordings import in_recordings
from emgcli.io.native.csv_writer import CLASSIFIER_COLUMNS, LATER_COLUMNS
from emgcli.io.native.summaries import refuse_summary
from emgcli.io.table import values
from emgcli.io.table.names import is_about_the_row, is_counter_name, is_time_name
from emgcli.io.table.options import ImportOptions
from emgcli.io.table.types import Column, Reading, Roles
from emgcli.io.text.decimals import decimal_mark
from emgcli.io.text.layout import MANY_ROWS, STEADY_ROWS, Layout, Row
from emgcli.io.text.lines import Lines
from emgcli.io.text.rows import RowReader
from emgcli.stream.labels import REST_TAG, is_gesture, is_gesture_name
from emgcli.stream.tags import tag_of_heading
from emgcli.stream.types import PREDICTED_PREFIX, RESERVED_COLUMNS, Block, Header, Kind, Stream, optional_features

_MOST_TITLE_LINES = 20
_SWITCH_ROWS = 2000
# The index of each target's column, or None for a truth that the file does not have.
_Targets = Mapping[str, int | None]


def read_results(lines: Lines, options: ImportOptions, kinds: Sequence[Kind], name: str) -> Stream | None:
    """None if the text is neither."""
    for index, line in lines.ahead(0, _MOST_TITLE_LINES):
        if line.lstrip(' "-')[:1].isdigit():
            break
        delimiter = max(",;\t|", key=line.count)
        if delimiter not in line:
            delimiter = " " if " " in line.strip() else ","
        limits.check(lines.name, "columns", line.count(delimiter), limits.MAX_FEATURE_COLUMNS)
        names = values.cells(line, delimiter)
        refuse_summary(lines, index, names, delimiter)
        if kind := _kind_of(names, kinds, delimiter):
            names = [from_cell(lines.legible(each)).replace("\n", " ") for each in names]
            # In capitals, a target would pass for a feature.
            prefix = TARGET_PREFIX if kind == "features" else PREDICTED_PREFIX
            names = [prefix + each[len(prefix) :] if each.startswith(prefix.upper()) else each for each in names]
            layout = Layout(lines, delimiter, index + 1, list(map(Column, names)), header=line)
            layout.decimal = options.decimal or ""
            # A row that stops short of its tags is damaged, but a spreadsheet may leave out an empty last cell.
            layout.least_cells = len(names) - (delimiter != ",")
            return _stream(layout, kind, name, options.skip_bad)
    return None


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


def _stream(layout: Layout, kind: Kind, name: str, skip_bad: bool) -> Stream:
    lines, names = layout.lines, [column.name for column in layout.columns]
    at = {key: index for index, key in enumerate(map(str.lower, names)) if key in RESERVED_COLUMNS}
    # A column with no name is the index that pandas and R write.
    others = [index for index, each in enumerate(names) if each and each.lower() not in at]
    targets: _Targets = {}
    if "predicted" in at:
        data = _classifier_columns(layout, at)
        columns = ["confidence", *(names[index].lower() for index in data[1:])]
    else:
        layout.decimal = layout.decimal or decimal_mark(layout, few=1)
        for row in layout.rows(1):
            for column, found in zip(layout.columns, row.kinds, strict=False):
                # A damaged value must be refused, not turn its column into a tag.
                column.kind = "text" if found == "text" and "_" not in column.name else "number"
        data, targets = (_feature_columns if kind == "features" else _regression_columns)(layout, others, at)
        columns = [names[index] for index in data]
    if not columns:
        raise EmgError(f"{lines.name} has no feature columns; `emg features` makes them")
    times = [at["start"], at["end"]] if "start" in at and "end" in at else []
    roles = Roles(
        [*times, *data],
        targets=[index for index in targets.values() if index is not None],
        optional=[data[place] for place in optional_features(columns)] if kind == "features" else [],
        label=at.get("label"),
        predicted=at.get("predicted"),
        segment=at.get("segment") if kind == "features" else None,
        recording=at.get("recording"),
    )
    taken = {names[index] for index in roles.taken()}
    roles.tags = {tag_of_heading(names[index], taken): index for index in sorted(set(others) - roles.taken())}
    header = Header(
        kind,
        tuple(columns),
        None,
        labelled="label" in at,
        segmented=roles.segment is not None,
        tag_names=tuple(roles.tags),
        target_names=tuple(targets),
        regression=kind == "predictions" and "predicted" not in at,
        several="recording" in at,
        live=lines.is_pipe,
    )

    def blocks() -> Iterator[Block]:
        reading = Reading(lines.name, roles, skip_bad)
        for block in in_recordings(RowReader(layout, reading).chunks(), reading, name):
            count = len(block)
            block.times = np.full((count, 3), [0.0, 0.0, np.nan])
            block.times[:, : len(times)] = block.data[:, : len(times)]
            if np.abs(block.times[:, :2]).max() >= 1e12:
                raise EmgError(f"{lines.name}: start and end must be seconds from the recording's start")
            if block.targets is not None:
                present, block.targets = block.targets, np.full((count, len(targets)), np.nan)
                block.targets[:, [index is not None for index in targets.values()]] = present
            yield block.with_data(block.data[:, len(times) :] if data else np.ones((count, 1)))

    if header.discrete and not header.labelled:
        return Stream(header, _checked_events(blocks(), lines.name))
    numeric_tags = [tag for tag, index in roles.tags.items() if layout.columns[index].kind != "text"]
    return Stream(header, _checked(blocks(), lines.name, numeric_tags if kind == "features" else []))


def _checked(blocks: Iterator[Block], file_name: str, tags: list[str]) -> Iterator[Block]:
    """At the end, warn of `tags` that change as often as a feature might."""
    changes: Counter[str] = Counter()
    rows, last_name, last_tags = 0, None, dict[str, str]()
    for block in blocks:
        recording = block.recording
        if recording.name == last_name:
            changes.update(tag for tag in tags if recording.tags.get(tag) != last_tags.get(tag))
        rows, last_name, last_tags = rows + len(block), recording.name, recording.tags
        yield block
    if changing := [tag for tag, count in changes.items() if count > rows / 10]:
        messages.warn(_taken_as_tags(file_name, changing))


def _checked_events(blocks: Iterator[Block], file_name: str) -> Iterator[Block]:
    """A tag `event=0` passes for our column while only rest is predicted, so warn at once if it proves to be one."""
    for block in blocks:
        assert block.predicted is not None
        if any(is_gesture(name, block.recording) for name in np.unique(block.predicted[block.data[:, 1] == 0])):
            messages.warn(f"{file_name}: a row has a gesture, but its `event` is 0; if that column is a tag, rename it")
            yield from chain([block], blocks)
            return
        yield block


def _regression_columns(layout: Layout, others: list[int], at: dict[str, int]) -> tuple[list[int], _Targets]:
    """The predictions, and the truth of each."""
    for candidates in (_before_tags(others, at), others):
        found = {layout.columns[index].name: index for index in reversed(candidates)}
        if data := sorted(index for name, index in found.items() if name.startswith(PREDICTED_PREFIX)):
            break
    truths = [layout.columns[index].name.removeprefix(PREDICTED_PREFIX) for index in data]
    return data, {truth: found.get(truth) for truth in truths} if found.keys() & truths else {}


def _feature_columns(layout: Layout, others: list[int], at: dict[str, int]) -> tuple[list[int], _Targets]:
    """The features, and the targets."""
    numbers = [index for index in others if layout.columns[index].kind != "text"]
    data = _before_tags(numbers, at)
    data += _added_features(layout, sorted(set(numbers) - set(data)), at)
    names = {index: layout.columns[index].name for index in data}
    marked = {index: name for index, name in names.items() if name.startswith(TARGET_PREFIX) and name != TARGET_PREFIX}
    if marked:
        found = messages.listed(list(marked.values()))
        messages.note(f"{layout.name}: {found} is taken as a target; if it is a feature, rename the column")
    targets = {name.removeprefix(TARGET_PREFIX): index for index, name in marked.items()}
    return [index for index in data if index not in marked], targets


def _added_features(layout: Layout, late: list[int], at: dict[str, int]) -> list[int]:
    """Of the numbers after `label`, those that change from row to row. A tag is constant within a recording."""
    names = {index: layout.columns[index].name for index in late}
    late = [i for i in late if not any(says(names[i]) for says in (is_about_the_row, is_counter_name, is_time_name))]
    if not late:
        return []
    rows = [row.cells for row in layout.rows(2 if layout.lines.is_pipe else MANY_ROWS) if len(row.cells) > max(late)]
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
        messages.note(f"{layout.name}: {found} follows the label, but changes from row to row, so it is not a tag")
    if doubtful:
        messages.warn(_taken_as_tags(layout.name, doubtful))
    return added


def _taken_as_tags(file_name: str, names: list[str]) -> str:
    return (
        f"{file_name}: {messages.listed(names)} follows the label, so it is a tag and not a feature; "
        "to learn from it, move it before `label`"
    )


def _classifier_columns(layout: Layout, at: dict[str, int]) -> list[int]:
    """`confidence`, and the optional numbers right after it. A tag may stand there too, and have such a name."""
    if "confidence" not in at:
        return []
    found = [at["confidence"]]
    for name in list(CLASSIFIER_COLUMNS)[1:]:
        index = found[-1] + 1
        if index < len(layout.columns) and layout.columns[index].name in (name, name.upper()):
            rows = [row for row in layout.rows(1 if layout.lines.is_pipe else MANY_ROWS) if index < len(row.cells)]
            if "label" not in at and _is_tag(rows, index, found[0], CLASSIFIER_COLUMNS[name]):
                break
            certain = "label" in at or name not in LATER_COLUMNS or layout.columns[found[-1]].name in LATER_COLUMNS
            if certain or _is_switch(layout, index, at):
                found.append(index)
    return found


def _is_switch(layout: Layout, index: int, at: dict[str, int]) -> bool:
    """Whether a column acts as `event` or `awake`: it goes between 0 and 1, or is 0 while nothing is predicted."""
    arrived = min(max(layout.lines.arrived - layout.start, 1), _SWITCH_ROWS)
    stated = [place for place, column in enumerate(layout.columns) if column.name == REST_TAG]
    for count in (arrived, max(arrived, STEADY_ROWS)) if layout.lines.is_pipe else (_SWITCH_ROWS,):
        rows = [row.cells for row in layout.rows(count) if len(row.cells) > max(index, *at.values(), *stated)]
        seen = {(row[at["recording"]] if "recording" in at else "", values.number(row[index])) for row in rows}
        states, predicted = {state for _, state in seen}, {row[at["predicted"]] for row in rows} - {""}
        predicted -= {row[place] for row in rows for place in stated}
        # Rest may have any name, but it has only one.
        if states <= {0} and (
            not any(map(is_gesture_name, predicted)) or (count >= STEADY_ROWS and len(predicted) == 1)
        ):
            return True
    return states <= {0, 1} and len(seen) > len(dict(seen))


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
