import os
import re
from collections.abc import Callable, Iterator
from typing import Any

import click

from emgcli import interrupts, messages
from emgcli.commands import common
from emgcli.errors import UsageError
from emgcli.io.inputs import read_stream
from emgcli.io.table.options import ImportOptions
from emgcli.sinks.catalogue import SINKS
from emgcli.sinks.sender import Sender
from emgcli.sinks.sink import Sink
from emgcli.times import Time

_ESCAPE = re.compile(rb"\\(x[0-9a-fA-F]{2}|.?)", re.DOTALL)
_ESCAPED = {b"n": b"\n", b"r": b"\r", b"t": b"\t", b"\\": b"\\"}
# Left alone, each of these would end or suspend the process while the motors run.
_OTHER_SIGNALS = ("SIGQUIT", "SIGTSTP", "SIGUSR1", "SIGUSR2", "SIGALRM", "SIGXCPU", "SIGBREAK")


def _command_bytes(_context: click.Context | None, param: click.Parameter, text: str) -> bytes:
    def unescape(match: re.Match[bytes]) -> bytes:
        if len(match[1]) == 3:
            return bytes.fromhex(match[1][1:].decode())
        if match[1] not in _ESCAPED:
            raise click.BadParameter(f"'{text}' has an unknown escape; use \\n, \\r, \\t, \\\\ or \\xHH", param=param)
        return _ESCAPED[match[1]]

    if not text:
        raise click.BadParameter("a command cannot be empty", param=param)
    return _ESCAPE.sub(unescape, os.fsencode(text))


def _mapping(context: click.Context, param: click.Parameter, values: tuple[str, ...]) -> dict[str, bytes]:
    commands: dict[str, bytes] = {}
    for pair in (pair for value in values for pair in common.comma_list(value) or [""]):
        label, equals, text = (part.strip() for part in pair.partition("="))
        if not (label and equals):
            raise click.BadParameter(f"'{pair}' is not LABEL=TEXT", param=param)
        if label in commands:
            raise click.BadParameter(f"'{label}' is mapped twice", param=param)
        commands[label] = _command_bytes(context, param, text)
    return commands


def _sink_options() -> Iterator[Callable[[Any], Any]]:
    for name, kind in SINKS.items():
        yield click.option(f"--{name}", is_flag=kind.argument is None, metavar=kind.argument, help=kind.help)
        for setting in kind.settings:
            numbers = click.IntRange(1, setting.most)
            yield click.option(
                f"--{setting.name}", type=numbers, default=setting.default, metavar="N", help=setting.help
            )


def _chosen_sink(context: click.Context) -> str:
    def given(name: str) -> bool:
        return context.get_parameter_source(name) is not click.core.ParameterSource.DEFAULT

    chosen = [name for name in SINKS if given(name)]
    if len(chosen) != 1:
        raise UsageError(f"say where the commands go, with one of {', '.join(f'--{name}' for name in SINKS)}")
    for name, kind in SINKS.items():
        for setting in kind.settings:
            if given(setting.name) and name not in chosen:
                raise UsageError(f"--{setting.name} goes with --{name}; leave it out")
    return chosen[0]


def _open_sink(name: str, flags: dict[str, Any]) -> Sink:
    kind = SINKS[name]
    arguments = [flags[name]] if kind.argument else []
    return kind.open(*arguments, **{setting.name: flags[setting.name] for setting in kind.settings})


@click.command("send", cls=common.Command)
@common.options(*_sink_options())
@click.option(
    "--map",
    "commands",
    required=True,
    multiple=True,
    metavar="LABEL=TEXT,...",
    callback=_mapping,
    help="The command for each label. Repeatable.",
)
@click.option("--stop", default="S", metavar="TEXT", callback=_command_bytes, help="The command that stops the device.")
@click.option("--timeout", type=common.TIME, default="0.5", help="Stop when no prediction has come for this long.")
@click.option(
    "--settle",
    type=common.TIME,
    help="Send nothing for this long after opening, while a board resets.  [default: 2 on USB serial, else 0]",
)
@common.files_argument
@click.pass_context
def command(
    context: click.Context,
    /,
    files: tuple[str, ...],
    commands: dict[str, bytes],
    stop: bytes,
    timeout: Time,
    settle: Time | None,
    **sink_flags: Any,
) -> None:
    """Turn live predictions into commands for a device on a serial port.

    The current command goes out when it changes, and ten times a second as a heartbeat. TEXT is sent as it is,
    with no line ending; it may hold \\n, \\r, \\t and \\xHH.

    The stop command goes out at the start, for a label that is rejected or not in --map, when predictions
    stall, at the end of the input, and on any signal or error. Of predictions that have piled up only the
    newest counts. The device must also stop by itself when the heartbeat does. This is not a medical device.

    \b
    Examples:
      emg record --myo | emg predict model.npz --vote 5 | emg send --serial /dev/ttyACM0 --map fist=F,open=B
      emg record --myo | emg predict model.npz | emg send --serial /dev/ttyUSB0 --map 'fist=go\\n' --stop 'halt\\n'
    """
    name = _chosen_sink(context)
    if not timeout.seconds(None):
        raise UsageError("--timeout must be more than zero")
    settle_seconds = None if settle is None else settle.seconds(None)
    interrupts.also_on(*_OTHER_SIGNALS)
    sender = Sender(_open_sink(name, sink_flags), commands, stop, timeout.seconds(None), settle_seconds)
    input_ended = sender.run(lambda: read_stream(files, ["predictions"], ImportOptions()))
    if stopped_by := interrupts.requested():
        done = "sent stop" if sender.stop_was_sent else "had sent nothing yet, and ended"
        messages.note(f"{done} on {stopped_by.name}")
        context.exit(0 if input_ended else interrupts.exit_status())
