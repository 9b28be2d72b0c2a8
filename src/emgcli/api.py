"""The public Python functions. Their names and arguments are kept from release to release; see docs/python.md."""

import json
import os
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from emgcli import limits
from emgcli.dsp.filters import filter_signal as _filter_signal
from emgcli.errors import EmgError, UsageError
from emgcli.features.extract import extract_features as _extract_features
from emgcli.io.inputs import read_model_file, read_stream
from emgcli.io.native.finished import FinishedWriter
from emgcli.io.outputs import write_model, write_stream
from emgcli.io.table.options import ImportOptions
from emgcli.learn import prediction, training
from emgcli.learn.model import Model
from emgcli.learn.shift import calibration
from emgcli.models.catalogue import DEFAULT_CLASSIFIER
from emgcli.segments import methods
from emgcli.stream.segments import aligned
from emgcli.stream.types import (
    RESERVED_COLUMNS,
    Block,
    Header,
    Kind,
    Recording,
    Stream,
    concatenate,
    default_channels,
    in_pieces,
)
from emgcli.validate import crossval as validation
from emgcli.validate import metrics

Path = str | os.PathLike[str]
# "2s", "250ms", "52samples", or a number of seconds.
Time = str | float


def read(*paths: Path, fs: float | None = None) -> Stream:
    """Open files of any known format as one stream; with no path, stdin."""
    kinds: list[Kind] = ["signal", "features", "predictions"]
    return read_stream([os.fspath(path) for path in paths], kinds, ImportOptions(fs=fs))


def write(stream: Stream, path: Path | None = None) -> None:
    """Save a stream as its suffix says; with no path, to stdout."""
    write_stream(stream, None if path is None else os.fspath(path))


def from_array(
    data: Any,
    fs: float,
    *,
    labels: Any = None,
    channels: Sequence[str] | None = None,
    name: str = "array",
    tags: Mapping[str, str] | None = None,
) -> Stream:
    """A signal from samples x channels, and one label per sample."""
    samples = np.array(data, float)
    samples = samples[:, None] if samples.ndim == 1 else samples
    if samples.ndim != 2 or not np.isfinite(samples).all():
        raise EmgError("data must be samples x channels, with no NaN or infinity")
    names = default_channels(samples.shape[1]) if channels is None else tuple(map(str, channels))
    texts = None if labels is None else np.array(labels).astype(str)
    if not len(set(names)) == len(names) == samples.shape[1] or (
        texts is not None and texts.shape != samples.shape[:1]
    ):
        raise EmgError(f"data is {samples.shape}, so it needs that many labels and different channel names")
    if texts is not None and len(texts):
        limits.check("labels", "characters in a label", int(np.char.str_len(texts).max()), limits.MAX_LABEL_CHARS)
    recording = Recording(name, {str(key): str(value) for key, value in (tags or {}).items()})
    if reserved := [key for key in (*names, *recording.tags) if key.lower() in RESERVED_COLUMNS]:
        raise UsageError(f"'{reserved[0]}' is a CSV column of its own; name the channel or tag otherwise")
    header = Header("signal", names, float(fs), labelled=texts is not None, tag_names=tuple(recording.tags))
    return Stream(header, in_pieces(Block(recording, samples, texts)))


def to_arrays(stream: Stream) -> dict[str, Any]:
    """What `numpy.load` gives for the stream's file, with `meta` parsed; for predictions, an array per column."""
    if stream.header.kind == "predictions":
        return _prediction_arrays(list(stream.blocks), stream.header)
    writer = FinishedWriter(stream.header)
    for block in aligned(stream).blocks:
        writer.write(block)
    with writer.as_file() as file, np.load(file) as arrays:
        return dict(arrays) | {"meta": json.loads(arrays["meta"].item())}


