import contextlib
import inspect
import json
from pathlib import Path

import numpy as np
import pytest
from sklearn.decomposition import PCA
from sklearn.linear_model import LogisticRegression, RidgeClassifier
from sklearn.neighbors import KNeighborsRegressor
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.svm import SVC

import emgcli

from support import assert_golden, emg, load

FUNCTIONS = [name for name in emgcli.__all__ if name.islower()]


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
        lambda: emgcli.from_array([[1], [2, 3]], 200),
        lambda: emgcli.from_array([1j], 200),
        lambda: emgcli.from_array([1, 2], 200, targets={"force": [1]}),
        lambda: emgcli.read(["a.npz"]),
        lambda: emgcli.join(),
        lambda: emgcli.join([emgcli.from_array([1, 2], 200)]),
        lambda: emgcli.join("a.npz"),
        lambda: emgcli.convert(emgcli.from_array([1, 2], 200), fs=100),
        lambda: emgcli.list_segments(emgcli.from_array([1, 2], 200), per_channel=True, on=2),
        lambda: emgcli.filter_signal(emgcli.from_array([1, 2], 200), high_pass=10),
    ],
)
def test_bad_arguments_raise_the_one_error(call):
    with pytest.raises(emgcli.EmgError):
        call()


@pytest.mark.parametrize("name", [name for name in FUNCTIONS if name != "join"])
def test_no_argument_of_a_wrong_type_raises_another_error(name):
    random = np.random.default_rng(0)

    def signal():
        labels = np.tile(np.repeat(["a", "b"], 100), 5)
        return emgcli.from_array(random.normal(size=(1000, 2)), 200, labels=labels)

    def rows():
        return emgcli.extract_features(signal(), "mav", step="250ms")

    model = emgcli.train(rows())
    emgcli.save_model(model, "model.npz")
    emgcli.write(signal(), "in.npz")
    sound = {
        "signal": signal,
        "stream": signal,
        "features": (lambda: "mav") if name == "extract_features" else rows,
        "predictions": lambda: emgcli.predict(model, rows()),
        "model": lambda: model,
        "path": lambda: "model.npz" if name == "load_model" else "out.npz",
        "data": lambda: [1, 2],
        "frame": lambda: emgcli.to_dataframe(signal()),
        "fs": lambda: 200,
    }
    function = getattr(emgcli, name)
    names = [key for key, each in inspect.signature(function).parameters.items() if "*" not in str(each)]
    needed = {"filter_signal": {"hp": 10}, "normalize": {"peak": True}}.get(name, {})
    refusals = 0
    for key in names:
        for value in (object(), "?", -1, np.nan, [None], {"a": object()}, np.zeros((2, 2))):
            arguments = {each: sound[each]() for each in names if each in sound} | needed | {key: value}
            try:
                result = function(*(["in.npz"] if name == "read" else []), **arguments)
                list(getattr(result, "blocks", ()))
            except emgcli.EmgError:
                refusals += 1
    assert refusals >= 5 * len(names)


def test_numpys_numbers_and_arrays_are_arguments_like_any_other(raw):
    def model(number, whole, array):
        signal = emgcli.filter_signal(emgcli.read(raw), hp=number(10), notch=array([50, 60]), order=whole(2))
        signal = emgcli.segment_signal(signal, on=number(0.5), min_length=number(0.5))
        rows = emgcli.extract_features(signal, array(["mav", "wl"]))
        emgcli.save_model(emgcli.train(rows, "svm", params={"C": whole(3)}, seed=whole(1)), "model.npz")
        return Path("model.npz").read_bytes()

    assert model(np.float32, np.int64, np.array) == model(float, int, list)


def test_labels_may_be_floats_and_may_have_gaps():
    for labels in ([0.0, np.nan, 2.0, 2.5], [0, None, "2", 2.5]):
        arrays = emgcli.to_arrays(emgcli.from_array(np.arange(4), 200, labels=labels))
        assert arrays["classes"].tolist() == ["0", "2", "2.5"] and arrays["labels"].tolist() == [0, -1, 1, 2]


def test_an_estimators_class_is_refused(features):
    from sklearn.svm import SVC

    with pytest.raises(emgcli.EmgError, match=r"SVC\(\)"):
        emgcli.train(emgcli.read(features), SVC)


def test_a_spent_stream_raises_and_replaces_no_file(raw):
    signal = emgcli.read(raw)
    unread = emgcli.filter_signal(signal, hp=10)
    emgcli.write(signal, "a.npz")
    for again in (
        lambda: emgcli.write(signal, "a.npz"),
        lambda: emgcli.write(unread, "a.npz"),
        lambda: emgcli.train(signal),
    ):
        with pytest.raises(emgcli.EmgError, match="read already"):
            again()
    assert Path("a.npz").read_bytes() == Path(raw).read_bytes()


