"""What a command's flags check for it, done for a Python caller: every bad argument raises `EmgError`."""

import codecs
import contextlib
import datetime
import functools
import inspect
import json
import os
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence, Set
from typing import Any, NamedTuple, ParamSpec, TypeVar, cast

import numpy as np

from emgcli import limits
from emgcli.api import origins
from emgcli.cycles import MOST_POINTS
from emgcli.dsp.filters import MAX_ORDER
from emgcli.errors import EmgError, UsageError
from emgcli.learn.trained import ModelBase
from emgcli.stream.spelling import composed
from emgcli.stream.tags import check_tag_names
from emgcli.stream.types import RESERVED_COLUMNS, Block, Kind, Stream
from emgcli.times import Time

P = ParamSpec("P")
T = TypeVar("T")

Path = str | os.PathLike[str]
# "2s", "250ms", "52samples", or a number of seconds.
TimeLike = str | float
STREAM_KINDS: tuple[Kind, ...] = ("signal", "features", "predictions")


class _Rule(NamedTuple):
    what: str
    test: Callable[[Any], object]
    # To the value that the command's flag would give.
    convert: Callable[[Any], Any] = lambda value: value


def _is_number(value: Any) -> bool:
    """`envelope=True` does not mean 1 Hz."""
    return isinstance(value, int | float) and not isinstance(value, bool) and abs(value) < 1e300


def _is_label(value: Any) -> bool:
    return isinstance(value, str | int) and len(str(value)) <= limits.MAX_LABEL_CHARS


def _all(test: Callable[[Any], bool]) -> Callable[[Any], bool]:
    """One such value, or several."""
    return lambda value: test(value) or (isinstance(value, Sequence | Set) and all(map(test, value)))


def _of_type(*types: type) -> Callable[[Any], bool]:
    return lambda value: isinstance(value, types)


def _whole(least: int, most: int = 2**32 - 1) -> _Rule:
    return _Rule(f"a whole number from {least} to {most}", lambda v: type(v) is int and least <= v <= most)


def _one_of(*choices: str) -> _Rule:
    return _Rule(" or ".join(map(repr, choices)), lambda value: value in choices)


def names_in(value: Any) -> list[str]:
    """From a list, or from one text with commas."""
    names = str(value).split(",") if isinstance(value, str | int) else map(str, value)
    return [name.strip() for name in names if name.strip()]


def times_in(value: Any) -> list[Time]:
    """From one time, a list, or one text with commas."""
    times = value.split(",") if isinstance(value, str) else value if isinstance(value, list | tuple) else [value]
    return [Time.parse(each, need_unit=True) for each in times]


def records_of(table: Iterable[Sequence[Any]]) -> list[dict[str, Any]]:
    """From a heading and rows."""
    heading, *rows = table
    return [dict(zip(heading, row, strict=True)) for row in rows]


def _as_texts(mapping: Mapping[Any, Any]) -> dict[str, str]:
    return {str(key): str(value) for key, value in mapping.items()}


def _as_tags(mapping: Mapping[Any, Any]) -> dict[str, str]:
    tags = {key.strip(): value.strip() for key, value in _as_texts(mapping).items()}
    check_tag_names(tags)
    return tags


def _as_list(value: Any) -> list[str]:
    """One name may have a comma in it."""
    return [str(value)] if isinstance(value, str | int) else list(map(str, value))


