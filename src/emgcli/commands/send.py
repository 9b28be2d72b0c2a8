import difflib
import re
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import click

from emgcli import interrupts, messages
from emgcli.commands import common
from emgcli.errors import UsageError
from emgcli.io.inputs import read_stream
from emgcli.io.table.options import ImportOptions
from emgcli.sinks.catalogue import SINKS
from emgcli.sinks.mapping.control import DEFAULT_FORMAT, DEFAULT_STOP, Control, default_format
from emgcli.sinks.mapping.level import Scale
from emgcli.sinks.mapping.steering import Steering
from emgcli.sinks.mapping.template import NAMES, Template
from emgcli.sinks.sender import Sender
from emgcli.sinks.sink import Sink
from emgcli.sinks.triggers import Latch
from emgcli.times import Time

# Left alone, each of these would end or suspend the process while the motors run.
_OTHER_SIGNALS = ("SIGQUIT", "SIGTSTP", "SIGUSR1", "SIGUSR2", "SIGALRM", "SIGXCPU")


def _template(context: click.Context, param: click.Parameter, text: str | None) -> Any:
    """--value is eager, so its columns are known here."""
    parse = partial(Template.parse, columns=context.params.get("value", ()))
    return None if text is None else common.Parsed("text", parse).convert(text, param, context)


def _mapping(context: click.Context, param: click.Parameter, values: tuple[str, ...]) -> dict[str, list[Template]]:
    commands: dict[str, list[Template]] = {}
    for pair in (pair for value in values for pair in common.comma_list(value) or [""]):
        label, equals, text = (part.strip() for part in pair.partition("="))
        if not (label and equals):
            raise click.BadParameter(f"'{pair}' is not LABEL=TEXT", param=param)
        commands.setdefault(label, []).append(_template(context, param, text))
        for word in re.findall(r"\{(\w+)", text):
            if word not in NAMES and (near := difflib.get_close_matches(word.lower(), NAMES, cutoff=0.75)):
                messages.warn(f"'{text}' is sent as it is; for the number, write {{{near[0]}}}")
    return commands


def _two_numbers(text: str) -> tuple[float, ...]:
    if text.count(",") != 1:
        raise UsageError(f"'{text}' is not two numbers; write it like 0,180")
    return tuple(map(common.Number(-1e15, 1e15), text.split(",")))


_pair_option = partial(click.option, type=common.Parsed("pair", _two_numbers), multiple=True)


def _sink_options() -> Iterator[Callable[[Any], Any]]:
    for name, kind in SINKS.items():
        yield click.option(f"--{name}", is_flag=kind.argument is None, metavar=kind.argument, help=kind.help)
        for setting in kind.settings:
            numbers = click.IntRange(1, setting.most)
            yield click.option(
                f"--{setting.name}", type=numbers, default=setting.default, metavar="N", help=setting.help
            )


def _chosen_sink(given: set[str]) -> str:
    chosen = [name for name in SINKS if name in given]
    if len(chosen) != 1:
        raise UsageError(f"say where the commands go, with one of {', '.join(f'--{name}' for name in SINKS)}")
    for name, kind in SINKS.items():
        for setting in kind.settings:
            if setting.name in given and name not in chosen:
                raise UsageError(f"--{setting.name} goes with --{name}; leave it out")
    return chosen[0]


def _open_sink(name: str, flags: dict[str, Any]) -> Sink:
    kind = SINKS[name]
    arguments = [flags[name]] if kind.argument else []
    return kind.open(*arguments, **{setting.name: flags[setting.name] for setting in kind.settings})


def _scales(flags: dict[str, Any], count: int) -> list[Scale]:
    """One for each of `count` numbers. For a single number, the last of a repeated flag counts."""
    settings = []
    for name, default in {"range": None, "scale": None, "dead_band": 0.0}.items():
        given = flags[name] or (default,)
        if count > 1 and len(given) not in (1, count):
            raise UsageError(f"give --{name.replace('_', '-')} once for all values, or once for each --value")
        settings.append(given if len(given) == count else given[-1:] * count)
    return [Scale(*each) for each in zip(*settings, strict=True)]


def _control(sink: str, flags: dict[str, Any]) -> Control:
    commands, columns, form = flags["map"], list(dict.fromkeys(flags["value"])), flags["format"]
    scales = _scales(flags, max(len(columns), 1))
    latch = Latch(toggles=flags["toggle"]) if flags["latch"] or flags["toggle"] else None
    if sink == "mouse":
        if form or flags["stop"]:
            raise UsageError("--mouse takes no --format or --stop; its stop halts the pointer and releases the buttons")
        return Steering(commands, columns, scales, latch)
    if not (commands or form):
        form = default_format(columns, SINKS[sink].separator)
    control = Control(commands, columns, form, scales, latch)
    if not SINKS[sink].sends_text and (flags["stop"] or control.carries_numbers):
        raise UsageError(f"--{sink} takes only a plain --map: no --value, {{strength}} or --stop")
    return control


def _stop_command(sink: str, control: Control, stop: Template | None) -> bytes:
    if not SINKS[sink].sends_text:
        return b""
    if stop and stop.names:
        raise UsageError("--stop must not depend on the input; write its number out")
    return stop.filled({}) if stop else control.default_stop


