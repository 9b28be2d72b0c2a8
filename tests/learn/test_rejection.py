"""No command for a movement that was not taught, on the simulator."""

from pathlib import Path

import numpy as np
import pytest

import emgcli

from support import ROOT, emg, load, random_cuts, refused, save_signal, signal_of

RECORD = "record --sim --fast --hold 2 --rest 1.5"
TAUGHT = f"{RECORD} --gestures fist,open,in"


@pytest.fixture(scope="module")
def files(tmp_path_factory):
    folder = tmp_path_factory.mktemp("rejection")
    emg(f"{TAUGHT} --reps 4 -o {folder}/train.npz")
    emg(f"train {folder}/train.npz -o {folder}/model.npz")
    emg(f"{TAUGHT} --reps 2 --seed 1 -o {folder}/taught.npz")
    emg(f"{RECORD} --gestures e,f,g,h --reps 3 --seed 2 -o {folder}/untaught.npz")
    return folder


def commanded(result):
    """The share of the cues' rows that give a command."""
    return np.mean([row["predicted"] != "rest" for row in result.rows if row["label"] != "rest"])


def clean(line):
    return emg(f"{line} | evaluate --json").json["clean_cues"]


def without_regions(path):
    arrays = {key: array for key, array in np.load(path).items() if not key.startswith("regions_")}
    np.savez("older.npz", **arrays)
    return "older.npz"


@pytest.mark.parametrize(
    "made", ["train", "train -c svm", "train -c knn", "features -f htd | train -c lda --skip 200ms"]
)
def test_only_taught_gestures_give_commands(files, made):
    emg(f"convert {files}/train.npz | {made} -o model.npz")
    assert clean(f"predict model.npz {files}/taught.npz --steady") == 1
    new, old = (
        emg(f"predict {model} {files}/untaught.npz --steady") for model in ("model.npz", without_regions("model.npz"))
    )
    assert commanded(new) < 0.3 * commanded(old)
    plain = [emg(f"predict {model} {files}/untaught.npz").text for model in ("model.npz", "older.npz")]
    assert plain[0] == plain[1]


@pytest.mark.parametrize("made", ["train", "features -f htd | train -c lda --skip 200ms"])
@pytest.mark.parametrize("gain", [0.6, 1.8])
def test_a_harder_or_softer_gesture_gets_through(files, made, gain):
    emg(f"convert {files}/train.npz | {made} -o model.npz")
    recording = load(files / "taught.npz")
    labels = recording["classes"][recording["labels"]]
    path = save_signal("in.npz", recording["data"] * np.where(labels == "rest", 1, gain)[:, None], labels=labels)
    assert clean(f"predict model.npz {path} --steady") > 0.8


def test_a_command_stops_when_the_gesture_turns_into_an_untaught_one(files):
    fist, other = (emg(f"record --sim --fast --label {name} --duration 3").npz["data"] for name in ("fist", "g"))
    rows = emg(f"predict {files}/model.npz {save_signal('in.npz', np.vstack([fist, other]))} --steady").rows
    assert rows[40]["predicted"] == "fist" and {row["predicted"] for row in rows[68:]} == {"rest"}


def test_it_says_when_nearly_all_activity_is_rejected(files):
    shifted = emg(f"{TAUGHT} --reps 3 --rotate 2 | predict {files}/model.npz --steady")
    assert shifted.stderr.count("like none of the taught gestures") == 1 and "give --adapt" in shifted.stderr
    assert not emg(f"predict {files}/model.npz {files}/taught.npz --steady").stderr


def test_caution_trades_delay_against_wrong_commands(files):
    delays = [
        emg(f"predict {files}/model.npz {files}/taught.npz --steady --caution {name} | evaluate --json").json["delay"]
        for name in ("low", "normal", "high")
    ]
    assert delays[0] < delays[1] <= delays[2]
    emg("record --sim --fast --gestures fist,open,in --hold 0.65 --rest 0.5 --seed 1 -o quick.npz")
    normal = emg(f"predict {files}/model.npz quick.npz --steady | evaluate --json")
    assert normal.json["clean_cues"] < 0.7 and normal.stderr.count("give --caution low") == 1
    assert clean(f"predict {files}/model.npz quick.npz --steady --caution low") == 1
    refused(f"predict {files}/model.npz quick.npz --caution low", "goes with --steady", status=2)
    old = emg(f"predict {ROOT}/tests/format-v1/model-rda.npz {ROOT}/tests/format-v1/raw.npz --steady --caution high")
    assert "cannot reject" in old.stderr


def test_blocks_never_change_a_rejection(files):
    model = emgcli.train(emgcli.read(files / "train.npz"), other=emgcli.read(files / "untaught.npz", end="15s"))
    data = np.vstack([load(files / name)["data"][:2000] for name in ("taught.npz", "untaught.npz")])
    whole, cut = (
        emgcli.to_arrays(emgcli.predict(model, signal_of(data, cuts=cuts), steady=True))["predicted"]
        for cuts in ((), random_cuts(np.random.default_rng(1), len(data)))
    )
    assert whole.tolist() == cut.tolist() and len(set(whole)) == 4


