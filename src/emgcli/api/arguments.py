"""What a command's flags check for it, done for a Python caller: every bad argument raises `EmgError`."""

import functools
import inspect
import json
import os
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any, ParamSpec, TypeVar, cast

import numpy as np

from emgcli.errors import EmgError, UsageError
from emgcli.learn.trained import Trained
from emgcli.stream.types import Block, Kind, Stream
from emgcli.times import Time

P = ParamSpec("P")
T = TypeVar("T")

Path = str | os.PathLike[str]
# "2s", "250ms", "52samples", or a number of seconds.
TimeLike = str | float


def _is_number(value: Any) -> bool:
    return isinstance(value, int | float) and abs(value) < 1e300


def _is_time(value: Any) -> bool:
    return isinstance(value, str | int | float) and bool(Time.parse(value))


def _is_json(value: Any) -> bool:
    return isinstance(value, Mapping) and bool(json.dumps(dict(value), allow_nan=False))


def _all(test: Callable[[Any], bool]) -> Callable[[Any], bool]:
    """One such value, or several."""
    return lambda value: test(value) or (isinstance(value, Sequence) and all(map(test, value)))


def _of_type(*types: type) -> Callable[[Any], bool]:
    return lambda value: isinstance(value, types)


# By the argument's name, which means the same in every function.
_RULES: dict[str, tuple[str, Callable[[Any], bool]]] = {
    name: (what, test)
    for names, what, test in (
        ("fs hp lp envelope", "a number above 0", lambda value: _is_number(value) and value > 0),
        ("threshold reject", "a number of 0 or more", lambda value: _is_number(value) and value >= 0),
        ("notch", "one or more numbers", _all(_is_number)),
        ("order vote keep", "a whole number of 1 or more", lambda value: isinstance(value, int) and value >= 1),
        ("seed", "a whole number from 0 to 2**32 - 1", lambda value: isinstance(value, int) and 0 <= value < 2**32),
        ("zero_phase rectify ring peak mean steady adapt strength", "True or False", lambda value: value in (0, 1)),
        ("skip smooth rms window step", "a time, such as '250ms'", _is_time),
        ("name method per split side within", "text", _of_type(str)),
        ("by rest", "one or more names", _all(_of_type(str))),
        ("channels", "a list of names", _of_type(list, tuple, range, str)),
        ("tags targets", "a mapping from names to values", _of_type(Mapping)),
        ("params", "a mapping from names to numbers, text or lists", _is_json),
        ("path", "a file's path", _of_type(str, os.PathLike)),
        ("model", "what `train` or `load_model` gives", _of_type(Trained)),
    )
    for name in names.split()
}
# These are data, which stay arrays.
_LEFT_ALONE = ("data", "labels", "targets")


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
            value = bound.arguments[name] = value if name in _LEFT_ALONE else _plain(value)
            default = signature.parameters[name].default
            if name in _RULES and not (value is None and (default is None or default is False)):
                _check(function.__name__, name, value)
        try:
            result: Any = function(*bound.args, **bound.kwargs)
        except OSError as error:
            raise EmgError(str(error)) from error
        return cast(T, Stream(result.header, _ReadOnce(result.blocks)) if isinstance(result, Stream) else result)

    return checked


def _check(function: str, name: str, value: Any) -> None:
    what, test = _RULES[name]
    try:
        sound = test(value)
    except (TypeError, ValueError, UsageError):
        sound = False
    if not sound:
        raise UsageError(f"{function}: {name} must be {what}, not {value!r:.60}")


def _plain(value: Any) -> Any:
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist()
    if isinstance(value, dict):
        return {_plain(key): _plain(item) for key, item in value.items()}
    if type(value) in (list, tuple):
        return type(value)(map(_plain, value))
    return list(value) if hasattr(value, "tolist") and hasattr(value, "__len__") else value  # as from pandas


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
