"""The files that each stream and model came from, so that saving it does not replace one of them."""

import os
import weakref
from collections.abc import Mapping
from typing import Any

from emgcli.errors import UsageError
from emgcli.io.inputs import kind_written_by_emg
from emgcli.io.overwrite import is_among
from emgcli.stream.types import Kind

# By the `id` of a stream or model: each path, and whether a result of its kind may replace it.
_origins: dict[int, dict[str, bool]] = {}


def remember(result: object, arguments: Mapping[str, Any]) -> None:
    """A result comes from the files among its arguments, and from those of the streams and models among them."""
    paths: dict[str, bool] = {}
    for name, value in {**arguments, **arguments.get("options", {})}.items():
        for each in value if isinstance(value, list | tuple) else [value]:
            if name in ("paths", "path", "label_file"):
                paths[each if each == "-" else os.path.abspath(each)] = name != "label_file"
            paths |= {path: may and name != "mvc" for path, may in _origins.get(id(each), {}).items()}
    _origins[id(result)] = paths
    weakref.finalize(result, _origins.pop, id(result))


def check_not_an_origin(path: str | os.PathLike[str], content: object, kind: Kind | None) -> None:
    """`kind` is what will be written, or None for a report, which cannot be forced."""
    path, origins = os.fspath(path), _origins.get(id(content), {})
    replaceable = [each for each, may in origins.items() if may]
    if is_among(path, origins) and not (kind and is_among(path, replaceable) and kind_written_by_emg(path) == kind):
        or_force = ", or replace it with force=True" if kind else ""
        raise UsageError(f"{path} is an input, and would be lost; choose another name{or_force}")
