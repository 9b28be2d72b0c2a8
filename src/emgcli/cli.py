"""The `emg` group: finds the one command asked for, and turns every failure into a message and a status."""

import importlib
import os
import sys

import click

from emgcli import __version__, interrupts, messages
from emgcli.errors import BrokenStreamError, EmgError, unknown_name

# In pipeline order. The summaries are here so that `emg --help` imports no command.
COMMANDS = {
    "record": "record from a Myo, a board, an amplifier, the simulator or a file",
    "convert": "read any known file and write it as NPZ, CSV, MAT or EDF",
    "filter": "filter a signal, or take its envelope",
    "normalize": "express a signal in percent of a maximum contraction, its peak or its mean",
    "segment": "mark the bursts of activity in a signal",
    "average": "average the segments of a signal, such as strides, into a mean cycle",
    "synergies": "find muscle synergies in envelopes",
    "features": "turn a signal into a row of features per window, segment or recording",
    "select": "keep the features, channels or rows that matter",
    "train": "fit a classifier or regressor to a labelled signal or features",
    "predict": "apply a model to a signal or features",
    "crossval": "cross-validation: predict each row with a model that never saw it",
    "evaluate": "score predictions against their labels",
    "calibrate": "adapt a model to a new session",
    "export": "write a model as C, for a microcontroller",
    "info": "describe a file: content, history and signal quality",
    "plot": "draw a signal, a mean cycle, synergies, features, predictions or a model",
    "monitor": "watch a signal or predictions live in the terminal",
    "send": "turn predictions into commands for a device or a program",
    "devices": "list serial ports, armbands and LSL streams",
}


class _LazyGroup(click.Group):
    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(COMMANDS)

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        if cmd_name not in COMMANDS:
            if ctx.resilient_parsing:
                return None
            raise unknown_name("command", cmd_name, list(COMMANDS))
        command: click.Command = importlib.import_module(f"emgcli.commands.{cmd_name}").command
        command.short_help = COMMANDS[cmd_name]
        return command

    def format_commands(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        with formatter.section("Commands"):
            formatter.write_dl(list(COMMANDS.items()))


@click.group(
    "emg",
    cls=_LazyGroup,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100, "show_default": True},
)
@click.version_option(__version__, message="emg %(version)s")
@click.option("--debug", is_flag=True, help="Show the traceback of an error. Every command takes it too.")
@click.pass_context
def emg(context: click.Context, debug: bool) -> None:
    """Small commands for surface electromyography that chain through pipes.

    Each reads the files named, in order, or stdin; writes data to stdout or -o FILE; and says everything
    else on stderr. A time is written 2s, 250ms or 52samples. Ctrl-C ends a live pipeline with a complete file.

    The exit status is 0 when done, 1 for bad data or a device fault, 2 for wrong usage, and 130 when Ctrl-C
    stopped a batch job.

    \b
    Examples:
      emg record --sim --fast --gestures fist,open --reps 5 > raw.npz
      emg train raw.npz > model.npz
      emg record --sim --duration 1 | emg predict model.npz --adapt --steady
    """
    messages.speak_as(f"emg {context.invoked_subcommand}")


def run(arguments: list[str]) -> int:
    """Run one command line; return its exit status."""
    messages.speak_as("emg")
    try:
        status = emg.main(arguments, prog_name="emg", standalone_mode=False)
        return status if isinstance(status, int) else 0
    except BrokenPipeError:
        return 0
    except click.exceptions.NoArgsIsHelpError as error:
        error.show()
        return 2
    except click.ClickException as error:
        context = getattr(error, "ctx", None)
        hint = f" (see `{context.command_path} --help`)" if context else ""
        messages.note(f"error: {error.format_message().rstrip('.')}{hint}")
        return error.exit_code
    except (KeyboardInterrupt, click.Abort):
        stopped_by = interrupts.requested()
        messages.note(f"stopped by {stopped_by.name if stopped_by else 'Ctrl-C'} before the end of the input")
        return interrupts.exit_status()
    except Exception as error:
        if "--debug" in arguments:
            raise
        messages.note(f"error: {_explain(error)}")
        if isinstance(error, BrokenStreamError) and interrupts.requested():
            return interrupts.exit_status()
        return error.exit_status if isinstance(error, EmgError) else 1
    finally:
        _flush_or_silence()
        interrupts.command_ended()


def _explain(error: Exception) -> str:
    if isinstance(error, EmgError):
        return str(error)
    if isinstance(error, OSError):
        return f"{error.filename}: {error.strerror}" if error.filename else str(error)
    if isinstance(error, MemoryError):
        return "out of memory; try a shorter recording, fewer features or a longer --step"
    return f"unexpected {type(error).__name__}: {error}; this is a bug in emg, and --debug shows where"


def _flush_or_silence() -> None:
    """Python would report a closed pipe or terminal once more as it exits."""
    for stream in (sys.stdout, sys.stderr):
        try:
            stream.flush()
        except OSError:
            os.dup2(os.open(os.devnull, os.O_WRONLY), stream.fileno())
