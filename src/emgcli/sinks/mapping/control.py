"""Which command a row calls for: that of its label, or a number in a format."""

import math
from collections.abc import Iterator, Sequence

from emgcli import messages
from emgcli.errors import EmgError, UsageError
from emgcli.sinks.mapping.bursts import BurstWatch
from emgcli.sinks.mapping.labels import LabelWatch
from emgcli.sinks.mapping.level import Level, Scale
from emgcli.sinks.mapping.template import Template
from emgcli.sinks.triggers import Latch, Trigger
from emgcli.stream.labels import is_rest
from emgcli.stream.types import Block, Header, Kind, runs

DEFAULT_FORMAT = "{value}\\n"
DEFAULT_STOP = "S"

# A gesture that is back within this time has only flickered, and must not toggle again.
_FLICKER_SECONDS = 0.21
_PER_BURST = (
    "each row covers a whole burst, so a command goes out only after the gesture has ended, and lasts for --timeout; "
    "for live control, train on windows: leave out `emg segment`, or use `emg features --per window`"
)
_ROUNDED = (
    "a strength is about 0 to 2, so as a whole number it says almost nothing; "
    "for a speed from 0 to 255, add --scale 0,1 --range 0,255"
)
_JITTER = (
    "the number jumps from sample to sample, which will make a servo shake; pipe a sensor's envelope through "
    "`emg filter --smooth 100ms`, and raw EMG through `emg filter --hp 10 --envelope 3`"
)


def default_format(columns: Sequence[str], separator: bytes = b",") -> Template:
    return Template.of(columns, separator, b"\n") if len(columns) > 1 else Template.parse(DEFAULT_FORMAT)


