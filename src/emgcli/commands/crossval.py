from typing import Any

import click

from emgcli.commands import common, learning
from emgcli.commands.opening import open_stream
from emgcli.io.outputs import write_stream
from emgcli.learn.training_set import TrainingRequest
from emgcli.times import Time
from emgcli.validate.crossval import Validation, crossval
from emgcli.validate.splits import listing
from emgcli.views.progress import with_progress


@click.command("crossval", cls=common.Command, listing=("Splits", listing))
@learning.estimators_option
@learning.windows_option
@learning.recipe_options
@click.option("--each-feature", is_flag=True, help="Score each feature on its own.")
@learning.validation_options
@learning.rest_option
@learning.trim_option
@learning.other_option
@learning.discrete_option
@learning.fitting_options
@common.signal_in
@common.output_option
@click.option("--csv", is_flag=True, hidden=True, expose_value=False)
def command(
    files: tuple[str, ...], fs: float | None, output: str | None, each_feature: bool, windows: list[Time], **flags: Any
) -> None:
    """Cross-validation: predict each row with a model that never saw it.

    The command reads all its input first. Three rules prevent data leakage. The windows of one cue, segment or
    trial stay on one side of a split. Training rows that share samples with a test row are left out. Scaling is
    fitted on the training side.

    A comparison adds the columns `window`, `classifier` and `feature`, which `emg evaluate` groups by.

    A signal gets the recipe that `emg train` would choose. The reaction time at the start of each cue is left out
    of the test too, as with --skip, and `emg evaluate` reports this. --skip 0 keeps every row. A regression is
    split into contiguous blocks of time.

    Rest within the cues is relabelled as in `emg train`, and is tested as rest. The column `trimmed_seconds` then
    has the seconds that were relabelled in each recording, and `emg evaluate` reports them.

    Every fold learns from the other (everyday) movement, so the score includes its effect on the gestures.

    With --discrete every row is predicted, and the other movement is held out too, one stretch of time in each
    fold.

    \b
    Examples:
      emg crossval raw.npz | emg evaluate
      emg features -f mav,rms,var filtered.npz | emg crossval -c svm,nb,knn --each-feature | emg evaluate
      emg crossval --window 100ms,200ms -c lda,rda raw.npz | emg evaluate
      emg crossval --split last:0.2 --skip 500ms features.npz -o predictions.csv
    """
    splitting = {name: flags.pop(name) for name in ("split", "within", "shuffle_windows", "jobs")}
    how = Validation(seed=flags["seed"], progress=with_progress, **splitting)
    flags["other"] = learning.open_other(flags["other"], files, fs)
    asked = TrainingRequest(progress=with_progress, inputs=learning.inputs_as_typed(files, fs), **flags)
    stream = open_stream(files, "features", "signal", fs=fs)
    write_stream(crossval(stream, asked, how, each_feature=each_feature, windows=windows), output)