def test_a_damaged_recipe_raises_the_one_error(raw, model):
    arrays = load(model)
    for number, step in enumerate(arrays["meta"]["history"]):
        for key, value in ((key, value) for key in step.keys() - {"step"} for value in (None, "?", [[]], -1)):
            meta = arrays["meta"] | {"history": list(arrays["meta"]["history"])}
            meta["history"][number] = step | {key: value}
            np.savez("bad.npz", **arrays | {"meta": json.dumps(meta)})
            with contextlib.suppress(emgcli.EmgError):
                signal = emgcli.from_array(load(raw)["data"][:99], 200)
                assert len(emgcli.to_arrays(emgcli.predict(emgcli.load_model("bad.npz"), signal, adapt=True))["start"])


def test_any_scikit_learn_estimator(raw):
    def rows():
        return emgcli.extract_features(emgcli.read(raw), "mav", step="250ms")

    for estimator in (LogisticRegression(), RidgeClassifier(), make_pipeline(PCA(3), LogisticRegression())):
        assert emgcli.evaluate(emgcli.crossval(rows(), estimator))["accuracy"] > 0.95
        model = emgcli.train(rows(), estimator)
        assert emgcli.evaluate(emgcli.predict(model, emgcli.read(raw)))["accuracy"] > 0.95
        with pytest.raises(emgcli.EmgError, match="never as a pickle"):
            emgcli.save_model(model, "model.npz")
    assert not Path("model.npz").exists()
    emgcli.save_model(emgcli.train(rows(), make_pipeline(StandardScaler(), SVC(C=0.5))), "model.npz")
    by_name = emg(f"features -f mav --step 250ms {raw} | train -c svm --param C=0.5").npz
    np.testing.assert_array_equal(load("model.npz")["fit_duals"], by_name["fit_duals"])
    emg("record --sim --fast --gestures fist --reps 3 --target force -o grip.npz")
    assert emgcli.evaluate(emgcli.crossval(emgcli.read("grip.npz"), KNeighborsRegressor(), split="none"))["r2"] > 0.8
    with pytest.raises(emgcli.EmgError, match="needs a scikit-learn classifier"):
        emgcli.train(rows(), KNeighborsRegressor())


def test_a_function_of_a_window(raw):
    def peak(window):
        return np.abs(window).max(axis=0)

    def rows():
        functions = [peak, lambda window: window.std(), lambda window: np.percentile(window, [25, 75], axis=0)]
        return emgcli.extract_features(emgcli.read(raw), ["mav", *functions], step="250ms")

    arrays, windows = emgcli.to_arrays(rows()), load(raw)["data"].reshape(-1, 50, 8)
    assert arrays["columns"][[0, 8, 16, 17, 25]].tolist() == [
        "mav_ch1",
        "peak_ch1",
        "custom",
        "custom1.2_ch1",
        "custom2.2_ch1",
    ]
    np.testing.assert_array_equal(arrays["data"][:, 8:16], np.abs(windows).max(axis=1))
    model = emgcli.train(rows())
    assert emgcli.evaluate(emgcli.predict(model, rows()))["accuracy"] > 0.95
    with pytest.raises(emgcli.EmgError, match="Python function"):
        emgcli.predict(model, emgcli.read(raw))


def test_rows_come_with_their_tags_and_groups(raw):
    emg(f"convert --tag subject=s1 {raw} {raw} -o two.npz")
    arrays = emgcli.to_arrays(emgcli.extract_features(emgcli.read("two.npz"), "mav"))
    assert set(arrays["subject"]) == {"s1"} and len(set(arrays["recording"])) == 2 and len(set(arrays["group"])) == 62
    assert all(len(set(arrays["labels"][arrays["group"] == group])) == 1 for group in range(62))


def test_select_and_normalize_give_what_the_commands_give(raw, features):
    emgcli.write(emgcli.select(emgcli.read(features), "ttest", by="channel", keep=2), "two.npz")
    assert Path("two.npz").read_bytes() == emg(f"select --method ttest --by channel --keep 2 {features}").stdout
    envelope = emgcli.filter_signal(emgcli.read(raw), envelope=5)
    emgcli.write(emgcli.normalize(envelope, mvc=emgcli.read(raw)), "percent.npz")
    assert Path("percent.npz").read_bytes() == emg(f"filter --envelope 5 {raw} | normalize --mvc {raw}").stdout


def test_golden_the_public_names_and_arguments():
    """A line or a last keyword may be added here, but nothing changed or removed."""

    def plain(function):
        parameters = [each.replace(annotation=each.empty) for each in inspect.signature(function).parameters.values()]
        return inspect.Signature(parameters)

    assert_golden("api.txt", "".join(f"{name}{plain(getattr(emgcli, name))}\n" for name in FUNCTIONS))