def test_a_guided_recording_can_end_with_other_movement():
    recorded = emg(f"{TAUGHT} --reps 3 --other 30s -o guided.npz")
    labels = load("guided.npz")["classes"][load("guided.npz")["labels"]]
    assert labels[-6001] == "rest" and set(labels[-6000:]) == {"other_movement"} and "30 s of other" in recorded.stderr
    assert "false commands an hour" in emg("train guided.npz -o model.npz").stderr
    assert load("model.npz")["classes"].tolist() == ["fist", "in", "open", "rest"]
    emg("convert --to 33s guided.npz | train -o plain.npz")
    emg("record --sim --fast --label other_movement --duration 40 --seed 3 -o daily.npz")
    learnt, plain = (
        emg(f"predict {name}.npz daily.npz --vote 5 | evaluate --json").json["false_activation_rate"]
        for name in ("model", "plain")
    )
    assert learnt < 0.2 < 0.6 < plain
    assert clean(f"{TAUGHT} --seed 4 | predict model.npz --steady") == 1
    assert emg("predict model.npz guided.npz --steady | evaluate --json").json["cues"] == 9
    for line in ("crossval guided.npz", "calibrate model.npz guided.npz", "features guided.npz | train"):
        assert "other_movement" not in emg(line).stdout.decode(errors="ignore").replace("\0", "")
    for line in ("calibrate model.npz guided.npz", "features guided.npz | select --method ttest"):
        assert "leaves no rows" not in emg(f"{line} --skip 500ms").stderr
    assert "are not used" in emg("segment guided.npz | features | train").stderr
    refused("train daily.npz", "only other movement")
    refused("record --sim --label fist --other 5", "--other", "--gestures", status=2)


def test_other_movement_from_a_file_needs_no_labels(files):
    # So much like a fist that the limit alone lets it through.
    def near_fist(seed):
        data = emg(f"record --sim --fast --gestures fist --reps 12 --hold 0.8 --rest 0.7 --seed {seed}").npz["data"]
        return save_signal(f"near{seed}.npz", data * [1, 1, 1.35, 1, 1, 0.75, 1, 1])

    trained = emg(f"train {files}/train.npz --other {near_fist(5)} -o model.npz")
    assert "--other near5.npz" in trained.stderr and "false commands an hour" in trained.stderr
    learnt, plain = (
        emg(f"predict {model} {near_fist(6)} --steady --caution low | evaluate --json").json["false_commands"]
        for model in ("model.npz", files / "model.npz")
    )
    assert learnt <= 2 and plain >= 10
    assert clean(f"predict model.npz {files}/taught.npz --steady") == 1
    scores = emg(f"crossval {files}/train.npz --other near5.npz --window 200ms,250ms --split kfold:2 | evaluate --json")
    assert min(group["accuracy"] for group in scores.json["groups"]) > 0.9
    emg(f"{TAUGHT} --reps 1 --rotate 2 --seed 3 | calibrate model.npz -o turned.npz")
    assert load("turned.npz")["other_rows"].shape == load("model.npz")["other_rows"].shape


def test_a_gesture_among_the_other_movement_is_named_and_not_learnt(files):
    slip = emg(f"{RECORD} --gestures e,open,f --reps 1 --seed 5").npz["data"]
    trained = emg(f"train {files}/train.npz --other {save_signal('daily.npz', slip, name='daily')} -o model.npz")
    assert "looks like a gesture: open at 5 s of daily" in trained.stderr and "(1 in 12 s" in trained.stderr
    assert clean(f"predict model.npz {files}/taught.npz --steady") == 1
    assert "warning" not in emg(f"train {files}/train.npz --other {files}/untaught.npz").stderr


def test_other_movement_that_cannot_be_used_is_refused(files):
    other = f"--other {files}/untaught.npz"
    emg(f"{TAUGHT} --reps 1 --channels 4 -o narrow.npz")
    refused(f"train {files}/train.npz --other narrow.npz", "--other narrow.npz", "4 channels")
    refused(f"segment {files}/train.npz | features | train {other}", "a row for each window")
    refused(f"convert --keep-labels fist,open {files}/train.npz | train {other}", "rest class")
    refused(f"{TAUGHT} --target force | train {other}", "for a classifier", status=2)
    refused(f"train {files}/train.npz --other narrow.npz -o narrow.npz", "is an input", status=2)


def test_adapting_to_untaught_gestures_announces_no_shift_and_saves_nothing(files):
    Path("saved.npz").write_bytes(b"earlier")
    result = emg(f"predict {files}/model.npz {files}/untaught.npz --adapt --steady --save-model saved.npz", status=None)
    assert "adapted:" not in result.stderr and "saved.npz was not written" in result.stderr
    assert Path("saved.npz").read_bytes() == b"earlier" and commanded(result) < 0.2
    refused(f"calibrate {files}/model.npz {save_signal('bare.npz', load(files / 'untaught.npz')['data'])}", "no labels")


@pytest.mark.parametrize("shift", ["", "--rotate 2"])
def test_adapting_among_untaught_gestures_keeps_the_taught_ones(files, shift):
    emg(f"{RECORD} --gestures fist,open,in,e,g --reps 4 --seed 3 {shift} -o mixed.npz")
    rows = emg(f"predict {files}/model.npz mixed.npz --adapt --steady").rows
    late = [row for row in rows if float(row["start"]) > 36 and row["label"] != "rest"]
    assert np.mean([row["predicted"] != "rest" for row in late if row["label"] in "eg"]) < 0.1
    assert np.mean([row["predicted"] == row["label"] for row in late if row["label"] not in "eg"]) > 0.8


def test_adapting_does_not_hide_a_wrong_sensor(files):
    volts = save_signal("volts.npz", load(files / "taught.npz")["data"] / 1000)
    said = emg(f"predict {files}/model.npz {volts} --adapt --steady").stderr
    assert "far outside" in said and "emg calibrate" in said and "give --adapt" not in said
