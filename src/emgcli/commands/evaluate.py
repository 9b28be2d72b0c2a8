import json
from collections.abc import Iterator

import click

from emgcli.commands import common
from emgcli.commands.opening import open_stream
from emgcli.errors import UsageError
from emgcli.io.codec.source import ByteSource
from emgcli.io.destination import Destination, write_text
from emgcli.stream.types import Block, Stream
from emgcli.times import Time
from emgcli.validate.grouping import SOURCE
from emgcli.validate.metrics import evaluate
from emgcli.views.report import report_csv, report_text


@click.command("evaluate", cls=common.Command)
@common.by_option
@common.skip_option
@common.rest_option("The labels that mean no gesture.  [default: rest, relax, neutral, 0 and the like]")
@click.option("--json", "as_json", is_flag=True, help="Write JSON, as -o NAME.json does.")
@click.option("--csv", is_flag=True, help="Write a CSV row per group, as -o NAME.csv does.")
@common.files_argument
@common.output_option
def command(
    files: tuple[str, ...],
    output: str | None,
    by: list[str] | None,
    skip: Time | None,
    rest: list[str] | None,
    as_json: bool,
    csv: bool,
) -> None:
    """Score predictions against their labels.

    It gives accuracy, balanced accuracy (the mean recall), precision, recall and F1 per class, and the confusion
    matrix, with a row per label. For live control it adds the share of rows rejected, the share of rest rows
    taken for a gesture, and the changes of decision per minute. A rejected row counts as wrong.

    Files that predict the same rows are taken for different methods, and each is scored by itself, as with
    --by file. With --by, each method gets the mean and standard deviation of its groups.

    \b
    Examples:
      emg evaluate predictions.csv
      emg predict model.npz raw.npz | emg evaluate --skip 500ms --json
      emg crossval -c lda,nb features.npz | emg evaluate --by classifier,label -o scores.csv
    """
    if as_json and csv:
        raise UsageError("give --json or --csv, not both")
    form = ".json" if as_json else ".csv" if csv else Destination(output).suffix
    report = evaluate(open_stream(files, "predictions", prepare=_with_file_name), by=by, skip=skip, rest=rest)
    if form == ".json":
        write_text(output, json.dumps(report) + "\n")
    else:
        write_text(output, report_csv(report) if form == ".csv" else report_text(report))


def _with_file_name(stream: Stream, source: ByteSource) -> Stream:
    def blocks() -> Iterator[Block]:
        for block in stream.blocks:
            block.recording.notes[SOURCE] = source.name
            yield block

    return Stream(stream.header, blocks())
