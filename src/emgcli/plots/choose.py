"""The right picture for an input."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from emgcli import messages
from emgcli.cycles import average_table
from emgcli.errors import EmgError
from emgcli.io.codec.cells import Cell
from emgcli.io.native.meta import stored_targets
from emgcli.learn.loading import AnyModel
from emgcli.learn.table import columns_of
from emgcli.plots import canvas, scores, timeline, trend
from emgcli.plots.average import draw_average
from emgcli.plots.cycles import draw_cycles
from emgcli.plots.features import draw_features, draw_features_by_target
from emgcli.plots.kinds import KINDS
from emgcli.plots.signal import draw_signal
from emgcli.plots.spectrum import draw_spectrum
from emgcli.plots.synergies import Tables, draw_synergies
from emgcli.stream.stages import whole_recordings
from emgcli.stream.types import Block, Header, Stream, concatenate
from emgcli.synergy.analysis import find_synergies
from emgcli.times import TimeLike
from emgcli.validate.comparison import SUBJECT
from emgcli.validate.grouping import COMPARED, Sources, with_pooled_groups
from emgcli.validate.metrics import evaluate
from emgcli.validate.scoring import Report, no_truth


def picture(
    content: Stream | AnyModel | Iterator[list[Cell]] | Tables,
    form: str,
    *,
    kind: str | None = None,
    envelope: bool = False,
    onsets: bool = False,
    own_scale: bool = False,
    each: bool = False,
    by: Sequence[str] | None = None,
    pick: Sequence[str] | None = None,
    skip: TimeLike | None = None,
    phase: str | None = None,
    count: int | None = None,
    vaf: float | None = None,
    unit: str | None = None,
    title: str | None = None,
    size: tuple[float, float] | None = None,
) -> tuple[bytes, list[list[str]]]:
    """The picture, and for a trend the table of its slopes. The arguments are those of `emg plot`.

    A mean cycle comes as the rows of its table, and synergies as their tables by name.
    """
    if isinstance(content, AnyModel):
        if kind == "trend":
            raise EmgError("--kind trend does not draw a model, whose rows have no times; leave it out")
        content = content.sample()
    if each:
        if not (isinstance(content, Stream) and content.header.kind == "signal"):
            raise EmgError("--each draws the segments of a signal; give it the signal, before `emg average`")
        if envelope or onsets or by or pick or skip or count or vaf or kind not in (None, "average"):
            raise EmgError(
                "--each draws every segment, and takes only --phase, --own-scale and --unit; leave out the rest"
            )
        with canvas.styled():
            figure = draw_cycles(content, _unit_of(content.header, unit), phase, own_scale, size)
            return _rendered(figure, form, title, size), []
    if isinstance(content, Mapping) or (kind == "synergies" and isinstance(content, Stream)):
        if envelope or onsets or own_scale or pick or skip or kind not in (None, "synergies"):
            raise EmgError(
                "synergies are drawn by --kind synergies, without --envelope, --onsets, --own-scale, --pick and --skip"
            )
        with canvas.styled():
            figure = _draw_synergies(content, unit, size, count=count, vaf=vaf, by=by, phase=phase)
            return _rendered(figure, form, title, size), []
    if count or vaf is not None:
        raise EmgError("--count and --vaf are for the synergies of a signal; add --kind synergies, or leave them out")
    if isinstance(content, Iterator) or (kind == "average" and content.header.kind == "signal"):
        if envelope or onsets or pick or skip or kind not in (None, "average"):
            raise EmgError("a mean cycle is drawn by --kind average, without --envelope, --onsets, --pick and --skip")
        with canvas.styled():
            return _rendered(_draw_average(content, by, phase, unit, own_scale, size), form, title, size), []
    if phase or unit:
        raise EmgError("--phase and --unit are for a mean cycle; add --kind average, or leave them out")
    header = content.header
    fitting = [name for name, (inputs, _) in KINDS.items() if header.kind in inputs]
    if header.regression:
        fitting = ["timeline"]
    if kind is not None and kind not in fitting:
        holds = "a regression" if header.regression else header.kind
        raise EmgError(f"--kind {kind} does not draw {holds}; choose from {', '.join(fitting)}")
    for flag, given in (("--envelope", envelope), ("--onsets", onsets), ("--own-scale", own_scale)):
        if given and (kind or fitting[0]) != "signal":
            raise EmgError(f"{flag} is for a signal over time; leave it out")
    if (by or pick or skip) and (header.kind != "predictions" or (kind or fitting[0]) == "timeline"):
        raise EmgError("--by, --pick and --skip are for the scores of a classifier's predictions; leave them out")
    slopes: list[list[str]] = []
    with canvas.styled():
        if kind == "spectrum":
            figure = draw_spectrum(content)
        elif header.kind == "signal":
            figure = draw_signal(content, envelope, onsets=onsets, own_scale=own_scale)
        elif kind == "trend":
            figure, slopes = trend.draw_trend(header, columns_of(header), _recordings(content))
        elif header.kind == "features":
            figure = _draw_features(content)
        elif header.regression:
            figure = timeline.draw_regression(header, _by_file(_recordings(content)))
        elif kind == "timeline" or not (kind or header.labelled or by or pick or skip):
            figure = timeline.draw_decisions(header, _recordings(content))
        else:
            figure = _draw_scores(content, kind, by, pick, skip, size)
        return _rendered(figure, form, title, size), slopes


def _rendered(figure: Figure, form: str, title: str | None, size: scores.Size) -> bytes:
    if title:
        figure.suptitle(title)
    if size:
        figure.set_size_inches(size)
    return canvas.rendered(figure, form)


def _draw_average(
    content: Any, by: Sequence[str] | None, phase: str | None, unit: str | None, own_scale: bool, size: scores.Size
) -> Figure:
    if isinstance(content, Stream):
        unit = _unit_of(content.header, unit)
        return draw_average(average_table(content, phase=phase, by=by), unit, own_scale, size)
    if by or phase:
        raise EmgError("this mean cycle is averaged already; give --by and --phase to `emg average`")
    return draw_average(content, unit or "", own_scale, size)


def _draw_synergies(content: Stream | Tables, unit: str | None, size: scores.Size, **settings: Any) -> Figure:
    if not isinstance(content, Stream):
        if any(value is not None for value in settings.values()):
            raise EmgError(
                "these synergies are found already; give --count, --vaf, --by and --phase to `emg synergies`"
            )
        if list(content) == ["weights"]:
            messages.note("for the curves too, add the file of --activations, or draw the envelopes --kind synergies")
        return draw_synergies(content, unit or "", size)
    if content.header.kind != "signal":
        raise EmgError(f"--kind synergies does not draw {content.header.kind}; give it envelopes")
    unit, found = _unit_of(content.header, unit), find_synergies(content, **settings)
    return draw_synergies({"weights": found.weights(), "activations": found.activations()}, unit, size)


def _unit_of(header: Header, given: str | None) -> str:
    if given and header.units and not (given == header.units or given[0] == header.units == "%"):
        raise EmgError(f"the signal is in {header.units}, and --unit converts nothing; leave it out")
    percent_of = header.form.percent_of
    return given or (f"% of {percent_of.replace('mvc', 'MVC')}" if header.units == "%" and percent_of else header.units)


def _recordings(stream: Stream) -> list[Block]:
    if stream.header.surely_live:
        messages.note("this needs all its input, so nothing comes out until the recording ends")
    recordings = list(whole_recordings(stream.blocks))
    if not recordings:
        raise EmgError("the input has no rows to draw")
    return recordings


def _draw_features(features: Stream) -> Figure:
    header, rows = features.header, concatenate(_recordings(features))
    labels = np.full(len(rows), "") if rows.labels is None else rows.labels
    if len(np.unique(labels)) > 1 or not header.target_names:
        return draw_features(columns_of(header), rows.data, labels, header.units)
    name, *others = header.target_names
    if others:
        messages.note(f"the rows are grouped by {name}, the first of {len(others) + 1} targets")
    return draw_features_by_target(
        columns_of(header), rows.data, stored_targets(rows, header)[:, 0], name, header.units
    )


def _by_file(recordings: list[Block]) -> dict[str, list[Block]]:
    """Files that share recordings' names may be methods or sessions, so they are kept apart. Others go under ""."""
    sources, files = Sources(), dict[str, list[Block]]()
    for each in recordings:
        files.setdefault(sources.of(each), []).append(each)
    return files if sources.share_names else {"": recordings}


