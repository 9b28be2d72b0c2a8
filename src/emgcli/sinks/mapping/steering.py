"""The commands of --mouse: those of --map with their strength, or two values as a velocity."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

from emgcli.errors import UsageError
from emgcli.sinks.mapping.control import Control
from emgcli.sinks.mapping.level import Scale
from emgcli.sinks.mapping.template import Template
from emgcli.sinks.triggers import Latch
from emgcli.stream.types import Block, Header

# Parts a command from its numbers; see `MouseCommand.parse`.
_SEPARATOR = b"\t"
# An arm is relaxed at some moment within the first seconds.
_SECONDS_TO_REST = 3.0
_RESTLESS = (
    "the pointer has not stood still so far; if your arm is relaxed, give a larger --dead-band, and check that the "
    "values at rest are in the middle of --scale"
)
# A share of --speed that a value with the right scale does not reach.
_FAR_TOO_FAST = 3.0


class Steering(Control):
    """The arguments are those of `Control`. Each scale ends in a share of --speed."""

    def __init__(
        self, commands: dict[str, list[Template]], columns: Sequence[str], scales: Sequence[Scale], latch: Latch | None
    ) -> None:
        if len(columns) != (0 if commands else 2):
            raise UsageError(
                "--mouse needs either --map, as in --map in=left,out=right,fist=click, "
                "or two values, as in --value x --value y"
            )
        templates = [each for turns in commands.values() for each in turns]
        if any(each.names or _SEPARATOR in each.example for each in templates):
            raise UsageError("--mouse takes only plain commands; its speed follows `emg predict --strength` by itself")
        needs_strength = bool(commands) and scales[0] != Scale()
        if latch and needs_strength:
            raise UsageError("--latch and --toggle keep a fixed speed; set it with --speed alone")
        whole = (0.0, 1.0) if commands else (-1.0, 1.0)
        shares = [replace(each, limits=each.limits or whole, span=each.span or each.limits or whole) for each in scales]
        form = Template((_SEPARATOR, *Template.of(columns, _SEPARATOR).parts)) if columns else None
        super().__init__(commands, columns, form, shares if columns else [Scale()], latch)
        self._needs_strength = needs_strength
        self._scales = shares
        self._unscaled = [name for name, scale in zip(columns, scales, strict=False) if not scale.span]
        self._has_rested = not columns
        self._began: float | None = None
        self._seconds = 0.0
        self._rate = 1.0

    def begin(self, header: Header) -> None:
        self._rate = header.fs or 1.0
        if self._commands and not self.latch and (self._needs_strength or "strength" in header.columns):
            strength = Template.of(["strength"]).parts
            self._commands = {
                label: [Template((*turns[0].parts, _SEPARATOR, *strength))] for label, turns in self._commands.items()
            }
            self._names.add("strength")
        super().begin(header)

    def command_for(self, block: Block) -> bytes | None:
        command = super().command_for(block)
        if not self._has_rested:
            self._has_rested = command is None or not any(map(float, command.split()))
            if block.times is None:
                self._seconds += len(block) / self._rate
            else:
                self._began = float(block.times[0, 1]) if self._began is None else self._began
                self._seconds = float(block.times[-1, 1]) - self._began
        return command

    def warnings(self, *, ended: bool = False) -> Iterator[str]:
        yield from super().warnings(ended=ended)
        if not self._has_rested and self._seconds > _SECONDS_TO_REST:
            yield _RESTLESS
        for name in self._unscaled:
            if name in self._levels and self._levels[name].largest > _FAR_TOO_FAST:
                yield (
                    f"{name} goes far beyond 1, which is already full speed; "
                    "give the values for full speed in each direction, as in --scale -100,100"
                )
