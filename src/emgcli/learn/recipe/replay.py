"""Bringing an input to a model's features: apply the steps it has not had, and refuse one that had others."""

import importlib
from collections.abc import Callable, Sequence
from dataclasses import replace

from emgcli import messages
from emgcli.errors import EmgError, UsageError
from emgcli.features.columns import channels_of, read_columns
from emgcli.features.specs import CUSTOM
from emgcli.learn.recipe.steps import Form, cuts_by_labels, remaining_steps, used_channels
from emgcli.stream.history import describe_step, describe_steps
from emgcli.stream.join import same_channels, same_rate
from emgcli.stream.types import Floats, Header, Step, Stream

# The module whose `replay(signal, step)` repeats each kind of step. Only those in a recipe are imported.
_REPLAYERS = {"filter": "dsp.filters", "normalize": "dsp.normalize", "segment": "segments.methods"}


def features_for(model: Header, stream: Stream, *, use_labels: bool = False, gate: bool = False) -> Stream:
    """`stream` is a signal or features; the result has exactly the model's columns.

    Segmenting by labels is replayed only with `use_labels`. With `gate`, the windows of a signal that has no segments
    are marked with the burst that they lie in.
    """
    header, recipe = stream.header, model.last_step("features")
    if recipe is None and header.kind == "signal":
        raise EmgError("this model was trained on CSV, which carries no recipe; give it features, or train it from NPZ")
    made = header.last_step("features")
    if recipe is None or (header.kind == "features" and made is None):
        _check_rate_and_units(Form(model.fs, (), model.units), Form(header.fs, (), header.units), [])
        return _picked(stream, model)
    try:
        found = Form(header.fs, tuple(made["channels"]) if made else header.columns, header.units)
        steps, form = remaining_steps(model, header, found)
        if made:
            _check_features(recipe, made, steps)
        _check_rate_and_units(form, found, steps)
        channels = _channels_for(form, found, steps, used_channels(model))
        if made:
            return _picked(_renamed(stream, found.channels, channels), model)
        if use_labels and not header.segmented:
            steps += filter(cuts_by_labels, model.history)
        signal = replace(stream, header=replace(header, columns=channels))
        return _replayed(signal, steps, model, gate and not header.segmented)
    except (LookupError, TypeError, ValueError, AttributeError, OverflowError, UsageError) as error:
        raise EmgError(f"the model's recipe is damaged or from a newer emg ({error}); train it again") from error


def _check_rate_and_units(needed: Form, found: Form, steps: list[Step]) -> None:
    resampled_to = next((step["resample"] for step in steps if "resample" in step), None)
    if needed.fs is None and resampled_to and same_rate(resampled_to, found.fs):
        messages.warn(
            f"the model processes its signal before it resamples it to {resampled_to:g} Hz, and the input has that "
            "rate already; unless it was recorded so, give it the signal at its original rate"
        )
    if not same_rate(needed.fs, found.fs):
        assert needed.fs and found.fs
        way_out = "use `emg convert --resample`" if found.fs > needed.fs else "give it the signal as it was recorded"
        raise EmgError(
            f"the model is for a rate of {needed.fs:g} Hz, but the input has {found.fs:g} Hz; "
            f"{way_out}, or train a model at this rate"
        )
    if needed.units and found.units and needed.units != found.units:
        raise EmgError(f"the model is for values in {needed.units}, but the input is in {found.units}; train on those")


def _channels_for(needed: Form, found: Form, steps: list[Step], used: tuple[str, ...]) -> tuple[str, ...]:
    """The recipe's names for the input's channels. Only a detector looks at channels that the features do not use."""
    detects = any(step["step"] == "segment" for step in steps)
    for channels in [needed.channels] if detects else [needed.channels, used]:
        if same_channels(channels, found.channels):
            return channels
    expected, got = (
        f"{messages.counted(len(names), 'channel')} ({messages.listed(names)})"
        for names in (needed.channels, found.channels)
    )
    if not detects and used != needed.channels:
        expected += f", or for {messages.listed(used)} alone, in that order"
    raise EmgError(f"the model is for {expected}, but the input has {got}; pick them with `emg convert --columns`")


