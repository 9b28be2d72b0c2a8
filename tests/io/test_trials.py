"""Many trials in one file."""

import json
from itertools import permutations
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_array_equal
from scipy.io import savemat

import emgcli

from support import emg, refused

# Trials x samples x channels.
CUBE = np.random.default_rng(0).integers(-99, 99, (4, 50, 3)).astype(float)
UNEVEN = [trial[:length] for trial, length in zip(CUBE, (50, 31, 44, 38), strict=True)]
GESTURES = ["fist", "open", "open", "fist"]


def cell(items, shape=(1, -1)):
    """Filled down the columns, as MATLAB counts."""
    cells = np.empty(len(items), object)
    for place, item in enumerate(items):
        cells[place] = item
    return cells.reshape(shape, order="F")


def check(line, trials, labels=None):
    result = emg(f"convert {line}")
    found = result.npz
    assert_array_equal(found["data"], np.concatenate(trials).reshape(len(found["data"]), -1))
    assert [each["end"] - each["start"] for each in found["meta"]["recordings"]] == list(map(len, trials))
    if labels:
        assert found["classes"][found["labels"]].tolist() == np.repeat(labels, list(map(len, trials))).tolist()
    assert "warning" not in result.stderr
    return found


@pytest.mark.parametrize("order", list(permutations(range(3))))
def test_axes_in_any_order(order):
    axes = ",".join(("trial", "time", "channel")[at] for at in order)
    np.save("a.npy", CUBE.transpose(order))
    savemat("a.mat", {"emg": CUBE.transpose(order), "labels": cell(GESTURES), "t": np.arange(50) / 200})
    found = check(f"a.npy --fs 200 --axes {axes}", CUBE)
    assert [(each["name"], each["tags"]) for each in found["meta"]["recordings"]][3] == ("a#4", {"trial": "4"})
    assert check(f"a.mat --axes {axes}", CUBE, GESTURES)["fs"] == 200
    refused("convert a.npy --fs 200", " x ".join(str(CUBE.shape[at]) for at in order), f"`emg convert --axes {axes}`")


def test_an_axis_of_labels():
    savemat("a.mat", {"M": CUBE, "fs": 100, "label_names": cell(["a", "b", "c"])})
    refused("convert a.mat", "4 trials x 50 samples x 3 labels", "--axes trial,time,label")
    check("a.mat --axes trial,time,label", [trial[:, at] for trial in CUBE for at in range(3)], ["a", "b", "c"] * 4)
    np.save("b.npy", CUBE.reshape(2, 2, 50, 3))
    check("b.npy --fs 100 --axes label,trial,time,channel", CUBE, ["1", "1", "2", "2"])
    savemat("c.mat", {"emg": cell([CUBE[:1].repeat(2, 0), CUBE[1:]]), "fs": 100, "gestures": cell(["up", "down"])})
    check("c.mat --axes label,trial,time,channel", CUBE[[0, 0, 1, 2, 3]], ["up"] * 2 + ["down"] * 3)


def test_a_trial_to_a_row():
    savemat("a.mat", {"left": CUBE[:, :, 0], "right": CUBE[:, :, 1], "y": [3, 1, 1, 2]})
    assert "--axes trial,time" in emg("convert a.mat --fs 80 --variable left").stderr
    found = check("a.mat --fs 80 --variable left,right --axes trial,time", CUBE[:, :, :2], ["3", "1", "1", "2"])
    assert found["columns"].tolist() == ["left", "right"]
    np.savetxt("a.csv", np.column_stack([CUBE[:, :, 0], [3, 1, 1, 2]]), "%d", ",")
    check("a.csv --fs 80 --axes trial,time --label-column 51", CUBE[:, :, 0], ["3", "1", "1", "2"])
    check("a.csv --fs 80 --axes trial,time --columns 3-50", CUBE[:, 2:, 0])
    header = ",".join(["subject", *(f"s{number}" for number in range(50)), "class"])
    np.savetxt("b.csv", np.column_stack([[7] * 4, CUBE[:, :, 0], [3, 1, 1, 2]]), "%d", ",", header=header, comments="")
    check("b.csv --fs 80 --axes trial,time", CUBE[:, :, 0], ["3", "1", "1", "2"])
    assert "left out column 1 (subject)" in emg("convert b.csv --fs 80 --axes trial,time").stderr


def test_text_with_the_usual_axes_keeps_its_names():
    assert emg("convert --axes time,channel", b"t,a\n0,5\n0.1,2\n0.2,7\n").npz["columns"].tolist() == ["a"]


