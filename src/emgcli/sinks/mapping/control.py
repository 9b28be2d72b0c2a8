"""Which command a row calls for: that of its label, or a number in a format."""

import math
from collections.abc import Iterator

from emgcli import messages
from emgcli.errors import EmgError, UsageError
from emgcli.sinks.mapping.bursts import BurstWatch
from emgcli.sinks.mapping.level import Level, Scale
from emgcli.sinks.mapping.template import Template
from emgcli.stream.types import Block, Header, Kind

DEFAULT_FORMAT = "{value}\\n"
DEFAULT_STOP = "S"

_MOST_LABELS_REMEMBERED = 1000
_PER_BURST = (
    "each row covers a whole burst, so a command goes out only after the gesture has ended, and lasts for --timeout; "
    "for live control, train on windows: leave out `emg segment`, or use `emg features --per window`"
)
_JITTER = (
    "the number jumps from sample to sample, which will make a servo shake; pipe a sensor's envelope through "
    "`emg filter --smooth 100ms`, and raw EMG through `emg filter --hp 10 --envelope 3`"
)


class Control:
    """The arguments are --map, --value, --format, and --range with --scale."""

    def __init__(self, commands: dict[str, Template], column: str | None, form: Template | None, scale: Scale) -> None:
        if not commands and column is None:
            raise UsageError("say what to send: --map LABEL=TEXT for gestures, or --value COLUMN for a number")
        if commands and form:
            raise UsageError("--format and --map both give the command; put {value} into the commands of --map")
        self._commands = commands
        self._form = None if commands else form or Template.parse(DEFAULT_FORMAT)
        self.templates = [self._form] if self._form else list(commands.values())
        self._names = {name for template in self.templates for name in template.names}
        if "value" in self._names and column is None:
            raise UsageError("{value} needs --value COLUMN; a gesture's strength is {strength}")
        if "value" not in self._names and column is not None:
            raise UsageError("--value needs {value} in the command, as in 'A{value:.0f}\\n'")
        if scale.limits and not self._names:
            raise UsageError("--range needs a number to act on: --value COLUMN, or {strength} in a command")
        self._column, self._scale = column, scale
        self._levels: dict[str, Level] = {}
        self._labels: set[str] = set()
        self._bursts = BurstWatch()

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
        if self._column is not None:
            self._levels["value"] = Level(header, self._column, self._scale)
        if "strength" in self._names:
            self._levels["strength"] = Level(header, "strength", Scale() if self._levels else self._scale)

    def command_for(self, block: Block) -> bytes | None:
        """That of the block's last row; None for stop."""
        self._bursts.see(block)
        numbers = {name: level.newest(block) for name, level in self._levels.items()}
        template = self._form
        if block.predicted is not None:
            if len(self._labels) < _MOST_LABELS_REMEMBERED:
                self._labels |= set(block.predicted.tolist())
            label = str(block.predicted[-1])
            template = self._commands.get(label, self._form) if label else None
        if template is None or any(map(math.isnan, numbers.values())):
            return None
        return template.filled(numbers)

    def warnings(self, *, ended: bool = False) -> Iterator[str]:
        """About the rows so far."""
        if self._bursts.per_burst(ended=ended):
            yield _PER_BURST
        if any(level.jitters for level in self._levels.values()):
            yield _JITTER
        elif ended:
            yield from filter(None, (level.scale_advice() for level in self._levels.values()))
        if ended and self._commands and self._labels and not self._labels & self._commands.keys():
            seen = messages.listed(sorted(label or "(rejected)" for label in self._labels))
            yield f"no label in --map was ever predicted, so only stop was sent; the labels were {seen}"
