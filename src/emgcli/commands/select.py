import sys
from dataclasses import replace
from typing import Any

import click
from click.core import ParameterSource

from emgcli import messages
from emgcli.commands import common, learning
from emgcli.commands.opening import open_stream
from emgcli.errors import UsageError
from emgcli.io.destination import Destination, write_text
from emgcli.io.outputs import write_stream
from emgcli.learn.table import FeatureTable
from emgcli.times import Time
from emgcli.validate.crossval import Validation
from emgcli.validate.selection.activation import activation
from emgcli.validate.selection.forward import forward
from emgcli.validate.selection.side import one_side
from emgcli.validate.selection.ttest import ttest
from emgcli.views import tables
from emgcli.views.progress import with_progress

_SPLITTING = ("split", "within", "shuffle_windows", "seed")
# Each method, and the options that are its own.
_METHODS = {
    "forward": (
        "Tepe and Demir: add whole features or channels while the cross-validated accuracy rises",
        ("by", "keep", "classifier", "params", *_SPLITTING),
    ),
    "ttest": ("Arief et al.: rank by the summed p-values of t-tests between all classes; keeps 1", ("by", "keep")),
    "activation": (
        "Falih et al.: map the active channels per pose and tag `subject`, and drop a subject's pose that lacks "
        "a channel which more than half use",
        ("threshold",),
    ),
    "split": ("keep one side of --split, to choose on the training rows alone", ("side", *_SPLITTING)),
}


@click.command("select", cls=common.Command, listing=("Methods", lambda: [(k, v[0]) for k, v in _METHODS.items()]))
@click.option("--method", type=click.Choice(list(_METHODS)), default="forward", help="How to choose.")
@click.option(
    "--by", type=click.Choice(["feature", "channel"]), default="feature", help="What is kept or dropped whole."
)
@click.option("--keep", type=click.IntRange(min=1), metavar="N", help="Keep exactly this many.")
@click.option("--report", metavar="FILE", help="Save the table as CSV.")
@click.option(
    "--threshold",
    type=common.Number(min=0),
    metavar="X",
    help="activation: a channel is active above this mean amplitude.  [default: a tenth of the subject's range]",
)
@click.option("--side", type=click.Choice(["train", "test"]), default="train", help="split: the side to keep.")
@learning.classifier_option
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

    It needs all its input, and shows its table on stderr. A model trained on the result computes only the
    features and channels kept. Choosing uses the labels, so score the choice on other rows.

    \b
    Examples:
      emg features -f htd filtered.npz | emg select --report forward.csv | emg train > small.npz
      emg select --by channel --keep 3 -c lda features.npz > three.npz
      emg segment --method labels filtered.npz | emg features -f mav,var0,wl | emg select --method ttest > best.npz
    """
    settings = {name: given[name] for name in _METHODS[method][1]}
    _refuse_unused(method, [name for name in given if name not in settings])
    if report and Destination(report).path is None and Destination(output).path is None:
        raise UsageError("the features go to stdout, so --report needs a file name")
    table = FeatureTable.read(open_stream(files, "features"))
    how = Validation(jobs=jobs, progress=with_progress, **{name: given[name] for name in _SPLITTING})
    if method == "forward":
        choice = forward(table, given["by"], given["keep"], skip, given["classifier"], given["params"], how)
    elif method == "ttest":
        choice = ttest(table, given["by"], given["keep"], skip)
    elif method == "activation":
        choice = activation(table, skip, given["threshold"])
    else:
        choice = one_side(table, given["side"], skip, how)
    sys.stderr.write(tables.table(choice.report, left=choice.name_columns, decimals=4))
    messages.note(choice.conclusion)
    if report:
        write_text(report, tables.csv_table(choice.report))
    kept = choice.kept.stream()
    step = {"step": "select", "method": method, **settings, "skip": skip and str(skip), "columns": kept.header.columns}
    write_stream(replace(kept, header=kept.header.after(step)), output, csv=csv)


def _refuse_unused(method: str, names: list[str]) -> None:
    context = click.get_current_context()
    for param in context.command.params:
        if param.name in names and context.get_parameter_source(param.name) == ParameterSource.COMMANDLINE:
            raise UsageError(f"{param.opts[-1]} is not for --method {method}; leave it out")