@click.command("send", cls=common.Command)
@common.options(*_sink_options())
@click.option(
    "--map",
    multiple=True,
    metavar="LABEL=TEXT,...",
    callback=_mapping,
    help="The command for each label. It may hold {strength} or {value}. Repeatable.",
)
@click.option("--latch", is_flag=True, help="Keep the last command through rest, until another gesture comes.")
@click.option(
    "--toggle",
    is_flag=True,
    help="As --latch, but the same gesture again gives stop, or its other command if --map has it twice.",
)
@click.option(
    "--value",
    multiple=True,
    is_eager=True,
    metavar="COLUMN",
    help="Send this column's number. The name force also matches predicted_force. Repeat it for several axes.",
)
@_pair_option("--range", metavar="A,B", help="Clamp {value} to this range, or {strength} if there is no --value.")
@_pair_option("--scale", metavar="LOW,HIGH", help="Scale the number first, so that LOW gives A and HIGH gives B.")
@click.option(
    "--dead-band",
    type=common.Number(0, 1e15),
    multiple=True,
    metavar="X",
    help="Treat a number between -X and X as 0, before it is scaled. This keeps a device still at rest.",
)
@click.option(
    "--format",
    metavar="TEXT",
    callback=_template,
    help='The command for --value, as in "A{value:.0f}\\n". Name several values by their columns, as in '
    f'"{{x:.2f}},{{y:.2f}}\\n".  [default: {DEFAULT_FORMAT}]',
)
@click.option(
    "--stop",
    metavar="TEXT",
    callback=_template,
    help=f"The command that stops the device.  [default: {DEFAULT_STOP}, with a line ending if numbers are sent "
    "as lines]",
)
@click.option("--timeout", type=common.TIME, default="0.5", help="Stop when no row has come for this long.")
@click.option(
    "--settle",
    type=common.TIME,
    help="Send nothing for this long after opening, while a board resets.  [default: 2 on USB serial, else 0]",
)
@common.signal_in
def command(files: tuple[str, ...], fs: float | None, timeout: Time, settle: Time | None, **flags: Any) -> None:
    """Turn live predictions or an envelope into commands for a device.

    --map gives each gesture a command. --value sends a number from predictions, features or a signal, up to 50
    times a second. The current command is sent when it changes, and is repeated ten times a second as a heartbeat.
    TEXT is sent as it is, with no line ending; it may hold \\n, \\r, \\t and \\xHH.

    Several --value are sent in one command. Give --range, --scale and --dead-band once for all, or once for each.

    With --mouse, the speed follows the strength from `emg predict --strength`, and a button stays down while its
    gesture lasts. Two --value are the velocity to the right and upwards, where 1 is --speed.

    An event of a discrete model is sent once and followed by stop, so --keys taps the key. The heartbeat between
    events is stop. An event that is older than --timeout is never sent.

    The stop command is sent at the start, when the input stalls or ends, and on any signal or error. Without
    --latch or --toggle, it is also sent for a label that is rejected or not in --map. If several rows are waiting,
    only the newest is used.

    The device must also stop by itself when the heartbeat stops. This is not a medical device.

    \b
    Examples:
      emg record --myo | emg predict model.npz --adapt --steady | emg send --serial /dev/ttyACM0 --map fist=F,open=B
      emg record --myo | emg predict model.npz | emg send --serial /dev/ttyUSB0 --map "fist=go\\n" --stop "halt\\n"
      emg record --myo | emg predict model.npz --adapt --steady | emg send --keys --map fist=space,in=left,out=right
      emg record --myo | emg predict model.npz --steady | emg send --serial COM3 --toggle --map fist=C,fist=O
      emg record --myo | emg predict model.npz --steady --strength | emg send --mouse --map in=left,out=right,fist=click
      emg record --myo | emg predict wrist.npz | emg send --mouse --value x --value y --dead-band 0.15
      emg record --myo | emg predict grip.npz | emg send --osc 127.0.0.1:9000 --value force --format "/grip {value}"
      emg record --serial /dev/ttyUSB0 | emg send --serial /dev/ttyACM0 --value ch1 --scale 80,600 --range 0,180
    """
    sink = _chosen_sink(common.given_flags())
    control = _control(sink, flags)
    stop_command = _stop_command(sink, control, flags["stop"])
    if not timeout.seconds(None):
        raise UsageError("--timeout must be more than zero")
    settle_seconds = None if settle is None else settle.seconds(None)
    interrupts.also_on(*_OTHER_SIGNALS)
    sender = Sender(_open_sink(sink, flags), control, stop_command, timeout.seconds(None), settle_seconds)
    # No sample needs to wait for its segment.
    input_ended = sender.run(lambda: read_stream(files, control.kinds, ImportOptions(fs=fs), align=False))
    if stopped_by := interrupts.requested():
        done = "sent stop" if sender.stop_was_sent else "had sent nothing yet, and ended"
        messages.note(f"{done} on {stopped_by.name}")
        raise click.exceptions.Exit(0 if input_ended else interrupts.exit_status())
