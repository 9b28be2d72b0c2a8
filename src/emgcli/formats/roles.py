"""Which columns of a table are channels, and which are the time, the labels or something to leave out."""

import re
from collections import Counter
from dataclasses import dataclass, field

import numpy as np

from emgcli import limits, messages
from emgcli.errors import EmgError, UsageError
from emgcli.formats.options import ImportOptions
from emgcli.formats.table import Column, Table
from emgcli.stream.types import RESERVED_COLUMNS, Floats, default_channels

_TIME = (
    r"(?:.* )?(?:time ?stamps?|time|zeit|zeitstempel|tiempo|temps|tempo|tijd|czas|время|时间|時間|时间戳"
    r"|millis|micros|epoch|datetime)(?: .*)?"
    r"|times|t|ts|x values?|elapsed.*|unix.*|(?:t )?(?:[munµμ]s(?:ec)?|(?:milli|micro|nano)? ?sec(?:ond)?s?|s|min)"
)
_LABEL = r"(?:class|gesture|label|movement|target|restimulus|stimulus|pose)(?:e?s| id| name| label)?"
_COUNTER = (
    r"(?:sample|frame|sub ?frame|packet|row|seq|sequence|scan|line|record)s?"
    r"(?: ?(?:index|idx|number|num|no|nr|id|count(?:er)?))?"
    r"|n ?seq|index|idx|count(?:er)?|nr|no|id|unnamed 0(?: \d)?"
)
_ABOUT_THE_ROW = (
    r"(?:trial|subject|participant|session|day|rep|(?:re)?repetition|exercise|block|run|segment|activity|date|comment|note)"
    r"s?(?: ?(?:id|no|number|name))?|(?:.* )?(?:marker|trigger|event|sync|status|annotation|battery)s?(?: .*|\d*)"
)
_OTHER_SENSOR = (
    r"(?:.* )?(?:acc|accel\w*|gyro?\w*|mag|magn\w*|quat\w*|orientation|euler|roll|pitch|yaw|imu|xyz|force|moment|cop"
    r"|torque|angle|gonio\w*|temp|temperature|pressure|ecg|eeg|eog|eda|gsr|ppg|resp\w*|lux|other|digital|analog channel"
    r"|not used)[xyzw]?\d*(?: .*)?|[agmq][xyzw]"
)
_OTHER_UNIT = r"g|n|n.?m+|[mc]m|kg|deg.*|°.*|rad.*|.*/s.*|kpa|dps"
# A clock or a counter is told from a signal by so many rows.
_RISING_ROWS = 100


@dataclass
class Roles:
    channels: list[int] = field(default_factory=list)
    time: int | None = None
    label: int | None = None
    trial: int | None = None
    # From emg's own CSV.
    segment: int | None = None
    recording: int | None = None
    tags: dict[str, int] = field(default_factory=dict)
    # A column that could be the time, were its unit known.
    rising: int | None = None

    def taken(self) -> set[int | None]:
        return {self.time, self.label, self.trial, self.segment, self.recording, *self.tags.values()}


def assign_roles(table: Table, options: ImportOptions) -> Roles:
    columns = table.columns
    words = [_words(column.name) for column in columns]
    chosen = pick_columns(options.columns, [column.name for column in columns], table.name) if options.columns else []
    roles = _given_roles(table, options, chosen)
    free = [index for index in range(len(columns)) if index not in roles.taken()]
    clocks = [index for index in free if _is_time(columns[index], words[index])]
    # emg's own header says which is the time; a channel beside it may be called anything.
    clocks = clocks[:1] if table.own else [index for index in clocks if _could_be_time(table, index, words[index])]
    if len(free) == 1 and columns[free[0]].kind == "number" and len(words[free[0]]) < 3:
        clocks = []
    _check_chosen(table, chosen, roles, clocks)
    free = [index for index in free if index not in clocks and index not in chosen]
    if roles.label is None:
        roles.label = _label_column(table, free, words)
    free = [index for index in free if index != roles.label]

    left_out = {index: why for index in free if (why := _why_not_a_channel(columns[index], words[index]))}
    roles.channels = chosen or [index for index in free if index not in left_out]
    if not chosen:
        _keep_emg(table, roles, left_out)
    if not table.own:
        _find_rising(table, roles, left_out, free, words, has_time=bool(clocks) or roles.time is not None)
    if not roles.channels:
        raise EmgError(f"{table.name}: no column looks like a channel; name them with `emg convert --columns`")
    if roles.time is None and clocks:
        _choose_clock(table, roles, clocks, left_out, strict=bool(chosen))
    if left_out and not chosen:
        _tell_left_out(table, left_out, words)
    return roles


