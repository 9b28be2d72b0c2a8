import sys
from typing import Any

import click

from emgcli import messages
from emgcli.commands import common, learning
from emgcli.commands.files import OUTPUT_FILE, InPlace
from emgcli.commands.opening import open_stream
from emgcli.io.destination import write_text
from emgcli.io.outputs import write_stream
from emgcli.models.catalogue import CLASSIFIERS, DEFAULT_CLASSIFIER
from emgcli.times import Time
from emgcli.validate.crossval import Validation
from emgcli.validate.selection.choice import Selection
from emgcli.validate.selection.methods import METHODS, SPLITTING, check_options, select
from emgcli.views import tables
from emgcli.views.progress import with_progress


@click.command(
    "select",
    cls=common.Command,
    in_place=InPlace(),
    listing=("Methods", lambda: [(k, v.summary) for k, v in METHODS.items()]),
)
@click.option("--method", type=click.Choice(list(METHODS)), default="forward", help="How to choose.")
@click.option(
    "--by",
    type=click.Choice(["feature", "channel"]),
    default="feature",
    help="Whether to select whole features or whole channels.",
)
@click.option("--keep", type=click.IntRange(min=1), metavar="N", help="Keep exactly this many.")
@click.option("--report", type=OUTPUT_FILE, metavar="FILE", help="Save the table as CSV.")
@click.option(
    "--threshold",
    type=common.Number(min=0),
    metavar="X",
    help="activation: a channel is active above this mean amplitude.  [default: a tenth of the subject's range]",
)
@click.option("--side", type=click.Choice(["train", "test"]), default="train", help="split: the side to keep.")
@click.option(
    "-c",
    "--classifier",
    type=click.Choice(list(CLASSIFIERS), case_sensitive=False),
    default=DEFAULT_CLASSIFIER,
    metavar="NAME",
    help="The classifier.",
)
@learning.validation_options
@learning.fitting_options
@common.files_argument
@common.stream_out
def command(
    files: tuple[str, ...],
    output: str | None,
    csv: bool,
    method: str,
    report: str | None,
    skip: Time | None,
    jobs: int,
    **given: Any,
) -> None:
    """Keep the features, channels or rows that matter.

    The command reads all its input first, and shows its table on stderr. A model trained on the result computes
    only the features and channels kept. The selection uses the labels, so test the result on other rows.

    \b
    Examples:
      emg features -f htd filtered.npz | emg select --report forward.csv | emg train > small.npz
      emg select --by channel --keep 3 -c lda features.npz > three.npz
      emg segment --method labels filtered.npz | emg features -f mav,var0,wl | emg select --method ttest > best.npz
    """
    check_options(method, common.given_flags())
    how = Validation(jobs=jobs, progress=with_progress, **{name: given.pop(name) for name in SPLITTING})
    kept, choice = select(open_stream(files, "features"), Selection(method, skip=skip, **given), how)
    sys.stderr.write(tables.table(choice.report, left=choice.name_columns, decimals=4))
    messages.note(choice.conclusion)
    if report:
        write_text(report, tables.csv_table(choice.report))
    write_stream(kept, output, csv=csv)