def _check_features(recipe: Step, made: Step, missing: list[Step]) -> None:
    if missing:
        raise EmgError(
            f"these features were made without the model's {describe_steps(missing)}; give it the raw signal instead"
        )
    ours, theirs = (
        {"step": "features"} | {key: s[key] for key in ("features", "window", "hop")} for s in (recipe, made)
    )
    if ours != theirs:
        raise EmgError(
            f"the input has `{describe_step(theirs)}`, but the model needs `{describe_step(ours)}`; "
            "give it the signal, and it computes its features itself"
        )


def _replayed(signal: Stream, steps: list[Step], model: Header, gate: bool) -> Stream:
    from emgcli.features.extract import extract_features

    recipe = model.last_step("features") or {}
    if functions := [name for name in recipe["features"] if name.startswith(f"{CUSTOM}:")]:
        raise EmgError(
            f"the model's features include a Python function ({messages.listed(functions)}), which a model cannot "
            "hold; give it what `extract_features` computes with that function"
        )
    for step in steps:
        if step["step"] == "convert":
            signal = _converted(signal, step)
        else:
            signal = importlib.import_module(f"emgcli.{_REPLAYERS[step['step']]}").replay(signal, step)

    def extracted(signal: Stream) -> Stream:
        signal = _with_columns(signal, used_channels(model))
        per = recipe["per"] if signal.header.segmented else "window"
        return extract_features(
            signal, recipe["features"], window=recipe["window"], step=recipe["hop"], per=per, columns=model.columns
        )

    if gate:
        from emgcli.learn.recipe.gate import gated

        messages.note("the model knows no rest, so each window is classified within a burst, and none outside")
        return gated(signal, extracted)
    if recipe["per"] == "segment" and not signal.header.segmented:
        messages.note("the model was trained on labelled segments; this input has none, so each window is classified")
    return extracted(signal)


def _converted(signal: Stream, step: Step) -> Stream:
    from emgcli.dsp.resample import resample
    from emgcli.stream.segments import aligned

    if "channels" in step:
        signal = _with_columns(signal, [name for name in step["channels"] if name in signal.header.columns])
    return resample(aligned(signal), step["resample"]) if "resample" in step else signal


def _renamed(features: Stream, found: tuple[str, ...], needed: tuple[str, ...]) -> Stream:
    """Numbered channels stand for named ones, in the column names too."""
    if found == needed:
        return features
    new_name = dict(zip(found, needed, strict=True))
    columns = read_columns(features.header.columns, found)
    names = ("_".join([column.part, *(new_name.get(name, name) for name in column.channels)]) for column in columns)
    return replace(features, header=replace(features.header, columns=tuple(names)))


def _picked(features: Stream, model: Header) -> Stream:
    if any(step["step"] == "select" and "channels" in step for step in model.history):
        features = _narrowed(features, used_channels(model))
    elif features.header.last_step("features") and model.last_step("features"):
        _check_not_narrowed(features.header, model)
    present = set(features.header.columns)
    if lacking := [name for name in model.columns if name not in present]:
        raise EmgError(
            f"the model needs the columns {messages.listed(lacking, 4)}, but the input has "
            f"{messages.listed(features.header.columns, 4)}; compute the features that `emg info MODEL` shows"
        )
    return _with_columns(features, model.columns)


def _narrowed(features: Stream, channels: tuple[str, ...]) -> Stream:
    from emgcli.features.narrowing import Narrowing

    columns = read_columns(features.header.columns, channels)
    if not set(channels) < set(channels_of(columns)):
        return features
    narrowing = Narrowing(features.header, columns, channels)
    return _mapped(features, narrowing.names, narrowing.apply)


def _check_not_narrowed(header: Header, model: Header) -> None:
    if len(used_channels(header)) < len(used_channels(model)):
        raise EmgError(
            f"these features are of {messages.listed(used_channels(header))} alone, but the model's are of "
            f"{messages.listed(used_channels(model))}; give it the signal, and it computes its features itself"
        )


def _with_columns(stream: Stream, names: Sequence[str]) -> Stream:
    if stream.header.columns == tuple(names):
        return stream
    position = {name: index for index, name in enumerate(stream.header.columns)}
    picks = [position[name] for name in names]
    return _mapped(stream, names, lambda data: data[:, picks])


def _mapped(stream: Stream, names: Sequence[str], change: Callable[[Floats], Floats]) -> Stream:
    blocks = (block.with_data(change(block.data)) for block in stream.blocks)
    return Stream(replace(stream.header, columns=tuple(names)), blocks)
