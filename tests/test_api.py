import inspect
from pathlib import Path

import numpy as np
import pytest

import emgcli

from support import assert_golden, emg, load


def test_the_functions_give_what_the_commands_give(raw, features, model):
    rows = emgcli.extract_features(emgcli.filter_signal(emgcli.read(raw), hp=10))
    emgcli.write(rows, Path("features.npz"))
    assert Path("features.npz").read_bytes() == Path(features).read_bytes()
    emgcli.save_model(emgcli.train(emgcli.read(features)), "model.npz")
    assert Path("model.npz").read_bytes() == Path(model).read_bytes()
    loaded = emgcli.load_model(model)
    scores = emgcli.evaluate(emgcli.predict(loaded, emgcli.read(raw), vote=3), skip="1s")
    assert scores["confusion"] == emg(f"predict {model} {raw} --vote 3 | evaluate --skip 1s --json").json["confusion"]
    emgcli.write(emgcli.crossval(emgcli.read(features), "nb", split="last:0.4"), "out.csv")
    assert Path("out.csv").read_text() == emg(f"crossval -c nb --split last:0.4 {features}").text
    emgcli.save_model(emgcli.calibrate(loaded, emgcli.read(raw), skip=1), "again.npz")
    assert Path("again.npz").read_bytes() == emg(f"calibrate {model} {raw} --skip 1").stdout


def test_arrays_in_and_out(raw, model):
    file = load(raw)

    def signal():
        return emgcli.from_array(file["data"], 200, labels=file["classes"][file["labels"]], tags={"day": 1})

    marked = emgcli.to_arrays(emgcli.segment_signal(signal(), "tepe", step="50ms"))
    np.testing.assert_array_equal(marked["segments"], emg(f"segment --method tepe {raw}").npz["segments"])
    predicted = emgcli.to_arrays(emgcli.predict(emgcli.load_model(model), signal()))
    assert sorted(predicted) == ["confidence", "day", "end", "label", "predicted", "recording", "start"]
    assert predicted["predicted"].tolist() == [row["predicted"] for row in emg(f"predict {model} {raw}").rows]


@pytest.mark.parametrize(
    "call",
    [
        lambda: emgcli.from_array([1, np.nan], 200),
        lambda: emgcli.from_array([1, 2], 0),
        lambda: emgcli.from_array([1, 2], 200, labels=["a"]),
        lambda: emgcli.from_array([[1, 2]], 200, channels=["a", "a"]),
        lambda: emgcli.from_array([1, 2], 200, tags={"label": "x"}),
        lambda: emgcli.train(emgcli.from_array([1, 2], 200)),
        lambda: emgcli.filter_signal(np.zeros(9), hp=10),
        lambda: emgcli.segment_signal(emgcli.from_array([1, 2], 200), on="high"),
    ],
)
def test_bad_arguments_raise_the_one_error(call):
    with pytest.raises(emgcli.EmgError):
        call()


def test_golden_the_public_names_and_arguments():
    """A line here may be added, but never changed or removed."""

    def plain(function):
        parameters = [each.replace(annotation=each.empty) for each in inspect.signature(function).parameters.values()]
        return inspect.Signature(parameters)

    names = [name for name in emgcli.__all__ if name != "EmgError"]
    assert_golden("api.txt", "".join(f"{name}{plain(getattr(emgcli, name))}\n" for name in names))