_TWO_TIMES = _Rule("two times, such as '-50ms,200ms' or (-0.05, 0.2)", _of_type(str, list, tuple))
_NAMES = _Rule("one or more names", _all(_of_type(str)))
# By the argument's name, which means the same in every function.
_RULES = {
    name: rule
    for names, rule in {
        "fs hp lp envelope resample on off": _Rule("a number above 0", lambda v: _is_number(v) and v > 0, float),
        "threshold reject": _Rule("a number of 0 or more", lambda v: _is_number(v) and v >= 0),
        "offset scale event_threshold vaf": _Rule("a number", _is_number, float),
        "rename": _Rule(
            "a list of names, or a mapping from old to new names",
            lambda v: isinstance(v, Mapping) or _all(_of_type(str))(v),
            lambda v: _as_texts(v) if isinstance(v, Mapping) else names_in(v),
        ),
        "notch": _Rule("one or more numbers", _all(_is_number)),
        "vote keep count": _whole(1),
        "order": _whole(1, MAX_ORDER),
        "seed header_line": _whole(0),
        "samples_per_row": _whole(1, limits.MAX_TEXT_COLUMNS),
        "jobs": _whole(-1)._replace(convert=lambda jobs: jobs or -1),
        "ecg zero_phase rectify ring peak mean steady adapt strength each_feature shuffle_windows per_channel csv "
        "compare add force skip_bad fill_gaps transpose join_channels whole long percent each discrete trim": _Rule(
            "True or False", lambda v: v in (0, 1), bool
        ),
        "points": _whole(2, MOST_POINTS),
        "skip smooth rms window step min_length hangover baseline awake": _Rule("a time, such as '250ms'", Time.parse),
        "start end": _Rule("a time, such as '2s'", Time.parse, Time.parse),
        "name method per split side across within pattern raw variable unit": _Rule("text", _of_type(str)),
        "until relative_to phase": _Rule("an event's name", _is_label, str),
        "event": _Rule("one or more events' names", _all(_is_label), _as_list),
        "event_at": _Rule("a mapping from names to times", lambda v: list(map(Time.parse, v.values())), _as_texts),
        "as_": _one_of("subtract", "percent", "z"),
        "around between blank": _TWO_TIMES,
        "caution": _one_of("low", "normal", "high"),
        "board prefix": _Rule("a name", _of_type(str)),
        "time_unit": _one_of("s", "ms", "us", "ns"),
        "decimal": _one_of(".", ","),
        "encoding": _Rule("an encoding", lambda v: b"0".decode(v, "replace"), lambda v: codecs.lookup(v).name),
        "by mean_by": _NAMES,
        "drop": _Rule("one or more numbers, or NAME:N", _all(_of_type(str, int)), names_in),
        "rest keep_labels drop_cue": _Rule("one or more labels", _all(_is_label), names_in),
        "label": _Rule("a short name or a number", lambda v: _is_label(v) and v != "", str),
        "time_column label_column trial_column sheet wake": _Rule("a short name or a number", _is_label, str),
        "axes": _Rule("one or more names", _all(_of_type(str)), lambda v: ",".join(names_in(v))),
        "columns target_column event_column": _Rule(
            "names, or numbers from 1",
            _all(_of_type(str, int)),
            lambda v: v if isinstance(v, str) else ",".join(names_in(v)),
        ),
        "channels": _Rule("a list of names", _of_type(list, tuple, range, str)),
        "targets events": _Rule("a mapping from names to values", _of_type(Mapping)),
        "tags": _Rule(
            f"a mapping from names to values, and no name may be one of {', '.join(RESERVED_COLUMNS)}",
            _of_type(Mapping),
            _as_tags,
        ),
        "relabel rename_event": _Rule(
            "a mapping from old to new names", lambda v: all(map(_is_label, v.values())), _as_texts
        ),
        "params": _Rule(
            "a mapping from names to numbers, text or lists",
            lambda v: isinstance(v, Mapping) and json.dumps(dict(v), allow_nan=False),
        ),
        "path label_file event_file report": _Rule("a file's path", _of_type(str, os.PathLike), os.fspath),
        "model": _Rule("what `train` or `load_model` gives", _of_type(ModelBase)),
    }.items()
    for name in names.split()
}
# Where one function takes more under a name than the others do.
_WIDER_RULES = {
    ("normalize", "within"): _NAMES,
    ("normalize", "baseline"): _TWO_TIMES,
    ("crossval", "window"): _Rule("one or more times with a unit, such as '250ms'", times_in),
}
# These are data, which stay arrays.
_LEFT_ALONE = ("data", "labels", "targets", "events", "frame")
# These are looked up outside emg, where the spelling counts.
_VERBATIM = ("paths", "path", "label_file", "event_file", "report", "variable", "sheet")