def pick_columns(text: str, names: list[str], file_name: str) -> list[int]:
    """The indices for a list such as `1-4,7`, `2-` or `biceps,triceps`."""
    picked: list[int] = []
    for item in [text] if text in names and "," in text else filter(None, map(str.strip, text.split(","))):
        ends = re.fullmatch(r"(\d+)-(\d*)|(\D[^-]*)-(\D[^-]*)", item)
        if not ends or item.lower() in map(str.lower, names):
            picked.append(pick_column(item, names, file_name))
            continue
        first = pick_column(ends[1] or ends[3], names, file_name)
        last = pick_column(ends[2] or ends[4] or str(len(names)), names, file_name)
        picked += range(first, last + 1) if first <= last else range(first, last - 1, -1)
    if not picked or len(set(picked)) < len(picked):
        raise UsageError(f"--columns {text} must name each column once, as in 1-8 or biceps,triceps")
    return picked


def pick_column(item: str, names: list[str], file_name: str) -> int:
    if item.isdecimal():
        if not item.strip("0"):
            raise UsageError("columns are numbered from 1")
        if len(item) < 9 and int(item) <= len(names):
            return int(item) - 1
        raise EmgError(f"{file_name} has {messages.counted(len(names), 'column')}, so there is no column {item}")
    for spelt in (str, str.lower, _words):
        found = [index for index, name in enumerate(names) if name and spelt(name) == spelt(item)]
        if len(found) > 1:
            raise EmgError(f"{file_name} has {len(found)} columns named {item}; give its number, from 1")
        if found:
            return found[0]
    if not any(names) and re.fullmatch(r"ch\d+", item):
        return pick_column(item[2:], names, file_name)
    known = f"it has {messages.listed([name for name in names if name], 12)}" if any(names) else "give a number from 1"
    raise EmgError(f"{file_name} has no column named '{item}'; {known}")


def channel_names(table: Table, channels: list[int]) -> tuple[str, ...]:
    """Unique, and none that means something else in a CSV header."""
    limits.check(table.name, "channels", len(channels), limits.MAX_CHANNELS)
    given = [table.columns[index].name[: limits.MAX_LABEL_CHARS] for index in channels]
    names = [name or default for name, default in zip(given, default_channels(len(given)), strict=True)]
    uses = Counter(names)
    taken = {*RESERVED_COLUMNS, *(name for name in names if uses[name] == 1 and name.lower() not in RESERVED_COLUMNS)}
    for place, name in enumerate(names):
        if uses[name] > 1 or name.lower() in RESERVED_COLUMNS:
            names[place] = next(new for n in range(1, 2 * len(names) + 1) if (new := f"{name}_{n}") not in taken)
            taken.add(names[place])
    return tuple(names)


def is_time_name(name: str) -> bool:
    return bool(re.fullmatch(_TIME, _words(name)))


def is_label_name(name: str) -> bool:
    return bool(re.fullmatch(_LABEL, _words(name)))


def shown(table: Table, index: int) -> str:
    name = table.columns[index].name
    return f"column {index + 1}" + f" ({name[:40]})" * bool(name)


def _words(name: str) -> str:
    """`TimeStamp_ms` as `time stamp ms`."""
    return " ".join(re.findall(r"[^\W_]+", re.sub(r"(?<=[a-z]{2})(?=[A-Z][a-z])", " ", name[:200]).lower()))


def _given_roles(table: Table, options: ImportOptions, chosen: list[int]) -> Roles:
    """What the flags say, and the columns with emg's own names."""
    names = [column.name for column in table.columns]
    flags = (options.time_column, options.label_column, options.trial_column)
    given = [None if item is None else pick_column(item, names, table.name) for item in flags]
    roles = Roles(time=given[0], label=given[1], trial=given[2])
    if len(roles.taken() - {None}) < len([index for index in given if index is not None]):
        raise UsageError("one column cannot be two of --time-column, --label-column and --trial-column")
    keys = [name.lower() for name in names]
    if keys[0] == "time" or keys[:2] == ["", "time"]:
        free = {key: index for index, key in enumerate(keys) if index not in given and index not in chosen}
        roles.segment, roles.recording = free.get("segment"), free.get("recording")
        if roles.recording is not None:
            after = [index for index in free.values() if index > roles.recording and names[index]]
            roles.tags = {names[index]: index for index in sorted(after) if keys[index] not in RESERVED_COLUMNS}
    return roles


