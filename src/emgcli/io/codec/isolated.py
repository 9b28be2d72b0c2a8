"""Running another project's parser in a process of its own, with limits on its memory and time.

On a damaged file such a library may crash, run on for ever or ask for all the memory there is. Here that ends only
the child, and the user gets one line.
"""

import contextlib
import importlib
import json
import os
import subprocess
import sys
import tempfile
from collections.abc import Callable
from typing import Any

import numpy as np

from emgcli import limits
from emgcli.errors import EmgError
from emgcli.io.codec.source import ByteSource
from emgcli.stream.types import Array

# What a parser gives: something that JSON can hold, and arrays.
Unpacked = tuple[Any, list[Array]]
# It gets the path of a copy of the file, the file's name for messages, and its own settings.
Parser = Callable[..., Unpacked]

_BASE_SECONDS = 5
_BYTES_PER_SECOND = 100_000
_BASE_MEMORY_BYTES = 1 << 30
# The clock may run this much longer than the processor, on a busy machine.
_PATIENCE = 20


def unpacked(parser: Parser, source: ByteSource, what: str, **settings: Any) -> Unpacked:
    """What `parser`, a module's own function, makes of the file. `what` names the format in an error."""
    try:
        with tempfile.TemporaryDirectory(prefix="emg-") as folder:
            with open(os.path.join(folder, "input"), "wb") as copy:
                while piece := source.read_some(1 << 20):
                    copy.write(piece)
                    limits.check(source.name, "bytes", copy.tell(), limits.MAX_UNPACKED_BYTES)
                seconds = _seconds_for(copy.tell())
            request = {"parser": [parser.__module__, parser.__name__], "name": source.name, "settings": settings}
            reply = _run_child(folder, request, seconds)
            if "refusal" in reply:
                raise EmgError(reply["refusal"])
            if "fault" in reply:
                raise EmgError(
                    f"{source.name}: the {what} is damaged or cut off ({reply['fault']}); copy or export it again"
                )
            with np.load(os.path.join(folder, "arrays.npz")) as archive:
                return reply["about"], [archive[key] for key in archive.files]
    except OSError as error:
        raise EmgError(
            f"{source.name} is unpacked in {tempfile.gettempdir()}, which failed ({error.strerror}); "
            "set TMPDIR to a folder with room"
        ) from error


def _seconds_for(size: int) -> int:
    return _BASE_SECONDS + size // _BYTES_PER_SECOND


def _run_child(folder: str, request: dict[str, Any], seconds: int) -> dict[str, Any]:
    settings = {
        "PYTHONPATH": os.pathsep.join(os.path.abspath(path) for path in sys.path if path),
        # Each thread would reserve memory, and HDF5 would load the plugins that a file names.
        "OPENBLAS_NUM_THREADS": "1",
        "HDF5_PLUGIN_PRELOAD": "::",
    }
    try:
        child = subprocess.run(
            [sys.executable, "-P", "-m", __name__, folder],
            input=json.dumps(request).encode(),
            stdout=subprocess.DEVNULL,
            stderr=subprocess.DEVNULL,
            env=os.environ | settings,
            timeout=seconds * _PATIENCE,
        )
    except subprocess.TimeoutExpired:
        return {"fault": "reading it does not end"}
    if child.returncode:
        return {"fault": "reading it crashes, or passes the limit on memory or time"}
    with open(os.path.join(folder, "reply.json")) as file:
        return dict(json.load(file))


def _limit_self(size: int) -> None:
    if sys.platform == "win32":
        return
    import resource

    memory = _BASE_MEMORY_BYTES + 4 * limits.most_unpacked(size)
    bounds = {resource.RLIMIT_CORE: 0, resource.RLIMIT_CPU: _seconds_for(size), resource.RLIMIT_AS: memory}
    for kind, most in bounds.items():
        with contextlib.suppress(ValueError, OSError):  # it is lower already, or the system has no such limit
            resource.setrlimit(kind, (most, most))


def _serve(folder: str) -> None:
    request = json.load(sys.stdin)
    path = os.path.join(folder, "input")
    _limit_self(os.path.getsize(path))
    module, function = request["parser"]
    try:
        about, arrays = getattr(importlib.import_module(module), function)(path, request["name"], **request["settings"])
        reply = {"about": about}
    except EmgError as error:
        reply = {"refusal": str(error)}
    except ImportError as error:
        reply = {"refusal": f"{request['name']}: its reader cannot start ({error}); install {error.name} again"}
    except BaseException as error:  # a panic in Rust is no Exception
        reply = {"fault": " ".join(str(error).replace(path, "it").split())[:80] or type(error).__name__}
    else:
        try:
            np.savez(os.path.join(folder, "arrays.npz"), *arrays)
        except OSError as error:
            reply = {"refusal": f"{request['name']}: {error.strerror} in {folder}; set TMPDIR to a folder with room"}
    with open(os.path.join(folder, "reply.json"), "w") as file:
        json.dump(reply, file)


if __name__ == "__main__":
    _serve(sys.argv[1])