def test_short_trials_that_are_filled_up_with_nan():
    padded = np.full(CUBE.shape, np.nan)
    for place, trial in enumerate(UNEVEN):
        padded[place, : len(trial)] = trial
    np.savez("a.npz", emg=padded, force=padded[:, :, 0] * 2)
    found = check("a.npz --fs 100 --axes trial,time,channel --target-column force", UNEVEN)
    assert_array_equal(found["targets"], found["data"][:, :1] * 2)


def test_matlab_counts_down_the_columns():
    structs = np.array([(trial,) for trial in UNEVEN], [("emg", object)]).reshape((2, 2), order="F")
    savemat("a.mat", {"trials": cell(UNEVEN, (2, 2)), "runs": structs, "fs": 100})
    for variable in ("trials{2}", "runs(2).emg", "runs(2)"):
        check(f"a.mat --variable {variable}", UNEVEN[1:2])
    check("a.mat --variable trials", UNEVEN)
    check("a.mat --variable runs", UNEVEN)


def test_cells():
    savemat("a.mat", {"emg": cell([UNEVEN[0].T, [], UNEVEN[1].T]), "label": [7, 8, 9], "fs": 100})
    found = check("a.mat", UNEVEN[:2], ["7", "9"])
    assert [each["tags"]["trial"] for each in found["meta"]["recordings"]] == ["1", "3"]
    savemat("b.mat", {"EMG1": cell([each[:, 0] for each in UNEVEN]), "EMG2": cell(CUBE[0].T), "fs": 100})
    check("b.mat --variable EMG1", [each[:, 0] for each in UNEVEN])
    # Vectors of one length could be either.
    assert "--axes trial,time" in emg("convert b.mat --variable EMG2").stderr
    check("b.mat --variable EMG2", CUBE[:1])
    check("b.mat --variable EMG2 --axes trial,time", CUBE[0].T)
    savemat("c.mat", {"all": cell([CUBE[0], CUBE[0, :, :2]]), "fs": 100})
    refused("convert c.mat", "all{1} (50 x 3), all{2} (50 x 2)")


def test_more_trials_than_samples_in_each():
    trials = [CUBE[0, : 4 + number % 2] for number in range(100)]
    savemat("a.mat", {"x": cell(trials), "label": np.arange(100) % 3, "fs": 100})
    check("a.mat", trials, (np.arange(100) % 3).astype(str).tolist())


def test_a_rate_for_each_trial():
    savemat("a.mat", {"emg": cell(UNEVEN), "fs": [500] * 4})
    assert check("a.mat", UNEVEN)["fs"] == 500
    savemat("a.mat", {"emg": cell(UNEVEN), "fs": [500, 500, 250, 500]})
    refused("convert a.mat --fs 500", "fs differs between the trials")


def test_an_array_of_structs():
    fields = [(name, object) for name in ("emg", "fs", "gesture", "muscles")]
    runs = np.array([(*each, cell(list("abc"))) for each in zip(UNEVEN, [100] * 4, GESTURES, strict=True)], fields)
    savemat("a.mat", {"runs": runs})
    found = check("a.mat", UNEVEN, GESTURES)
    assert (found["fs"], found["columns"].tolist()) == (100, ["a", "b", "c"])
    runs["muscles"][2] = cell(list("cba"))
    savemat("a.mat", {"runs": runs})
    refused("convert a.mat", "runs.muscles differs", '--variable "runs(1).emg"')


def test_eeglab_and_fieldtrip():
    places = np.array([(name,) for name in "abc"], [("labels", object)])
    savemat(
        "a.mat", {"EEG": {"nbchan": 3, "srate": 500, "data": CUBE.T, "chanlocs": places, "epochlabels": [1, 2, 2, 1]}}
    )
    assert check("a.mat", CUBE, ["1", "2", "2", "1"])["columns"].tolist() == ["a", "b", "c"]
    times = cell([np.arange(len(each)) / 500 for each in UNEVEN[:3]])
    data = {"trial": cell([each.T for each in UNEVEN[:3]]), "time": times, "label": cell(list("abc")), "fsample": 500}
    savemat("b.mat", {"data": data})
    found = check("b.mat", UNEVEN[:3])
    assert (found["columns"].tolist(), "labels" in found) == (["a", "b", "c"], False)


