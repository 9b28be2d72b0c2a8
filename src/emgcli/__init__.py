"""Surface EMG from recording to live control.

The names in `__all__` are the public Python interface, described in docs/python.md. The modules are not.
"""

from typing import TYPE_CHECKING, Any

__version__ = "1.0.0"
__all__ = [
    "EmgError",
    "calibrate",
    "crossval",
    "evaluate",
    "extract_features",
    "filter_signal",
    "from_array",
    "load_model",
    "predict",
    "read",
    "save_model",
    "segment_signal",
    "to_arrays",
    "train",
    "write",
]

if TYPE_CHECKING:
    from emgcli.api import (
        calibrate,
        crossval,
        evaluate,
        extract_features,
        filter_signal,
        from_array,
        load_model,
        predict,
        read,
        save_model,
        segment_signal,
        to_arrays,
        train,
        write,
    )
    from emgcli.errors import EmgError
else:
    # On first use, so that starting a command loads none of it.
    def __getattr__(name: str) -> Any:
        if name not in __all__:
            raise AttributeError(f"module 'emgcli' has no attribute '{name}'")
        from emgcli import api

        return getattr(api, name)
