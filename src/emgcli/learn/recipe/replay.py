"""Bringing an input to a model's features: apply the steps it has not had, and refuse one that had others."""

from dataclasses import replace

from emgcli import messages
from emgcli.dsp.convert import Convert
from emgcli.dsp.filters import Filter
from emgcli.dsp.scale import Scale, holds_counts
from emgcli.errors import EmgError, UsageError
from emgcli.features.catalogue import FEATURES
from emgcli.features.columns import channels_of, read_columns
from emgcli.features.extract import Features
from emgcli.features.narrowing import Narrowing, used_channels
from emgcli.learn.recipe.matching import Plan, leading_conversions, plan_for, signal_steps
from emgcli.stream.history import Unreadable, describe_steps
from emgcli.stream.join import matched_by_name, near_rate, same_channels, same_rate
from emgcli.stream.stages import mapped, with_columns
from emgcli.stream.steps import Form
from emgcli.stream.types import Header, Stream


class Recipe:
    """The steps in a model's history that lead from a raw signal to its features."""

    def __init__(self, model: Header) -> None:
        if unreadable := model.last(Unreadable):
            raise _damaged(unreadable.command())
        self._model, self._features = model, model.last(Features)
        self._channels = used_channels(model)
        self._label_cuts = [step for step, _ in signal_steps(model) if step.needs_labels]

    @property
    def cuts_by_labels(self) -> bool:
        return bool(self._label_cuts)

    def features_of(self, stream: Stream, *, use_labels: bool = False, gate: bool = False) -> Stream:
        """`stream` is a signal or features; the result has exactly the model's columns.

        Segmenting by labels is replayed only with `use_labels`. With `gate`, the windows of a signal that has no
        segments are marked with the burst that they lie in.
        """
        header, needed, made = stream.header, self._features, stream.header.last(Features)
        if unreadable := header.last(Unreadable):
            raise EmgError(f"the input's history is damaged or from a newer emg ({unreadable.command()})")
        if gate and header.kind == "features" and not header.segmented:
            messages.warn(
                "the model has no rest class, and these features have no segments, so rest will be predicted as a "
                "gesture; give the signal, and the model finds the bursts itself"
            )
        if needed is None and header.kind == "signal":
            raise EmgError(
                "this model was trained on CSV, which carries no recipe; give it features, or train it from NPZ"
            )
        found = Form(header.fs, made.channels if made else header.columns, header.units)
        if needed is None or (header.kind == "features" and made is None):
            _check_rate_and_units(Plan([], Form(self._model.fs, (), self._model.units)), found)
            return self._picked(stream)
        plan = plan_for(self._model, header, found)
        if made:
            _check_features(needed, made, plan)
        _check_rate_and_units(plan, found)
        _warn_if_spectrum_shifts(needed, plan, found)
        if not made:
            stream = matched_by_name(_not_yet_scaled(stream, plan), plan.input.channels, "the input")
            header, found = stream.header, replace(found, channels=stream.header.columns)
        channels = self._channel_names(plan, found)
        if made:
            return self._picked(_renamed(stream, found.channels, channels))
        if needed.functions:
            raise EmgError(
                f"the model's features include a Python function ({messages.listed(needed.functions)}), which a model "
                "cannot hold; give it what `extract_features` computes with that function"
            )
        signal = replace(stream, header=replace(header, columns=channels))
        # No flag of this command gave these settings, so one that is refused came from the file.
        try:
            for step in plan.steps + (self._label_cuts if use_labels and not header.segmented else []):
                signal = step.run(signal)
            return self._extracted(signal, needed, gate and not header.segmented)
        except UsageError as error:
            raise _damaged(str(error)) from error

    def _channel_names(self, plan: Plan, found: Form) -> tuple[str, ...]:
        """The recipe's names for the input's channels. Only a detector looks at those that the features do not use."""
        needed, used = plan.input.channels, self._channels
        detects = any(step.name == "segment" for step in plan.steps)
        for channels in [needed] if detects else [needed, used]:
            if same_channels(channels, found.channels):
                return channels
        expected, got = (
            f"{messages.counted(len(names), 'channel')} ({messages.listed(names)})"
            for names in (needed, found.channels)
        )
        if not detects and used != needed:
            expected += f", or for {messages.listed(used)} alone, in that order"
        raise EmgError(f"the model is for {expected}, but the input has {got}; pick them with `emg convert --columns`")

    def _extracted(self, signal: Stream, needed: Features, gate: bool) -> Stream:
        if not set(self._channels) <= set(signal.header.columns):
            raise _damaged("its steps name different channels")

        windows_will_do = not needed.whole and needed.per != "recording"
        if not (windows_will_do or signal.header.segmented) and (needed.per == "segment" or self._label_cuts):
            raise EmgError(
                f"the model's features are of whole segments (`{needed.command()}`), but the input has none; "
                "pipe it through `emg segment` first"
            )

        def extract(signal: Stream) -> Stream:
            per = "window" if windows_will_do and not signal.header.segmented else needed.per
            step = replace(needed, channels=self._channels, per=per)
            return step.run(with_columns(signal, self._channels), self._model.columns)

        if gate:
            from emgcli.learn.recipe.gate import gated

            messages.note("the model has no rest class, so only the windows within a burst are classified")
            return gated(signal, extract)
        if needed.per == "segment" and not signal.header.segmented:
            messages.note(
                "the model was trained on labelled segments; this input has none, so each window is classified"
            )
        return extract(signal)

    def _picked(self, features: Stream) -> Stream:
        header, needed = features.header, self._model.columns
        if self._channels != self._model.form.channels:
            columns = read_columns(header.columns, self._channels)
            if set(self._channels) < set(channels_of(columns)):
                narrowing = Narrowing(header, columns, self._channels)
                features = mapped(features, narrowing.names, narrowing.apply)
        elif self._features and header.last(Features) and len(used_channels(header)) < len(self._channels):
            raise EmgError(
                f"these features are of {messages.listed(used_channels(header))} alone, but the model's are of "
                f"{messages.listed(self._channels)}; give the signal, and the model computes its features itself"
            )
        present = set(features.header.columns)
        if lacking := [name for name in needed if name not in present]:
            raise EmgError(
                f"the model needs the columns {messages.listed(lacking, 4)}, but the input has "
                f"{messages.listed(features.header.columns, 4)}; compute the features that `emg info MODEL` shows"
            )
        return with_columns(features, needed)


