"""Surface EMG from recording to live control.

The names in `__all__` are the public Python interface, described in docs/python.md. The modules are not.
"""

from typing import TYPE_CHECKING, Any

__version__ = "1.1.0"
__all__ = [
    "EmgError",
    "calibrate",
    "crossval",
    "evaluate",
    "extract_features",
    "filter_signal",
    "from_array",
    "load_model",
    "normalize",
    "predict",
    "read",
    "save_model",
    "segment_signal",
    "select",
    "to_arrays",
    "train",
    "write",
]

if TYPE_CHECKING:
    from emgcli.api.data import from_array, read, to_arrays, write
    from emgcli.api.learning import calibrate, crossval, evaluate, load_model, predict, save_model, select, train
    from emgcli.api.processing import extract_features, filter_signal, normalize, segment_signal
    from emgcli.errors import EmgError
else:
    # On first use, so that starting a command loads none of it.
    def __getattr__(name: str) -> Any:
        if name not in __all__:
            raise AttributeError(f"module 'emgcli' has no attribute '{name}'")
        from emgcli.api import data, learning, processing

        return next(getattr(module, name) for module in (data, learning, processing) if hasattr(module, name))