class Control:
    """The arguments are --map, --value, --format, and --latch or --toggle.

    `scales` has --range, --scale and --dead-band for each of `columns`, or for the strength if there is no column.
    """

    def __init__(
        self,
        commands: dict[str, list[Template]],
        columns: Sequence[str],
        form: Template | None,
        scales: Sequence[Scale],
        latch: Latch | None = None,
    ) -> None:
        if not commands and not columns:
            raise UsageError("say what to send: --map LABEL=TEXT for gestures, or --value COLUMN for a number")
        if commands and form:
            raise UsageError("--format and --map both give the command; put {value} into the commands of --map")
        if (twice := [label for label in commands if commands[label][1:]]) and not (latch and latch.toggles):
            raise UsageError(f"'{twice[0]}' is mapped twice; to switch between its commands, add --toggle")
        self._commands, self.latch = commands, latch
        self._form = None if commands else form or default_format(columns)
        self.templates = [self._form] if self._form else [each for turns in commands.values() for each in turns]
        self._names = {name for template in self.templates for name in template.names}
        self._columns, self._scales = columns, scales
        self._check_numbers()
        self._levels: dict[str, Level] = {}
        self._labels = LabelWatch(commands)
        # The column that marks events, if they are what is sent.
        self._event: int | None = None
        # The latest label, and when each mapped one was last predicted.
        self._label = ""
        self._seen_at: dict[str, float] = {}
        self._bursts = BurstWatch()
        # The mapped labels that are the model's rest, once its first row has told.
        self._resting: list[str] | None = None

    def _check_numbers(self) -> None:
        columns, names = self._columns, self._names
        if "value" in names and not columns:
            raise UsageError("{value} needs --value COLUMN; a gesture's strength is {strength}")
        if len(columns) == 1 and names <= {"strength"}:
            raise UsageError('--value needs {value} in the command, as in "A{value:.0f}\\n"')
        if len(columns) > 1 and not {*columns} <= names <= {*columns, "strength"}:
            fields = ",".join(f"{{{name}:.2f}}" for name in columns)
            raise UsageError(f'with several --value, the command must name each by its column, as in "{fields}\\n"')
        for scale in self._scales:
            if scale.span and not scale.limits:
                raise UsageError("--scale needs --range, which gives the output range")
            if (scale.limits or scale.dead_band) and not names:
                flag = "--range" if scale.limits else "--dead-band"
                raise UsageError(f"{flag} needs a number to act on: --value COLUMN, or {{strength}} in a command")
        if self.latch and names:
            raise UsageError("--latch and --toggle hold a fixed command; give a --map with no {value} or {strength}")

    @property
    def kinds(self) -> list[Kind]:
        """Those that it can read."""
        return ["predictions"] if self._commands else ["predictions", "features", "signal"]

    @property
    def carries_numbers(self) -> bool:
        return bool(self._names)

    @property
    def default_stop(self) -> bytes:
        """No number is safe for every device, so this is a letter. What reads numbers as lines gets it as a line."""
        for ending in (b"\r\n", b"\n", b"\r"):
            if self.carries_numbers and all(template.example.endswith(ending) for template in self.templates):
                return DEFAULT_STOP.encode() + ending
        return DEFAULT_STOP.encode()

    def begin(self, header: Header) -> None:
        if self._commands and header.regression:
            columns = messages.listed(list(header.columns))
            raise EmgError(f"a regression has no labels for --map; use --value with one of {columns}")
        if self._commands and header.discrete:
            self._event = header.columns.index("event")
        for column, scale in zip(self._columns, self._scales, strict=False):
            level = Level(header, column, scale)
            if len(self._columns) > 1:
                self._levels[column] = level
            else:
                self._levels |= dict.fromkeys(self._names - {"strength"}, level)
        if "strength" in self._names and "strength" not in self._levels:
            self._levels["strength"] = Level(header, "strength", Scale() if self._columns else self._scales[0])

    def command_for(self, block: Block) -> bytes | None:
        """That of the block's last row, unless that is an event; None for stop."""
        self._bursts.see(block)
        if self._resting is None:
            self._resting = [label for label in self._commands if is_rest(label, block.recording)]
        self._labels.see(block, discrete=self._event is not None)
        command = self._last_command(block)
        return None if self._event is not None and block.data[-1, self._event] else command

    def triggers_in(self, block: Block) -> list[Trigger]:
        if block.predicted is None or block.times is None:
            return []
        labels, ends = block.predicted.tolist(), block.times[:, 1].tolist()
        if self._event is not None:
            rows = [row for row in block.data[:, self._event].nonzero()[0].tolist() if labels[row] in self._commands]
        else:
            spans = runs(block.predicted) if self.latch else []
            rows = [first for first, end in spans if self._starts(labels[first], ends[first], ends[end - 1])]
        triggers = []
        for row in rows:
            numbers = {name: level.newest(block[row : row + 1]) for name, level in self._levels.items()}
            if not any(map(math.isnan, numbers.values())):
                commands = [template.filled(numbers) for template in self._commands[labels[row]]]
                triggers.append(Trigger(ends[row], labels[row], commands))
        return triggers

    def _starts(self, label: str, first: float, last: float) -> bool:
        """Whether a run of rows, which end from `first` to `last`, begins a mapped gesture."""
        before, self._label = self._label, label
        if label not in self._commands:
            return False
        away, self._seen_at[label] = first - self._seen_at.get(label, -math.inf), last
        return label != before and not (self.latch and self.latch.toggles and 0 < away < _FLICKER_SECONDS)

    def _last_command(self, block: Block) -> bytes | None:
        numbers = {name: level.newest(block) for name, level in self._levels.items()}
        template = self._form
        if block.predicted is not None:
            label = str(block.predicted[-1])
            template = self._commands[label][0] if label in self._commands else self._form if label else None
        if template is None or any(map(math.isnan, numbers.values())):
            return None
        return template.filled(numbers)

    def warnings(self, *, ended: bool = False) -> Iterator[str]:
        """About the rows so far."""
        if self.latch and self._resting:
            label = self._resting[0]
            yield f"{label} has a command, so the last command is not kept during this label; leave it out of --map"
        is_unscaled = not (self._columns or self._scales[0].span)
        if is_unscaled and any(template.rounds("strength") for template in self.templates):
            yield _ROUNDED
        if self._bursts.per_burst(ended=ended):
            yield _PER_BURST
        if any(level.jitters for level in self._levels.values()):
            yield _JITTER
        elif ended:
            yield from filter(None, (level.scale_advice() for level in self._levels.values()))
        yield from self._labels.warnings(ended=ended)
