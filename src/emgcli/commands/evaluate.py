import click

from emgcli.commands import common
from emgcli.commands.opening import open_stream
from emgcli.errors import UsageError
from emgcli.io.destination import Destination, write_text
from emgcli.times import Time
from emgcli.validate.grouping import with_file_name
from emgcli.validate.metrics import evaluate
from emgcli.views.report import formatted


@click.command("evaluate", cls=common.Command)
@common.list_option(
    "--by",
    metavar="COLUMN,...",
    help="Score each value of these columns by itself.  [default: window, classifier and feature, if there]",
)
@common.skip_option
@common.rest_option("The labels that mean no gesture.  [default: the model's rest]")
@click.option("--compare", is_flag=True, help="Give each method's mean and SD over subjects, and paired tests.")
@click.option("--json", "as_json", is_flag=True, help="Write JSON, as -o NAME.json does.")
@click.option("--csv", is_flag=True, help="Write a CSV row per group, as -o NAME.csv does.")
@click.option("--markdown", is_flag=True, help="Write Markdown tables, as -o NAME.md does.")
@common.files_argument
@common.output_option
def command(
    files: tuple[str, ...],
    output: str | None,
    by: list[str] | None,
    skip: Time | None,
    rest: list[str] | None,
    compare: bool,
    as_json: bool,
    csv: bool,
    markdown: bool,
) -> None:
    """Score predictions against their labels.

    The report starts with what a wearer notices: clean cues, the delays, and wrong commands. Then come the scores
    of the rows: accuracy, balanced accuracy (the mean recall), precision, recall and F1 per class, and the
    confusion matrix, with a row per label. A rejected row counts as wrong. For a recording with no gestures,
    labelled or not, it counts the false commands per hour.

    A discrete model is scored by its events, and not by its rows: hits, misses, wrong events, the delay, and false
    events per hour. A cue is a hit if its gesture is predicted once, and nothing else is predicted before the next
    cue.

    Files with recordings of the same name may be two methods or two sessions. So the report gives each file's
    score, and the pooled score. --by file gives only the first, and --by "" only the second. With --by, each method
    gets the mean and standard deviation of its groups.

    --compare tests each pair of methods with Wilcoxon's signed-rank test and Holm's correction. The scores are
    paired by subject. If --by does not include subject, they are paired by its last column. The other columns name
    the methods, and so do files with recordings of the same name.

    \b
    Examples:
      emg evaluate predictions.csv --skip 500ms
      emg crossval -c lda,nb features.npz | emg evaluate --by classifier,label -o scores.csv
      emg record --sim --fast --seed 2 --gestures fist,open,in --reps 2 > new.npz
      emg predict model.npz new.npz --steady | emg evaluate --json
      emg crossval -c lda,nb --split by:recording raw.npz new.npz | emg evaluate --compare --by recording
    """
    if as_json + csv + markdown > 1:
        raise UsageError("give one of --json, --csv and --markdown")
    form = ".json" if as_json else ".csv" if csv else ".md" if markdown else Destination(output).suffix
    report = evaluate(
        open_stream(files, "predictions", prepare=with_file_name), by=by, skip=skip, rest=rest, compare=compare
    )
    write_text(output, formatted(report, form))
