import contextlib
import os
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from threading import Event

import click

from emgcli import interrupts, messages
from emgcli.commands import common
from emgcli.commands.files import InPlace
from emgcli.commands.opening import open_stream
from emgcli.errors import EmgError, UsageError
from emgcli.io import console
from emgcli.io.codec.source import ByteSource
from emgcli.io.destination import Destination, explained
from emgcli.io.native.piped import FIRST_MEMBER
from emgcli.io.outputs import write_stream
from emgcli.io.relay import Relay, replace_stdin
from emgcli.stream.types import Block, Stream
from emgcli.views.live_state import LiveState

# Enough to hold the name of an archive's first member.
_SNIFF_BYTES = 64
_PORT = 8364

# Opens a stream, and shows it as its blocks are read. The event, if any, is set once all input has been passed on.
Viewer = Callable[[Callable[[], Stream], Event | None], contextlib.AbstractContextManager[Stream]]


@click.command("monitor", cls=common.Command, in_place=InPlace())
@click.option("--web", is_flag=True, help="Show the input on a page in your browser, and print the address.")
@click.option(
    "--port", type=click.IntRange(0, 65535), default=_PORT, metavar="N", help="The page's port; 0 takes any free one."
)
@common.signal_in
@common.output_option
def command(files: tuple[str, ...], fs: float | None, output: str | None, web: bool, port: int) -> None:
    """Watch a signal or predictions live, in the terminal or in a browser.

    For a signal it shows each channel's level and its trace over the last seconds, the label and the active
    segment. For predictions it shows the current one, its confidence, and the ones before it. An event stays
    until the next. After `predict --wake` it shows whether commands pass.

    At the end of a pipe, the command only draws. In the middle of a pipe, it draws on stderr and passes its input
    on at once, unchanged. If the output is a file, it saves the stream, as any command does.

    With --web a page takes the place of the terminal view. It shows the traces, the spectrum and each channel's
    faults, the cue of a guided recording, or the predictions. Only this computer can open it. At the end of a
    pipe, the page stays after the input has ended, until Ctrl-C.

    \b
    Examples:
      emg record --myo | emg filter --hp 10 | emg segment | emg monitor
      emg record --myo --gestures fist,open | emg monitor --web > session.npz
      emg record --sim --duration 1 | emg monitor > watched.npz
      emg record --replay raw.npz --duration 1 | emg predict model.npz | emg monitor | emg evaluate
    """
    destination = Destination(output)
    only_watch = destination.is_terminal and not destination.path
    if web:
        from emgcli.views.web.server import serving

        with serving(port, stay=only_watch) as page:
            _monitor(files, fs, output, lambda open_input, _handed_over: page.viewed(open_input))
    elif "port" in common.given_flags():
        raise UsageError("--port is the port of the page; add --web")
    else:
        _monitor(files, fs, output, partial(_in_terminal, 1 if only_watch else 2))


def _monitor(files: tuple[str, ...], fs: float | None, output: str | None, view: Viewer) -> None:
    destination = Destination(output)
    name = files[0] if files else "-"
    if destination.is_terminal and not destination.path:
        _watch(files, fs, view)
    elif destination.path or len(files) > 1 or not (name == "-" or os.path.isfile(name)):
        _watch_and_save(files, fs, output, view)
    else:
        ByteSource.open(name).close()  # refuses a terminal
        source = os.dup(0) if name == "-" else os.open(name, os.O_RDONLY | getattr(os, "O_BINARY", 0))
        interrupts.drain_on_signal()
        first_bytes = os.read(source, _SNIFF_BYTES)
        # A file must end up as the plain NPZ, which the bytes on a pipe are not.
        if destination.is_file and not os.path.isfile(source) and FIRST_MEMBER.encode() in first_bytes:
            Relay(source, first_bytes, replace_stdin())
            _watch_and_save(files, fs, output, view)
        else:
            _pass_through(Relay(source, first_bytes, 1, replace_stdin() if name == "-" else None), files, fs, view)


def _open(files: tuple[str, ...], fs: float | None) -> Stream:
    return open_stream(files, "signal", "features", "predictions", fs=fs, align=False)


def _watch(files: tuple[str, ...], fs: float | None, view: Viewer, handed_over: Event | None = None) -> None:
    with view(partial(_open, files, fs), handed_over) as viewed:
        for _block in viewed.blocks:
            pass


def _watch_and_save(files: tuple[str, ...], fs: float | None, output: str | None, view: Viewer) -> None:
    with view(partial(_open, files, fs), None) as viewed:
        write_stream(viewed, output)


def _pass_through(relay: Relay, files: tuple[str, ...], fs: float | None, view: Viewer) -> None:
    """The bytes go on even if it cannot be shown."""
    sound = True
    try:
        _watch(files, fs, view, relay.ended)
    except EmgError as error:
        if relay.overflowed:
            messages.note("the input comes too fast to watch, and is passed on without being shown")
        elif not relay.failure:
            sound = False
            messages.note(f"error: {error}")
    interrupts.drain_on_signal()
    relay.wait()
    if relay.failure:
        with explained("stdout"):
            raise relay.failure
    if not sound:
        raise click.exceptions.Exit(1)


@contextlib.contextmanager
def _in_terminal(descriptor: int, open_input: Callable[[], Stream], handed_over: Event | None) -> Iterator[Stream]:
    stream = open_input()
    if not console.is_terminal(descriptor):
        yield stream
        return
    from emgcli.views.live import LiveView

    if not console.can_redraw(descriptor):
        messages.note("this terminal cannot redraw, so the view is shown once, at the end")
    state = LiveState(stream.header)

    def blocks() -> Iterator[Block]:
        for block in stream.blocks:
            state.add(block)
            yield block

    with LiveView(state, descriptor, handed_over):
        yield replace(stream, blocks=blocks())