def _is_time(column: Column, words: str) -> bool:
    by_name = re.fullmatch(_TIME, words) or re.fullmatch(r"[munµμ]?s(?:ec)?", column.unit.lower())
    return column.kind == "clock" or (column.kind == "number" and bool(by_name) and "emg" not in words.split()[-1:])


def _could_be_time(table: Table, index: int, words: str) -> bool:
    """A channel may be called T or TS, for the triceps."""
    if len(words) > 3 or table.columns[index].kind == "clock" or table.columns[index].unit or not table.first_rows:
        return True
    return bool((np.diff(table.first_rows(16)[:, index]) < 0).sum() <= 1)


def _check_chosen(table: Table, chosen: list[int], roles: Roles, clocks: list[int]) -> None:
    for index in chosen:
        if index in clocks or index in roles.taken():
            what = "the time" if index in (*clocks, roles.time) else "the trial" if index == roles.trial else "labels"
            raise EmgError(
                f"{table.name}: --columns takes in {shown(table, index)}, which holds {what}; "
                "the numbers count every column of the file, and names work too"
            )


def _label_column(table: Table, free: list[int], words: list[str]) -> int | None:
    named = [index for index in free if re.fullmatch(_LABEL, words[index])]
    if named:
        index = min(named, key=lambda each: (words[each] != "label", words[each] == "stimulus"))
    else:
        texts = [index for index in free if table.columns[index].kind == "text"]
        if any(column.name for column in table.columns) or texts != free[-1:] or not texts:
            return None
        index = texts[0]
    if words[index] != "label":
        messages.note(f"{table.name}: {shown(table, index)} is taken as the label")
    return index


def _why_not_a_channel(column: Column, words: str) -> str:
    if column.kind != "number":
        return "empty" if column.kind == "empty" else "not numbers"
    if re.fullmatch(_COUNTER, words) or column.name == "#":
        return "counting"
    if "status" in (column.about, *words.split()) or re.fullmatch(f"{_ABOUT_THE_ROW}|{_LABEL}", words):
        return "not a signal"
    return ""


def _keep_emg(table: Table, roles: Roles, left_out: dict[int, str]) -> None:
    """Drop other sensors, unless there is nothing else."""

    def is_other(column: Column) -> bool:
        names = (_words(column.name), _words(column.about))
        if re.fullmatch(_OTHER_UNIT, column.unit.lower()):
            return True
        # In `Trigno IMU: EMG 1` and `EMG sensor 1: ACC X`, the last word that tells decides.
        ends = [name.rpartition("emg")[2] for name in names if "emg" in name or re.fullmatch(_OTHER_SENSOR, name)]
        return bool(ends and re.fullmatch(_OTHER_SENSOR, ends[0].strip()))

    columns = table.columns
    named = [index for index in roles.channels if columns[index].name or columns[index].about or columns[index].unit]
    others = [] if table.own else [index for index in named if is_other(columns[index])]
    if len(others) < len(roles.channels):
        left_out |= dict.fromkeys(others, "not EMG")
        roles.channels = [index for index in roles.channels if index not in left_out]
    if rates := [rate for index in roles.channels if (rate := columns[index].rate)]:
        called_emg = [columns[index].rate for index in roles.channels if "emg" in columns[index].name.lower()]
        rate = max(filter(None, called_emg), default=max(rates))
        left_out |= {index: "at another rate" for index in roles.channels if columns[index].rate not in (rate, None)}
        roles.channels = [index for index in roles.channels if index not in left_out]


