"""Which columns of a table are channels, and which are the time, the labels or something to leave out."""

import re
from itertools import pairwise

import numpy as np

from emgcli import messages
from emgcli.errors import EmgError, UsageError
from emgcli.io.codec.cells import is_target_heading
from emgcli.io.infer.clock import RISING_ROWS, rising_columns, seldom_falls
from emgcli.io.infer.several_clocks import steadiest_clock
from emgcli.io.table import names
from emgcli.io.table.options import ImportOptions
from emgcli.io.table.pick import pick_column, pick_columns, pick_targets
from emgcli.io.table.types import Column, Roles, Table
from emgcli.stream.types import RESERVED_COLUMNS

_RISING = "rising steadily, like a counter or a clock"


def _is_marked_target(column: Column) -> bool:
    by_name = column.stated != "channel" and is_target_heading(column.name) and not names.is_label_name(column.name)
    return column.kind in ("number", "empty") and (column.stated == "target" or by_name)


class RoleFinder:
    """Gives out the roles in order: by the flags, by what the file states, by the names, and last by the values."""

    def __init__(self, table: Table, options: ImportOptions) -> None:
        self._table, self._columns = table, table.columns
        self._names = [column.name for column in table.columns]
        self._chosen = self._pick(options.columns) if options.columns else []
        self._left_out: dict[int, str] = {}
        self.roles = roles = self._given_roles(options)
        clocks = self._clocks()
        self._check_chosen(clocks)
        # They are read as further targets, since those may have blanks and another rate.
        self.event_columns = self._event_columns(options.event_column, clocks) if options.event_column else []
        roles.targets = [*roles.targets, *self.event_columns]
        taken = {*roles.taken(), *clocks, *self._chosen, *self._left_out}
        free = [index for index in range(len(self._columns)) if index not in taken]
        if roles.label is None:
            roles.label = self._label_column(free)
        free = [index for index in free if index != roles.label]
        roles.channels = self._chosen or free
        if not self._chosen:
            self._leave_out({index: why for index in free if (why := self._why_no_signal(index))})
            self._keep_emg()
        self._find_rising([index for index in free if index not in self._left_out], bool(clocks))
        if not roles.channels:
            raise EmgError(f"{table.name}: no column looks like a channel; name them with `emg convert --columns`")
        if roles.time is None and clocks:
            self._choose_clock(clocks)
        self._check_rates()
        self._tell_numbered(options)
        if not self._chosen:
            self._tell_left_out()
            self._tell_doubts()

    def _pick(self, text: str) -> list[int]:
        try:
            return pick_columns(text, self._names, self._table.name)
        except EmgError as error:
            try:
                return pick_columns(text, [each.heading or each.name for each in self._columns], self._table.name)
            except EmgError:
                raise error from None

    def _event_columns(self, text: str, clocks: list[int]) -> list[int]:
        picked = pick_columns(text, self._names, self._table.name, "--event-column")
        for index in picked:
            if index in (*clocks, self.roles.time, *self.roles.texts) or self._columns[index].kind == "text":
                raise EmgError(
                    f"{self._table.name}: {self._table.shown(index)} holds times or labels, but --event-column needs "
                    "the levels of a trigger, a switch or a force; names with their times go with --event-file"
                )
        return picked

    def _leave_out(self, reasons: dict[int, str]) -> None:
        self._left_out |= reasons
        self.roles.channels = [index for index in self.roles.channels if index not in reasons]

    def _given_roles(self, options: ImportOptions) -> Roles:
        """What the flags say, and the columns with emg's own names."""
        flags = (options.time_column, options.label_column, options.trial_column)
        given = [None if item is None else pick_column(item, self._names, self._table.name) for item in flags]
        if given[2] is None:
            given[2] = next((index for index, each in enumerate(self._columns) if each.stated == "trial"), None)
        roles = Roles(time=given[0], label=given[1], trial=given[2])
        if options.target_column:
            roles.targets = pick_targets(options.target_column, self._names, self._table.name)
            given += roles.targets
        if len(roles.taken()) < len(given) - given.count(None):
            raise UsageError(
                "one column cannot be two of --time-column, --label-column, --trial-column and --target-column"
            )
        if texts := [index for index in roles.targets if self._columns[index].kind in ("text", "clock")]:
            raise EmgError(
                f"{self._table.name}: {self._table.shown(texts[0])} holds no numbers, so it cannot be a target; "
                "classes go with --label-column"
            )
        if roles.time is not None and self._columns[roles.time].kind not in ("number", "clock"):
            raise EmgError(f"{self._table.name}: {self._table.shown(roles.time)} holds no times; check --time-column")
        if roles.time is not None and self._counts_samples(roles.time) and not (options.fs or options.time_unit):
            raise EmgError(
                f"{self._table.name}: {self._table.shown(roles.time)} counts samples, so it gives no sampling rate; "
                "give that with --fs, and leave out --time-column"
            )
        keys = [name.lower() for name in self._names]
        if "time" in keys:
            free = {key: index for index, key in enumerate(keys) if index not in (*given, *self._chosen)}
            roles.recording = free.get("recording")
            if "segment" in free and self._columns[free["segment"]].kind != "text":
                roles.segment = free["segment"]
            others = [index for index, key in enumerate(keys) if key and key not in RESERVED_COLUMNS]
            # Tags follow `recording`, unless that was moved in front of the channels.
            if roles.recording and any(self._columns[i].kind == "number" for i in others if i < roles.recording):
                tags = (index for index in others if index > roles.recording and index in free.values())
                roles.tags = {self._names[index]: index for index in tags if not self._keeps_changing(index)}
        if "time" in keys or any(column.stated == "target" for column in self._columns):
            self._take_marked_targets(roles)
        return roles

    def _keeps_changing(self, index: int) -> bool:
        """A tag is constant within a recording; a channel that was added after the tags is not."""
        if self._table.first_rows is None or self._columns[index].kind != "number":
            return False
        return bool((np.abs(np.diff(self._table.first_rows(4)[:, index])) > 0).sum() >= 2)

    def _take_marked_targets(self, roles: Roles) -> None:
        """Those that emg wrote as targets, unless --target-column names others."""
        table, taken = self._table, {*roles.taken(), *self._chosen}
        marked = [index for index, each in enumerate(self._columns) if index not in taken and _is_marked_target(each)]
        if roles.targets:
            self._left_out |= dict.fromkeys(marked, "not among the chosen targets")
        elif marked:
            roles.targets = marked
            found = messages.listed([self._names[index] for index in marked])
            messages.note(f"{table.name}: {found} is taken as a target; `emg convert --columns` makes it a channel")

    def _check_rates(self) -> None:
        channels, targets = self.roles.channels, [] if self._table.aligns_targets else self.roles.targets
        rate = next(filter(None, (self._columns[index].rate for index in channels)), None)
        for index in (*channels, *targets):
            if rate and (other := self._columns[index].rate) not in (None, rate):
                raise self._at_another_rate(index, f" ({other:g} and {rate:g} Hz)")

    def _at_another_rate(self, index: int, rates: str = "") -> EmgError:
        table = self._table
        way_out = "export them at one rate" if index in self.roles.targets else "convert one rate at a time"
        return EmgError(f"{table.name}: {table.shown(index)} has another rate than the rest{rates}; {way_out}")

    def _clocks(self) -> list[int]:
        taken = self.roles.taken()
        # Beside a time that the file states, a channel may be called anything.
        stated = [index for index, column in enumerate(self._columns) if column.stated == "sample time"]
        candidates = stated or range(len(self._columns))
        return [index for index in candidates if index not in taken and self._is_time(index)]

    def _counts_samples(self, index: int) -> bool:
        column = self._columns[index]
        return not column.is_stated_channel and names.is_time_in_samples(column.name, column.unit)

    def _is_time(self, index: int) -> bool:
        column = self._columns[index]
        if column.kind != "number":
            return column.kind == "clock"
        if self._counts_samples(index):
            return False
        if column.is_stated_channel or (column.unit in names.CONDUCTANCE_UNITS and not names.is_time_name(column.name)):
            return False
        # Where each signal has its rate, one in ms is a measurement, such as the time between heartbeats.
        if column.rate and self._table.aligns_targets:
            return names.is_time_name(column.name) and column.rate == max(each.rate or 0 for each in self._columns)
        if column.unit and re.fullmatch(r"[munµμ]?s(?:ec)?", column.unit.lower()):
            return True
        if not names.is_time_name(column.name):
            return False
        if names.words(column.name).startswith(("timestamp", "time stamp")) or column.name.lower() == "time":
            return True
        if self._table.first_rows is None or not self._seldom_falls(index):
            return self._table.first_rows is None
        # A plotter's `Min` line is constant; so, for a while, is a coarse clock with a longer name.
        rises = len(column.name) > 3 or np.ptp(self._table.first_rows(RISING_ROWS)[:, index]) != 0
        return bool(rises and len(self._columns) > 1)

    def _seldom_falls(self, index: int) -> bool:
        return self._table.first_rows is None or seldom_falls(self._table.first_rows, index)

    def _check_chosen(self, clocks: list[int]) -> None:
        roles, taken = self.roles, self.roles.taken()
        for index in self._chosen:
            if index in clocks or index in taken:
                held = {roles.label: "the labels", roles.trial: "the trial"} | dict.fromkeys(roles.targets, "a target")
                what = held.get(index, "the time")
                raise EmgError(
                    f"{self._table.name}: --columns includes {self._table.shown(index)}, which holds {what}; the "
                    "numbers count every column of the file, and names work too"
                )

    def _label_column(self, free: list[int]) -> int | None:
        """By its name; or, with no names at all, the only column of text if it comes last."""
        named = [i for i in free if names.is_label_name(self._names[i]) and self._columns[i].stated != "emg"]
        texts = [index for index in free if self._columns[index].kind == "text" and not self._columns[index].unit]
        if named:
            index = min(named, key=lambda i: (self._names[i].lower() != "label", self._names[i].lower() == "stimulus"))
        elif texts and texts == free[-1:] and not any(self._names):
            index = texts[0]
        else:
            return None
        if self._names[index].lower() != "label":
            messages.note(f"{self._table.name}: {self._table.shown(index)} is taken as the label")
        return index

    def _why_no_signal(self, index: int) -> str:
        column = self._columns[index]
        if column.kind != "number":
            return "empty" if column.kind == "empty" else "not numbers"
        if column.stated == "emg":
            return ""
        if self._counts_samples(index):
            return "counting"
        if names.is_counter_name(column.name) and (len(names.words(column.name)) > 7 or self._seldom_falls(index)):
            return "counting"
        return "not a signal" if column.stated == "status" or names.is_about_the_row(column.name) else ""

    def _keep_emg(self) -> None:
        """Drop other sensors, unless there is nothing else."""
        columns = {index: self._columns[index] for index in self.roles.channels}
        unstated = {index: column for index, column in columns.items() if not column.is_stated_channel}
        others = [index for index, each in unstated.items() if names.is_other_sensor(each.name, each.about, each.unit)]
        if len(others) < len(columns):
            self._leave_out(dict.fromkeys(others, "not EMG"))
        if named_emg := set(filter(self._is_called_emg, self.roles.channels)):
            spare = [i for i in self.roles.channels if i in unstated and names.is_spare_input(self._names[i])]
            if named_emg - set(spare):
                self._leave_out(dict.fromkeys(spare, "not named EMG"))
        if rates := {index: rate for index in self.roles.channels if (rate := columns[index].rate)}:
            of_emg = [rate for index, rate in rates.items() if self._is_called_emg(index)]
            kept = max(of_emg or rates.values())
            self._leave_out({index: f"at {rate:g} Hz" for index, rate in rates.items() if rate != kept})

    def _is_called_emg(self, index: int) -> bool:
        column = self._columns[index]
        return column.is_stated_channel or names.is_emg_name(column.name) or names.is_emg_name(column.about)

    def _tell_numbered(self, options: ImportOptions) -> None:
        """In emg's own CSV the time is column 1, so a number means another channel than in the same signal's NPZ."""
        if self._columns[0].stated != "sample time":
            return
        picks = {
            "--columns": (options.columns, self._chosen),
            "--target-column": (options.target_column, [i for i in self.roles.targets if i not in self.event_columns]),
            "--event-column": (options.event_column, self.event_columns),
        }
        for flag, (text, picked) in picks.items():
            if text and re.search(r"(?:^|,)\s*\d+\s*(?:$|[,-])", text):
                found = messages.listed([self._names[index] for index in picked])
                messages.note(f"{self._table.name}: {flag} {text} picks {found}, since the time is column 1 of a CSV")

    def _tell_doubts(self) -> None:
        """Of channels whose names say that they are something else."""
        table, channels = self._table, self.roles.channels
        stated = [self._columns[index] for index in channels if self._columns[index].stated == "channel"]
        if targets := [column.name for column in stated if is_target_heading(column.name)]:
            messages.warn(
                f"{table.name}: {messages.listed(targets)} is taken as a channel, since targets follow the channels; "
                "`emg convert --target-column` makes it a target"
            )
        others = [column.name for column in stated if names.is_other_sensor(column.name, column.about, column.unit)]
        if 0 < len(others) < len(stated):
            messages.note(
                f"{table.name}: {messages.listed(others)} may not be EMG; `emg convert --columns` picks the channels, "
                "and `--target-column` what a regression is to predict"
            )
        odd = [self._names[index][:40] for index in channels if self._names[index] and not self._is_called_emg(index)]
        if odd and sum(map(self._is_called_emg, channels)) > max(len(odd), 1):
            messages.warn(
                f"{table.name}: {messages.listed(odd)} is read as EMG, but unlike the other channels it has no EMG "
                "name; `emg convert --columns` picks the channels"
            )

    def _find_rising(self, free: list[int], has_clock: bool) -> None:
        table, roles = self._table, self.roles
        unstated = [index for index in free if not self._columns[index].is_stated_channel]
        unknown = [index for index in unstated if not names.suggests_channel(self._names[index])]
        if table.first_rows is None or len(self._columns) == 1:
            return
        suspects, rows = rising_columns(table.first_rows, unknown)
        if not suspects or not set(roles.channels) - set(suspects):
            return
        roles.rising = max(suspects, key=lambda index: np.nanmax(np.diff(rows[:, index]), initial=0))
        # Two such columns may be a counter and a clock; more are some test pattern.
        if len(rows) < 20 or len(suspects) > 2:
            if suspects[0] in roles.channels and len(rows) >= 5:
                messages.warn(
                    f"{table.name}: {table.shown(suspects[0])} only rises, but is read as a channel; if it is the "
                    "time or a counter, use `emg convert --time-column` or `--columns`"
                )
            return
        self._leave_out(dict.fromkeys(suspects, _RISING))
        for index in suspects:
            column = rows[:, index][np.isfinite(rows[:, index])]
            # Whole numbers could count anything, unless they are as large as an epoch time.
            if not has_clock and roles.time is None and ((column != np.rint(column)).any() or column[0] > 1e9):
                roles.time = index
                del self._left_out[index]
                messages.note(
                    f"{table.name}: {table.shown(index)} rises steadily, so it is taken as the time; "
                    "if it is a channel, use `emg convert --columns`"
                )

    def _may_have_own_clock(self, index: int) -> bool:
        is_label = index == self.roles.label and names.is_label_name(self._names[index])
        return index in self._chosen or not (is_label or self._why_no_signal(index) == "counting")

    def _choose_clock(self, clocks: list[int]) -> None:
        """With a time column before each signal, only the signals at one rate can be kept."""
        table, roles = self._table, self.roles
        written_out = [index for index in clocks if self._columns[index].kind != "number"]
        clocks = [index for index in clocks if index not in written_out] or written_out
        stretches = [range(clock + 1, end) for clock, end in pairwise([*clocks, len(self._columns)])]
        apart = len(clocks) > 1 and all(any(map(self._may_have_own_clock, each)) for each in stretches)
        if not (apart and clocks[0] < min(roles.channels) and table.first_rows):
            roles.time = steadiest_clock(table, list(dict.fromkeys([*clocks, *written_out])))
            return
        roles.ragged = True
        rows = table.first_rows(16)
        signals = [*roles.channels, *(index for index in roles.targets if index > clocks[0])]
        clock_of = {index: max(clock for clock in clocks if clock < index) for index in signals}
        span = {clock: np.nan_to_num(np.ptp(rows[:, clock]), nan=1e300) for clock in set(clock_of.values())}
        roles.time = fastest = min((clock_of[i] for i in roles.channels), key=lambda clock: (span[clock], clock))
        slower = [index for index, clock in clock_of.items() if abs(span[clock] - span[fastest]) > 1e-3 * span[fastest]]
        if asked_for := [index for index in slower if self._chosen or index in roles.targets]:
            raise self._at_another_rate(asked_for[0])
        self._leave_out(dict.fromkeys(slower, "at another rate"))

    def _tell_left_out(self) -> None:
        table, reasons, groups = self._table, dict.fromkeys(self._left_out.values()), []
        for why in reasons:
            indices = sorted(index for index, reason in self._left_out.items() if reason == why)
            found = [self._names[index][:40] for index in indices]
            if "" in found or len(set(found)) < len(found):
                found = list(map(table.shown, indices))
            groups.append(f"{messages.listed(found, 16)} ({why})")
            if why.startswith("at ") and (emg := [str(index + 1) for index in indices if self._is_called_emg(index)]):
                messages.warn(f"{table.name} also has EMG {why}; `emg convert --columns {','.join(emg)}` reads that")
        useful = {
            "--columns": True,
            "--trial-column": any(self._names[index].lower().startswith("trial") for index in self._left_out),
            "--label-column": "not numbers" in reasons or "not a signal" in reasons,
            "--event-column": any(names.is_trigger_name(self._names[index]) for index in self._left_out),
            "--time-column": _RISING in reasons,
            "--target-column": "not EMG" in reasons,
        }
        flags = "` or `".join(flag for flag, helps in useful.items() if helps)
        if groups:
            messages.note(f"{table.name}: left out {'; '.join(groups)}; to choose otherwise, use `emg convert {flags}`")
