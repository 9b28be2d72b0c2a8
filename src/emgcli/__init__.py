"""Surface EMG from recording to live control.

The names in `__all__` are the public Python interface, described in docs/python.md. The modules are not.
"""

from typing import TYPE_CHECKING, Any

from emgcli.errors import EmgError, EmgWarning

__version__ = "1.3.0"
__all__ = [
    "EmgError",
    "EmgWarning",
    "average",
    "calibrate",
    "convert",
    "crossval",
    "evaluate",
    "export",
    "extract_features",
    "filter_signal",
    "from_array",
    "from_dataframe",
    "join",
    "list_segments",
    "load_model",
    "normalize",
    "predict",
    "read",
    "save_model",
    "segment_signal",
    "select",
    "synergies",
    "to_arrays",
    "to_dataframe",
    "train",
    "write",
]

if TYPE_CHECKING:
    from emgcli.api.arrays import from_array, to_arrays, to_dataframe
    from emgcli.api.data import convert, from_dataframe, join, read, write
    from emgcli.api.learning import (
        calibrate,
        crossval,
        evaluate,
        export,
        load_model,
        predict,
        save_model,
        select,
        train,
    )
    from emgcli.api.muscle_synergies import synergies
    from emgcli.api.processing import average, extract_features, filter_signal, list_segments, normalize, segment_signal
else:
    # On first use, so that starting a command loads none of it.
    def __getattr__(name: str) -> Any:
        if name not in __all__:
            raise AttributeError(f"module 'emgcli' has no attribute '{name}'")
        from emgcli.api import arrays, data, learning, muscle_synergies, processing

        modules = arrays, data, learning, muscle_synergies, processing
        return next(getattr(module, name) for module in modules if hasattr(module, name))

    def __dir__() -> list[str]:
        return [*__all__, *(name for name in globals() if name.startswith("__"))]
