"""A multilayer perceptron."""

from collections.abc import Callable
from typing import Any

import numpy as np

from emgcli.models.base import Decision, Params, best_score
from emgcli.models.scikit import with_first_class
from emgcli.models.shapes import Arrays, Shapes
from emgcli.stream.types import Floats, Ints

_MOST_LAYERS = 64
_ACTIVATIONS: dict[str, Callable[[Floats], Floats]] = {
    "identity": lambda values: values,
    "logistic": lambda values: 0.5 + 0.5 * np.tanh(values / 2),
    "relu": lambda values: np.maximum(values, 0),
    "tanh": np.tanh,
}


def estimator(params: Params, rows: Floats) -> Any:
    from sklearn.neural_network import MLPClassifier

    return MLPClassifier(max_iter=500)


def export(fitted: Any, rows: Floats, targets: Ints) -> Arrays:
    layers = list(zip(fitted.coefs_, fitted.intercepts_, strict=True))
    layers[-1] = with_first_class(*layers[-1])
    return export_layers(fitted, layers)


def export_layers(fitted: Any, layers: list[tuple[Floats, Floats]]) -> Arrays:
    arrays = {"activation": np.array(fitted.activation), "widths": np.array([len(bias) for _, bias in layers])}
    for number, (weights, offsets) in enumerate(layers):
        arrays |= {f"weights{number}": weights, f"offsets{number}": offsets}
    return arrays


def decide(arrays: Arrays, rows: Floats) -> Decision:
    return best_score(outputs(arrays, rows))


def outputs(arrays: Arrays, rows: Floats) -> Floats:
    layers = len(arrays["widths"])
    for layer in range(layers):
        rows = rows @ arrays[f"weights{layer}"] + arrays[f"offsets{layer}"]
        if layer < layers - 1:
            rows = _ACTIVATIONS[arrays["activation"].item()](rows)
    return rows


def check(shapes: Shapes) -> None:
    shapes.choice("activation", tuple(_ACTIVATIONS))
    widths = shapes.ints("widths", "layers", low=1).tolist()
    shapes.require("widths", len(widths) <= _MOST_LAYERS and widths[-1] == shapes.sizes["k"])
    for number, (inputs, width) in enumerate(zip([shapes.sizes["d"], *widths], widths, strict=False)):
        shapes.floats(f"weights{number}", inputs, width)
        shapes.floats(f"offsets{number}", width)