def _find_rising(
    table: Table, roles: Roles, left_out: dict[int, str], free: list[int], words: list[str], *, has_time: bool
) -> None:
    """A clock or a counter that no name gives away."""
    if table.first_rows is None:
        return
    unknown = [
        index for index in free if index not in left_out and not re.search(r"emg|^ch(?:annel)? ?\d", words[index])
    ]
    suspects = unknown
    # In steps, so that a live pipe waits only while there is a doubt.
    for count in (4, 16, _RISING_ROWS):
        rows = table.first_rows(count) if suspects else np.empty((0, 0))
        suspects = [index for index in suspects if _rises(rows[:, index], settled=count == _RISING_ROWS)]
    if not suspects or len(rows) < 8 or not set(roles.channels) - set(suspects):
        return
    # Two such columns may be a counter and a clock; more are some test pattern.
    if len(rows) < 20 or len(suspects) > 2:
        if suspects[0] in roles.channels:
            messages.warn(
                f"{table.name}: {shown(table, suspects[0])} only rises, and is read as a channel; if it is the time "
                "or a counter, use `emg convert --time-column` or `--columns`"
            )
        return
    for index in suspects:
        column = rows[:, index][np.isfinite(rows[:, index])]
        if not has_time and roles.time is None and ((column != np.rint(column)).any() or column[0] > 1e9):
            roles.time = index
            messages.note(f"{table.name}: {shown(table, index)} rises steadily, so it is taken as the time")
        else:
            left_out[index] = "rising steadily, like a counter or a clock"
            roles.rising = index if roles.rising is None or np.ptp(column) >= len(column) else roles.rising
    roles.channels = [index for index in roles.channels if index not in suspects]


def _rises(column: Floats, *, settled: bool) -> bool:
    column = column[np.abs(column) < 1e30]
    steps = np.diff(column)
    if len(steps) < 2:
        return False
    if (steps < 0).any():  # a counter may start again, as one of 4 or 8 bits does
        starts = column[1:][steps < 0]
        return bool(
            (steps[steps >= 0] == 1).all() and (starts <= 1).all() and (starts >= 0).all() and (steps == 1).mean() > 0.6
        )
    if column[0] > 1e9 or not settled:
        return bool(column[0] > 1e9 or steps.any())
    # A slow wave also rises for a while, but along a smooth curve.
    straight = np.abs(column - np.linspace(column[0], column[-1], len(column))).max() <= steps.mean() / 2
    bends = np.sign(np.diff(steps))
    jittery = (bends[1:] != bends[:-1]).mean() > 0.05 if len(bends) > 1 else False
    return bool((steps > 0).mean() >= 0.3 and (straight or jittery))


def _choose_clock(table: Table, roles: Roles, clocks: list[int], left_out: dict[int, str], *, strict: bool) -> None:
    """With a time column before each signal, only the signals at the first one's rate can be kept."""
    clocks = [index for index in clocks if table.columns[index].kind == "number"] or clocks
    roles.time = clocks[0]
    side_by_side = (
        len(clocks) > 1 and all(index + 1 not in clocks for index in clocks) and clocks[0] < roles.channels[0]
    )
    if not (side_by_side and clocks[-1] < len(table.columns) - 1 and table.first_rows):
        return
    table.ragged = True
    rows = table.first_rows(16)
    clock_of = {index: max(clock for clock in clocks if clock < index) for index in roles.channels if index > clocks[0]}
    span = {clock: np.ptp(rows[:, clock]) for clock in set(clock_of.values())}
    roles.time = min(clock_of.values(), key=lambda clock: (np.nan_to_num(span[clock], nan=np.inf), clock))
    slower = [
        index for index, clock in clock_of.items() if not np.isclose(span[clock], span[roles.time], 1e-3, 0, True)
    ]
    if slower and strict:
        raise EmgError(f"{table.name}: {shown(table, slower[0])} has another rate than the rest; convert it apart")
    left_out |= dict.fromkeys(slower, "at another rate")
    roles.channels = [index for index in roles.channels if index not in slower]


def _tell_left_out(table: Table, left_out: dict[int, str], words: list[str]) -> None:
    groups = []
    for why in dict.fromkeys(left_out.values()):
        indices = sorted(index for index, reason in left_out.items() if reason == why)
        names = [table.columns[index].name[:40] for index in indices]
        if "" in names or len(set(names)) < len(names):
            names = [shown(table, index) for index in indices]
        groups.append(f"{messages.listed(names, 16)} ({why})")
    flags = "--columns`"
    flags += " or `--trial-column`" * any(words[index].startswith("trial") for index in left_out)
    flags += " or `--label-column`" * any(why in ("not numbers", "not a signal") for why in left_out.values())
    flags += " or `--time-column`" * any(why.startswith("rising") for why in left_out.values())
    messages.note(f"{table.name}: left out {'; '.join(groups)}; to choose otherwise, use `emg convert {flags}")