def test_json():
    def numbered(trials, labels):
        channels = ({f"ch{at + 1}": trial[:, at].tolist() for at in range(3)} for trial in trials)
        return {f"idx_{9 + n}": {"gestureName": labels[n], "emg": each} for n, each in enumerate(channels)}

    sets = {"testing": numbered(CUBE, "wxyz"), "training": numbered(UNEVEN, GESTURES), "fs": 200}
    Path("a.json").write_text(json.dumps(sets))
    assert check("a.json --variable training", UNEVEN, GESTURES)["columns"].tolist() == ["ch1", "ch2", "ch3"]
    refused("convert a.json", "sets of trials: testing.idx, training.idx", "--variable")
    check("a.json --variable testing.idx", CUBE, list("wxyz"))
    records = [{"label": label, "emg": trial.tolist()} for label, trial in zip(GESTURES, UNEVEN, strict=True)]
    Path("b.json").write_text(json.dumps(records))
    check("b.json --fs 200", UNEVEN, GESTURES)


def test_fields_of_an_hdf5_table_are_side_by_side():
    table = np.zeros(50, [("emg_right", "f4", 3), ("time", "f8"), ("emg_left", "f4", 3)])
    table["emg_right"], table["emg_left"], table["time"] = CUBE[0], CUBE[1], np.arange(50) / 2000
    with pytest.importorskip("h5py").File("a.h5", "w") as file:
        file["session/series"] = table
    found = check("a.h5", [np.hstack(CUBE[:2])])
    assert (found["fs"], found["columns"][[0, 5]].tolist()) == (2000, ["emg_right_1", "emg_left_3"])


def test_windows_that_overlap_are_not_passed_off_as_trials():
    np.save("a.npy", np.array([CUBE[0, start : start + 10] for start in range(40)]))
    assert "--axes" not in emg("convert a.npy --fs 200", status=1).stderr
    assert "they are windows" in emg("convert a.npy --fs 200 --axes trial,time,channel").stderr


def test_axes_that_are_wrong():
    np.save("a.npy", CUBE)
    refused("convert a.npy --fs 9 --axes trial,time", "4 x 50 x 3")
    refused("convert a.npy --fs 9 --axes trials,time,channel", "did you mean trial?", status=2)
    refused("convert a.npy --fs 9 --axes trial,label,channel", "needs `time`", status=2)
    refused("convert a.npy --fs 9 --axes time,channel --transpose", "use one", status=2)
    emg("convert a.npy --fs 9 --axes time,time,channel -o a.edf")
    refused("convert a.edf --axes time,channel", "leave out --axes")
    np.save("b.npy", np.zeros((100_001, 2), "i1"))
    refused("convert b.npy --fs 9 --axes trial,time", "100,001 trials is past the limit")


def test_axes_in_python():
    np.save("a.npy", CUBE)
    blocks = emgcli.read("a.npy", fs=200, axes=["trial", "time", "channel"]).blocks
    assert [block.recording.name for block in blocks] == ["a#1", "a#2", "a#3", "a#4"]


def test_vectors_of_one_length_are_channels_unless_axes_say_otherwise():
    a, b, c = CUBE[0].T
    savemat("a.mat", {"trial1": a, "trial2": b, "trial3": c, "fs": 100})
    assert check("a.mat", CUBE[:1])["columns"].tolist() == ["trial1", "trial2", "trial3"]
    assert "--axes trial,time" in emg("convert a.mat").stderr
    check("a.mat --axes trial,time", CUBE[0].T)
    savemat("b.mat", {"left": cell([a, b]), "right": cell([c, a]), "fs": 100})
    check("b.mat", [np.c_[a, b, c, a]])
    muscles = np.array([(a, b), (c, a)], [("left", object), ("right", object)])
    savemat("c.mat", {"muscle": muscles, "fs": 100})
    check("c.mat", [np.c_[a, b, c, a]])
    check("c.mat --axes trial,time", [np.c_[a, b], np.c_[c, a]])


def test_short_cycles_do_not_displace_a_long_signal():
    whole = np.tile(CUBE[0], (20, 1))
    savemat("a.mat", {"raw": whole, "emg_cycles": cell(list(CUBE)), "fs": 100})
    check("a.mat", [whole])


def test_many_short_windows():
    np.save("a.npy", np.random.default_rng(0).normal(size=(100, 50, 8)))
    refused("convert a.npy --fs 200", "--axes trial,time,channel")
    assert "warning" not in emg("convert a.npy --fs 200 --axes trial,time,channel").stderr
    assert "time has only 8 samples" in emg("convert a.npy --fs 200 --axes trial,channel,time").stderr