def filter_signal(
    signal: Stream,
    *,
    hp: float | None = None,
    lp: float | None = None,
    notch: Sequence[float] | float = (),
    order: int = 4,
    zero_phase: bool = False,
    rectify: bool = False,
    threshold: float | None = None,
    smooth: Time | None = None,
) -> Stream:
    """As `emg filter`."""
    shaping: dict[str, Any] = {"rectify": rectify, "threshold": threshold, "smooth": smooth}
    return _filter_signal(
        _of(signal, "signal"), hp=hp, lp=lp, notch=notch, order=order, zero_phase=zero_phase, **shaping
    )


def segment_signal(signal: Stream, method: str = "adaptive", **settings: Any) -> Stream:
    """As `emg segment`; the settings are its flags, such as `min_length="300ms"`."""
    return methods.segment_signal(_of(signal, "signal"), method, traces=None, **settings)


def extract_features(
    signal: Stream,
    features: str | Sequence[str] = "default",
    *,
    window: str | None = None,
    step: str | None = None,
    per: str | None = None,
) -> Stream:
    """As `emg features`."""
    return _extract_features(_of(signal, "signal"), features, window=window, step=step, per=per)


def train(
    features: Stream,
    classifier: str = DEFAULT_CLASSIFIER,
    *,
    params: Mapping[str, Any] | None = None,
    skip: Time | None = None,
    seed: int = 0,
) -> Model:
    """As `emg train`."""
    return training.train(_of(features, "features"), classifier, params=dict(params or {}), skip=skip, seed=seed)


def crossval(
    features: Stream,
    classifier: str = DEFAULT_CLASSIFIER,
    *,
    split: str = "kfold:5",
    params: Mapping[str, Any] | None = None,
    skip: Time | None = None,
    seed: int = 0,
) -> Stream:
    """As `emg crossval`."""
    how = validation.Validation(split, seed)
    return validation.crossval(
        _of(features, "features"), classifier.split(","), how, params=dict(params or {}), skip=skip
    )


def predict(model: Model, stream: Stream, *, vote: int = 1, reject: float = 0.0) -> Stream:
    """As `emg predict`."""
    return prediction.predict(model, _of(stream, "signal", "features"), vote=vote, reject=reject)


def calibrate(model: Model, stream: Stream, *, skip: Time | None = None, ring: bool | None = None) -> Model:
    """As `emg calibrate`."""
    return calibration.calibrate(model, _of(stream, "signal", "features"), skip=skip, ring=ring)


def evaluate(predictions: Stream, *, by: Sequence[str] | None = None, skip: Time | None = None) -> dict[str, Any]:
    """What `emg evaluate --json` prints."""
    return metrics.evaluate(_of(predictions, "predictions"), by=by.split(",") if isinstance(by, str) else by, skip=skip)


def load_model(path: Path) -> Model:
    """Open a model file."""
    return Model.from_file(read_model_file(os.fspath(path)))


def save_model(model: Model, path: Path) -> None:
    """Write a model file."""
    write_model(model.to_file(), os.fspath(path))


def _of(stream: Stream, *kinds: Kind) -> Stream:
    found = stream.header.kind if isinstance(stream, Stream) else type(stream).__name__
    if found not in kinds:
        raise UsageError(f"this needs a stream of {' or '.join(kinds)}, not {found}")
    return stream


def _prediction_arrays(blocks: list[Block], header: Header) -> dict[str, Any]:
    if not blocks:
        raise EmgError("there are no predictions; a stream can be read only once")
    rows, sizes = concatenate(blocks), [len(block) for block in blocks]
    assert rows.times is not None
    arrays = {"recording": np.repeat([block.recording.name for block in blocks], sizes)}
    arrays |= {"start": rows.times[:, 0], "end": rows.times[:, 1], "confidence": rows.data[:, 0]}
    texts = {
        name: values for name, values in (("predicted", rows.predicted), ("label", rows.labels)) if values is not None
    }
    tags = {tag: np.repeat([block.recording.tags.get(tag, "") for block in blocks], sizes) for tag in header.tag_names}
    return arrays | texts | tags