def public(function: Callable[P, T]) -> Callable[P, T]:
    """Take NumPy's numbers as Python's, check each argument by its name, and guard a resulting stream."""
    signature = inspect.signature(function)

    @functools.wraps(function)
    def checked(*args: P.args, **kwargs: P.kwargs) -> T:
        try:
            bound = signature.bind(*args, **kwargs)
        except TypeError as error:
            raise UsageError(f"{function.__name__}: {error}") from None
        for name, value in bound.arguments.items():
            parameter = signature.parameters[name]
            if parameter.kind is parameter.VAR_KEYWORD:
                value = {key: _checked(function, key, each) for key, each in value.items() if each is not None}
            elif value is None and (parameter.default is None or parameter.default is False):
                value = parameter.default
            else:
                value = _checked(function, name, value)
            bound.arguments[name] = value
        try:
            result: Any = function(*bound.args, **bound.kwargs)
        except OSError as error:
            raise EmgError(str(error)) from error
        if isinstance(result, Stream):
            result = Stream(result.header, _ReadOnce(result.blocks))
        if isinstance(result, Stream | ModelBase):
            origins.remember(result, bound.arguments)
        return cast(T, result)

    return checked


def _checked(function: Callable[..., Any], name: str, value: Any) -> Any:
    value = value if name in _LEFT_ALONE else _plain(value)
    verbatim = name in (*_LEFT_ALONE, *_VERBATIM)
    if name not in _RULES:
        return value if verbatim else composed(value)
    what, test, convert = _WIDER_RULES.get((function.__name__, name), _RULES[name])
    with contextlib.suppress(TypeError, ValueError, LookupError, AttributeError, UsageError):
        if test(value):
            return convert(value) if verbatim else composed(convert(value))
    raise UsageError(f"{function.__name__}: {name} must be {what}, not {value!r:.60}")


def _plain(value: Any) -> Any:
    if isinstance(value, datetime.timedelta | np.timedelta64):
        return f"{seconds_of(value):.9f}s"
    if isinstance(value, np.ndarray) and value.dtype.kind == "m":
        return [_plain(each) for each in value.ravel()]
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist()
    if isinstance(value, dict):
        return {_plain(key): _plain(item) for key, item in value.items()}
    if type(value) in (list, tuple):
        return type(value)(map(_plain, value))
    return list(value) if hasattr(value, "tolist") and hasattr(value, "__len__") else value  # as from pandas


def seconds_of(duration: datetime.timedelta | np.timedelta64) -> float:
    """NaN for one that has no unit, or no fixed length."""
    if isinstance(duration, datetime.timedelta):
        return duration.total_seconds()
    if np.datetime_data(duration.dtype)[0] in ("generic", "Y", "M"):
        return np.nan
    return float(duration / np.timedelta64(1, "s"))


class _ReadOnce(Iterator[Block]):
    """Blocks that only the first of their readers gets. The others would find nothing, and take that for the data."""

    def __init__(self, blocks: Iterator[Block]) -> None:
        self._blocks = blocks
        self._taken = False

    def __next__(self) -> Block:
        self._taken = True
        return next(self._blocks)

    def reader(self) -> Iterator[Block]:
        self.check_unread()
        self._taken = True
        yield from self._blocks

    def check_unread(self) -> None:
        if self._taken:
            raise UsageError("this stream has been read already, and can be read only once; open or make it again")


def stream_of(stream: Any, *kinds: Kind) -> Stream:
    """The caller's stream, for one reader."""
    found = stream.header.kind if isinstance(stream, Stream) else type(stream).__name__
    if not isinstance(stream, Stream) or found not in kinds:
        raise UsageError(f"this needs a stream of {' or '.join(kinds)}, not {found}")
    if not isinstance(stream.blocks, _ReadOnce):
        return stream
    stream.blocks.check_unread()
    return Stream(stream.header, stream.blocks.reader())
