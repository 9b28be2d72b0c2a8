from typing import Any

import click

from emgcli.commands import common, learning
from emgcli.commands.opening import open_stream
from emgcli.io.outputs import write_stream
from emgcli.times import Time
from emgcli.validate.crossval import Validation, crossval
from emgcli.validate.splits import listing
from emgcli.views.progress import with_progress


@click.command("crossval", cls=common.Command, listing=("Splits", listing))
@learning.classifiers_option
@click.option("--each-feature", is_flag=True, help="Score each feature on its own.")
@learning.validation_options
@learning.fitting_options
@common.files_argument
@common.output_option
@click.option("--csv", is_flag=True, hidden=True, expose_value=False)
def command(
    files: tuple[str, ...],
    output: str | None,
    classifiers: list[str],
    each_feature: bool,
    params: dict[str, Any],
    skip: Time | None,
    **validation: Any,
) -> None:
    """Cross-validation: predict each row with a model that never saw it.

    It needs all its input. Against data leakage, the windows of one cue, segment or trial stay on one side of a
    split, training rows that share samples with a test row are left out, and scaling is fitted on the training
    side. A comparison adds the columns `classifier` and `feature`, which `emg evaluate` groups by.

    \b
    Examples:
      emg crossval features.npz | emg evaluate
      emg features -f mav,rms,var filtered.npz | emg crossval -c svm,nb,knn --each-feature | emg evaluate
      emg crossval --split last:0.2 --skip 500ms features.npz -o predictions.csv
    """
    features = open_stream(files, "features")
    how = Validation(progress=with_progress, **validation)
    write_stream(crossval(features, classifiers, how, params=params, skip=skip, each_feature=each_feature), output)