def recipe_version(model: Header) -> int:
    """The first format version whose readers replay this recipe rightly."""
    steps = [step for step, _ in signal_steps(model)]
    if any(isinstance(step, Filter) and step.revision > 1 for step in steps):
        return 4
    if any(step.name == "scale" or (isinstance(step, Convert) and step.names) for step in steps):
        return 3
    if (features := model.last(Features)) and (features.whole or features.per == "recording"):
        return 3
    later = steps[leading_conversions(steps) :]
    narrows = used_channels(model) != model.form.channels
    return 2 if narrows or any(step.name in ("convert", "normalize") for step in later) else 1


def _damaged(reason: str) -> EmgError:
    return EmgError(f"the model's recipe is damaged or from a newer emg ({reason}); train it again")


def _check_rate_and_units(plan: Plan, found: Form) -> None:
    needed = plan.input
    resampled_to = next((step.resample for step in plan.steps if isinstance(step, Convert) and step.resample), None)
    if needed.fs is None and resampled_to and same_rate(resampled_to, found.fs):
        messages.warn(
            f"the model processes its signal before it resamples it to {resampled_to:g} Hz, and the input has that "
            "rate already; if the input was resampled, give the signal at its original rate"
        )
    if not near_rate(needed.fs, found.fs):
        assert needed.fs and found.fs
        way_out = "use `emg convert --resample`" if found.fs > needed.fs else "give it the signal as it was recorded"
        raise EmgError(
            f"the model is for a rate of {needed.fs:g} Hz, but the input has {found.fs:g} Hz; "
            f"{way_out}, or train a model at this rate"
        )
    if needed.units and found.units and needed.units != found.units:
        raise EmgError(
            f"the model is for values in {needed.units}, but the input is in {found.units}; convert the signal with "
            "`emg convert --unit`, or train a model in the input's unit"
        )


def _not_yet_scaled(signal: Stream, plan: Plan) -> Stream:
    """CSV keeps neither the unit nor the history, so only its values show that it has been scaled."""
    step = next((step for step in plan.steps if isinstance(step, Scale)), None)
    if not step or step.input_unit != "counts" or signal.header.units or signal_steps(signal.header):
        return signal
    is_counts, signal = holds_counts(signal)
    if not is_counts:
        scaled = f", or `--unit {step.unit}` if it is scaled already" if step.unit else ""
        raise EmgError(
            f"the model applies `{step.command()}` to counts, but the input has fractions and states no unit; give "
            f"it the raw signal, or use `emg convert --unit counts` if the values are counts{scaled}"
        )
    return signal


def _warn_if_spectrum_shifts(needed: Features, plan: Plan, found: Form) -> None:
    """Amplitudes hardly notice a few percent of the rate. Narrow bands do."""
    known = filter(None, (FEATURES.get(name.partition(":")[0]) for name in needed.features))
    resampled = any(isinstance(step, Convert) and step.resample for step in plan.steps)
    if not same_rate(plan.input.fs, found.fs) and not resampled and any(feature.needs_raw for feature in known):
        messages.warn(
            f"the model is for {plan.input.fs:g} Hz and the input has {found.fs:g} Hz, which shifts its spectrum and "
            f"can cost some accuracy; `emg convert --resample {plan.input.fs:g}` avoids that"
        )


def _check_features(needed: Features, made: Features, plan: Plan) -> None:
    if plan.steps:
        raise EmgError(
            f"these features were made without the model's {describe_steps(plan.steps)}; give it the raw signal instead"
        )
    same = (needed.features, needed.window, needed.hop) == (made.features, made.window, made.hop)
    if not same or needed.between != made.between or (needed.whole and needed.per != made.per):
        raise EmgError(
            f"the input has had `{made.command()}`, but the model needs `{needed.command()}`; give the signal, and "
            "the model computes its features itself"
        )


def _renamed(features: Stream, found: tuple[str, ...], needed: tuple[str, ...]) -> Stream:
    """Numbered channels stand for named ones, in the column names too."""
    if found == needed:
        return features
    new_name = dict(zip(found, needed, strict=True))
    columns = read_columns(features.header.columns, found)
    names = ("_".join([column.part, *(new_name.get(name, name) for name in column.channels)]) for column in columns)
    return replace(features, header=replace(features.header, columns=tuple(names)))
