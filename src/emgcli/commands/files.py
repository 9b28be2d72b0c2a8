"""The parameters that name files, and the check of them that comes before every command."""

from typing import Any, NamedTuple

import click

from emgcli.errors import UsageError
from emgcli.io import overwrite
from emgcli.io.destination import Destination

# Every parameter that names a file has one of these as its type.
INPUT_FILE = click.Path(allow_dash=True, readable=False)
OUTPUT_FILE = click.Path(allow_dash=True, readable=False)
FORCE = click.Option(["--force", "replace_input"], is_flag=True, help="Let an output replace an input file.")


class InPlace(NamedTuple):
    """Names of parameters: an input, and an output of the same kind, which may replace it if emg wrote it."""

    input: str = "files"
    output: str = "output"
    # A flag that makes the output another kind.
    unless: str = ""


def check_files(context: click.Context, in_place: InPlace | None) -> None:
    """Refuse, before any work is done, to lose an input or to write two outputs to one file."""
    given, params = context.params, context.command.params
    forced = given.pop("replace_input", None)
    inputs = {param.name: _paths(param, given) for param in params if param.type is INPUT_FILE}
    every_input = [path for paths in inputs.values() for path in paths]
    outputs = {
        param: Destination(given[param.name]).path
        for param in params
        if param.type is OUTPUT_FILE and param.name and (given[param.name] or param.name == "output")
    }
    overwrite.check_stdout(every_input)
    overwrite.check_distinct({param.opts[0]: path for param, path in outputs.items()})
    for param, path in outputs.items():
        if forced or not (path and overwrite.is_among(path, every_input)):
            continue
        if in_place and param.name == in_place.output and not given.get(in_place.unless):
            from emgcli.io.inputs import kind_written_by_emg

            if overwrite.is_among(path, inputs[in_place.input]) and kind_written_by_emg(path):
                continue
        or_force = "" if forced is None else ", or replace it with --force"
        raise UsageError(f"{path} is an input, and would be lost; give {param.opts[0]} a file of its own{or_force}")


def _paths(param: click.Parameter, given: dict[str, Any]) -> list[str]:
    """With no files named, a command reads stdin."""
    value = given[param.name or ""]
    return [value] if isinstance(value, str) else list(value or (["-"] if param.name == "files" else []))
