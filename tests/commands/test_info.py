import numpy as np

from support import assert_golden, emg, refused, save_signal


def test_a_signal(raw):
    info = emg(f"convert --tag day=1 {raw} {raw} | filter --hp 10 | segment | info --json").json
    assert (info["kind"], info["fs"], info["rows"], info["channels"], info["duration"]) == (
        "signal",
        200,
        24800,
        8,
        124,
    )
    assert info["labels"] == {"fist": 4000, "in": 4000, "open": 4000, "rest": 12800} and info["segments"] == 30
    assert [(each["name"], each["tags"]) for each in info["recordings"]] == [
        ("sim", {"day": "1"}),
        ("sim#2", {"day": "1"}),
    ]
    assert [step["step"] for step in info["history"]] == ["record", "convert", "filter", "segment"]


def test_quality_is_reported_per_channel():
    data = np.random.default_rng(0).normal(size=(4000, 3)) * [10, 0, 10]
    data[:, 2] += 40 * np.sin(2 * np.pi * 50 * np.arange(4000) / 1000)
    path = save_signal("in.npz", data, 1000)
    quality = emg(f"info --json {path}").json["quality"]
    assert [list(channel["problems"]) for channel in quality] == [[], ["dead"], ["hum"]]
    good, dead, hum = emg(f"info {path}").text.splitlines()[-3:]
    assert good.endswith("ok") and "dead" in dead and "hum" in hum


def test_features_model_and_predictions(features, model):
    assert emg(f"info --json {features}").json["features"] == {"logmav": 8, "logcov": 36}
    described = emg(f"info --json {model}").json
    assert (described["kind"], described["classifier"], described["classes"]) == (
        "model",
        "rda",
        ["fist", "in", "open", "rest"],
    )
    assert sum(emg(f"predict {model} {features} | info --json").json["predicted"].values()) == 1236


def test_names_cannot_drive_the_terminal():
    path = save_signal("in.npz", np.ones(4), labels=["[red]", "\x1b[2J"] * 2, name="\x07", columns=["\x1b]0;x"])
    text = emg(f"info {path}").text
    assert "[red]" in text and all(char.isprintable() or char == "\n" for char in text)


def test_a_model_comes_alone(model, raw):
    refused(f"info {model} {raw}", "give it alone")


def test_golden(raw, features, model):
    lines = [f"segment {raw} | info", f"info {features}", f"info {model}", f"predict {model} {raw} | info"]
    assert_golden("info.txt", "\n".join(emg(line).text for line in lines), 1e-3)
