"""Bringing an input to a model's features: apply the steps it has not had, and refuse one that had others."""

from collections.abc import Iterator
from dataclasses import replace

from emgcli import messages
from emgcli.errors import EmgError, UsageError
from emgcli.stream.history import describe_step, describe_steps
from emgcli.stream.join import same_channels, same_rate
from emgcli.stream.types import Block, Header, Step, Stream


def features_for(model: Header, stream: Stream, *, use_labels: bool = False) -> Stream:
    """`stream` is a signal or features; the result has exactly the model's columns.

    Segmenting by labels is replayed only with `use_labels`.
    """
    header, recipe = stream.header, model.last_step("features")
    if recipe is None and header.kind == "signal":
        raise EmgError("this model was trained on CSV, which carries no recipe; give it features, or train it from NPZ")
    if not same_rate(model.fs, header.fs):
        raise EmgError(
            f"the model is for a rate of {model.fs:g} Hz, but the input has {header.fs:g} Hz; "
            "use `emg convert --resample`, or train a model at this rate"
        )
    if model.units and header.units and model.units != header.units:
        raise EmgError(f"the model is for values in {model.units}, but the input is in {header.units}; train on those")
    made = header.last_step("features")
    if recipe is None or (header.kind == "features" and made is None):
        return _picked(stream, model.columns)
    try:
        channels = _check_channels(recipe, tuple(made["channels"]) if made else header.columns)
        missing = _missing_steps(model, header)
        if made is None:
            if use_labels and not header.segmented:
                missing += [step for step in model.history if step["step"] == "segment" and step["method"] == "labels"]
            return _replayed(replace(stream, header=replace(header, columns=channels)), missing, recipe, model)
        _check_features(recipe, made, missing)
    except (KeyError, TypeError, ValueError, AttributeError, OverflowError, UsageError) as error:
        raise EmgError(f"the model's recipe is damaged or from a newer emg ({error}); train it again") from error
    return _picked(_renamed(stream, made["channels"], channels), model.columns)


def _check_channels(recipe: Step, found: tuple[str, ...]) -> tuple[str, ...]:
    needed = tuple(recipe["channels"])
    if not same_channels(needed, found):
        expected, got = (f"{messages.counted(len(c), 'channel')} ({messages.listed(c)})" for c in (needed, found))
        raise EmgError(f"the model is for {expected}, but the input has {got}; pick them with `emg convert --columns`")
    return needed


def _missing_steps(model: Header, header: Header) -> list[Step]:
    needed, done = ([step for step in h.history if step["step"] in ("filter", "segment")] for h in (model, header))
    if any(step.get("method") == "labels" for step in needed):
        # New data has no labels to cut by, so any segments, or none, will do.
        needed, done = ([step for step in steps if step["step"] != "segment"] for steps in (needed, done))
    if done != needed[: len(done)]:
        raise EmgError(
            f"the input has had {describe_steps(done)}, but the model's recipe has {describe_steps(needed)}; "
            "give it the raw signal, and it applies its recipe itself"
        )
    return needed[len(done) :]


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


def _replayed(signal: Stream, steps: list[Step], recipe: Step, model: Header) -> Stream:
    from emgcli.features.extract import extract_features

    for step in steps:
        settings = {key: value for key, value in step.items() if key != "step" and value is not None}
        if step["step"] == "filter":
            from emgcli.dsp.filters import filter_signal

            signal = filter_signal(signal, **settings)
        else:
            from emgcli.segments.methods import segment_signal

            signal = segment_signal(signal, **settings)
    per = recipe["per"] if signal.header.segmented else "window"
    if per != recipe["per"]:
        messages.note("the model was trained on labelled segments; this input has none, so each window is classified")
    return extract_features(
        signal, recipe["features"], window=recipe["window"], step=recipe["hop"], per=per, columns=model.columns
    )


def _renamed(features: Stream, found: list[str], needed: tuple[str, ...]) -> Stream:
    """Numbered channels stand for named ones, in the column names too."""
    if tuple(found) == needed:
        return features
    from emgcli.features.columns import read_columns

    new_name = dict(zip(found, needed, strict=True))
    columns = read_columns(features.header.columns, found)
    names = ("_".join([column.part, *(new_name.get(name, name) for name in column.channels)]) for column in columns)
    return replace(features, header=replace(features.header, columns=tuple(names)))


def _picked(features: Stream, columns: tuple[str, ...]) -> Stream:
    if features.header.columns == columns:
        return features
    position = {name: index for index, name in enumerate(features.header.columns)}
    if lacking := [name for name in columns if name not in position]:
        raise EmgError(
            f"the model needs the columns {messages.listed(lacking, 4)}, but the input has "
            f"{messages.listed(features.header.columns, 4)}; compute the features that `emg info MODEL` shows"
        )
    picks = [position[name] for name in columns]

    def blocks() -> Iterator[Block]:
        for block in features.blocks:
            yield block.with_data(block.data[:, picks])

    return Stream(replace(features.header, columns=columns), blocks())
