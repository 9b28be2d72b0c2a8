"""The right picture for an input."""

from collections.abc import Sequence

import numpy as np
from matplotlib.figure import Figure

from emgcli.errors import EmgError
from emgcli.learn.model import Model
from emgcli.learn.table import FeatureTable, columns_of
from emgcli.plots import canvas, scores
from emgcli.plots.features import draw_features
from emgcli.plots.kinds import KINDS
from emgcli.plots.signal import draw_signal
from emgcli.plots.spectrum import draw_spectrum
from emgcli.stream.types import Stream
from emgcli.times import TimeLike
from emgcli.validate.metrics import evaluate


def picture(
    content: Stream | Model,
    form: str,
    *,
    kind: str | None = None,
    envelope: bool = False,
    by: Sequence[str] | None = None,
    skip: TimeLike | None = None,
    title: str | None = None,
    size: tuple[float, float] | None = None,
) -> bytes:
    """The arguments are those of `emg plot`."""
    holds = content.header.kind
    fitting = [name for name, (inputs, _) in KINDS.items() if holds in inputs]
    if kind is not None and kind not in fitting:
        raise EmgError(f"--kind {kind} does not draw {holds}; choose from {', '.join(fitting)}")
    if envelope and (kind or fitting[0]) != "signal":
        raise EmgError("--envelope is for a signal over time; leave it out")
    if (by or skip) and (holds != "predictions" or kind == "timeline"):
        raise EmgError("--by and --skip are for the scores of predictions; leave them out")
    with canvas.styled():
        figure = _draw(content, kind, envelope, by, skip)
        if title:
            figure.suptitle(title)
        if size:
            figure.set_size_inches(size)
        return canvas.rendered(figure, form)


def _draw(
    content: Stream | Model, kind: str | None, envelope: bool, by: Sequence[str] | None, skip: TimeLike | None
) -> Figure:
    header = content.header
    if isinstance(content, Model):
        labels = np.array(content.classes)[content.sample_targets]
        return draw_features(columns_of(header), content.sample_rows, labels, header.units)
    if header.kind == "signal":
        return draw_spectrum(content) if kind == "spectrum" else draw_signal(content, envelope)
    if header.kind == "features":
        table = FeatureTable.read(content)
        return draw_features(table.columns, table.data, table.labels, header.units)
    if kind == "timeline" or not (kind or header.labelled):
        return scores.draw_timeline(content)
    report = evaluate(content, by=by, skip=skip)
    kind = kind or ("accuracy" if len(report.get("groups", ())) > 1 else "confusion")
    return {"confusion": scores.draw_confusion, "accuracy": scores.draw_accuracy, "f1": scores.draw_f1}[kind](report)