def _draw_scores(
    predictions: Stream,
    kind: str | None,
    by: Sequence[str] | None,
    pick: Sequence[str] | None,
    skip: TimeLike | None,
    size: scores.Size,
) -> Figure:
    tags = predictions.header.tag_names
    spread = SUBJECT in tags and SUBJECT not in (by or ()) and (kind == "accuracy" or not (kind or pick))
    if spread := spread and by != []:
        by = [*(by or (name for name in COMPARED if name in tags)), SUBJECT]
    report = with_pooled_groups(evaluate(predictions, by=by, skip=skip))
    if not ("accuracy" in report or report.get("cues")):
        raise no_truth(regress=False)
    if kind == "f1" and predictions.header.discrete:
        raise EmgError("--kind f1 scores rows, and these predictions are events; choose confusion or accuracy")
    if seconds := report.get("skipped", {}).get("seconds_in_input"):
        messages.note(f"the predictions lack the first {seconds:.3g} s of each cue; `crossval --skip 0` keeps it")
    if "trimmed" in report:
        messages.note("the quiet start or end of cues is labelled as rest; `crossval --no-trim` keeps the labels")
    if pick:
        report["groups"] = _picked(report.get("groups", []), pick)
    groups = report.get("groups", [])
    methods = {tuple(group["group"].values())[: -1 if spread else None] for group in groups}
    if kind == "accuracy" or (not kind and len(methods) > 1):
        return scores.draw_accuracy(report, SUBJECT if spread else None, size)
    if spread:
        report["groups"] = [report | {"group": dict(zip(report["by"], methods.pop(), strict=False))}]
    return scores.draw_f1(report, size) if kind == "f1" else scores.draw_confusion(report, size)


def _picked(groups: list[Report], names: Sequence[str]) -> list[Report]:
    """Those that have all the names, each given alone or as COLUMN=NAME."""

    def names_of(group: Report) -> set[str]:
        return {spelling for column, name in group["group"].items() for spelling in (name, f"{column}={name}")}

    if not groups:
        raise EmgError("--pick is for a comparison, and these predictions are of one method; leave it out, or add --by")
    if picked := [group for group in groups if names_of(group).issuperset(names)]:
        return picked
    choices = messages.listed([f"'{','.join(group['group'].values())}'" for group in groups])
    raise EmgError(f"no method is named {','.join(names)}; --pick one of {choices}")
