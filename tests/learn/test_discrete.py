"""Brief gestures as events, and the wake gesture. All but the last test are on the simulator."""

import shlex
from pathlib import Path

import numpy as np
import pytest
from scipy.ndimage import uniform_filter1d

import emgcli
from emgcli.learn.discrete.training import DiscreteSet
from emgcli.stream.types import Gap, Stream

from support import DATA, emg, load, needs_data, random_cuts, refused, save_signal, shell, signal_of

# In and out differ only in their order in time.
RECORD = "record --sim --fast --discrete --gestures snap,in,out --hold 2 --rest 1"


@pytest.fixture(scope="module")
def files(tmp_path_factory):
    folder = tmp_path_factory.mktemp("discrete")
    emg(f"{RECORD} --other 40 -o {folder}/train.npz")
    (folder / "report").write_text(emg(f"train --discrete {folder}/train.npz -o {folder}/model.npz").stderr)
    emg(f"{RECORD} --reps 4 --other 0 --seed 1 -o {folder}/test.npz")
    return folder


def samples_and_labels(path):
    recording = np.load(path)
    return recording["data"].astype(float), recording["classes"][recording["labels"]]


def cue_starts(labels):
    return np.flatnonzero(np.diff(np.isin(labels, ["snap", "in", "out", "tap"]), prepend=False))[::2]


def scores(line):
    return emg(f"{line} | evaluate --json").json


def events(result):
    return [(float(row["end"]), row["predicted"]) for row in result.rows if row["event"] == "1"]


def test_each_gesture_gives_one_event(files):
    result = emg(f"predict {files}/model.npz {files}/test.npz")
    assert list(result.rows[0]) == ["recording", "start", "end", "predicted", "confidence", "event", "label"]
    assert all((row["event"] == "1") == (row["predicted"] != "rest") for row in result.rows)
    assert np.allclose(np.diff([float(row["end"]) for row in result.rows]), 0.05) and "warning" not in result.stderr
    _, labels = samples_and_labels(files / "test.npz")
    times, names = zip(*events(result), strict=True)
    assert list(names) == labels[cue_starts(labels)].tolist()
    assert all(0.5 < delay < 2 for delay in times - cue_starts(labels) / 200)
    assert emg(f"predict {files}/model.npz {files}/test.npz --steady").text == result.text


def test_train_reports_what_crossval_finds_and_prints_its_recipe(files):
    report = (files / "report").read_text()
    assert "30 of 30" in report and "false commands an hour" in report and "warning" not in report
    held_out = scores(f"crossval --discrete {files}/train.npz")
    assert (held_out["hits"], held_out["cues"]) == (30, 30) and held_out["other_seconds"] > 39
    recipe = next(line for line in report.splitlines() if line.startswith("  emg "))
    emg(recipe.replace("emg ", "") + " -o again.npz")
    assert np.array_equal(load("again.npz")["templates_whiteners"], load(files / "model.npz")["templates_whiteners"])


def test_no_fold_learns_from_a_sample_that_it_tests(files, monkeypatch):
    """A training vector reaches back 1.2 s from its row, into what may be a tested trial."""
    fits, fit = [], DiscreteSet.fit

    def watched(self, movements, rows):
        fits.append(self.examples.table.times[rows])
        return fit(self, movements, rows)

    monkeypatch.setattr(DiscreteSet, "fit", watched)
    tested = emg(f"crossval --discrete --split holdout:0.3 {files}/train.npz").rows
    starts, ends = (np.array([float(row[key]) for row in tested]) for key in ("start", "end"))
    (trained,) = fits
    shared = np.minimum(trained[:, 1:2], ends) - np.maximum(trained[:, :1] - 1.2, starts)
    assert len(trained) > len(tested) > 100
    # They touch, so no more is left out than need be.
    assert shared.max() == pytest.approx(0, abs=1e-6)


def moving(data, labels):
    level = uniform_filter1d(np.abs(data).mean(axis=1), 20)
    return uniform_filter1d(1.0 * (level > 2 * np.median(level[labels == "rest"])), 20) > 0


def hits(files, data, labels):
    signal = emgcli.from_array(data, 200, labels=labels)
    return emgcli.evaluate(emgcli.predict(emgcli.load_model(files / "model.npz"), signal))["hits"]


def test_a_gesture_may_be_made_much_harder(files):
    """Without the templates' `louder` term, half of these are missed."""
    data, labels = samples_and_labels(files / "test.npz")
    assert hits(files, np.where(moving(data, labels)[:, None], 3 * data, data), labels) >= 11


def test_the_arm_may_be_busy_just_before_a_gesture(files):
    """Without the templates' `busy` term, a third of these or more are missed."""
    data, labels = samples_and_labels(files / "test.npz")
    emg(f"{RECORD} --reps 1 --other 60 --seed 2 -o other.npz")
    other, active = samples_and_labels("other.npz")[0][-len(data) :], moving(data, labels)
    before = np.zeros(len(data), bool)
    for onset in np.flatnonzero(active[1:] & ~active[:-1]):
        before[max(onset - 150, 0) : onset] = True
    assert hits(files, data + 0.5 * other * (before & ~active)[:, None], labels) >= 10


def test_a_held_out_score_can_fail(files):
    """With the names of in and out drawn by lot, only a model that saw the tested movements could tell them apart."""
    data, labels = samples_and_labels(files / "train.npz")
    swapped = [start for start in cue_starts(labels) if labels[start] != "snap"]
    for start, name in zip(swapped, np.random.default_rng(0).permutation(labels[swapped]), strict=True):
        labels[start : start + 400] = name
    save_signal("mixed.npz", data, labels=labels)
    assert scores("crossval --discrete mixed.npz")["hits"] < 25
    report = emg("train --discrete mixed.npz").stderr
    assert "it mistakes" in report and "often failed" in report


def test_blocks_labels_and_later_samples_change_nothing(files):
    model, (data, labels) = emgcli.load_model(files / "model.npz"), samples_and_labels(files / "test.npz")

    def rows(*args, **kwargs):
        found = emgcli.to_arrays(emgcli.predict(model, signal_of(*args, **kwargs), wake="snap"))
        return list(zip(*(found[key].tolist() for key in ("predicted", "confidence", "event", "awake")), strict=True))

    whole = rows(data, labels=labels)
    assert rows(data, cuts=random_cuts(np.random.default_rng(1), len(data))) == whole
    for end in cue_starts(labels)[3] + np.array([100, 200]):
        assert (part := rows(data[:end])) == whole[: len(part)]


def test_predicting_needs_only_numpy(files):
    result = shell(f"PYTHONPROFILEIMPORTTIME=1 emg predict {files}/model.npz {files}/test.npz")
    assert "numpy" in result.stderr and "scipy" not in result.stderr and "sklearn" not in result.stderr


@pytest.mark.parametrize("form", ["one file for each gesture", "one clip for each movement"])
def test_it_learns_from_files(files, form):
    data, labels = samples_and_labels(files / "train.npz")
    starts = cue_starts(labels)
    for name in ("snap", "in", "out"):
        clips = [data[start : start + 400] for start in starts if labels[start] == name]
        for number, clip in enumerate(clips if "clip" in form else [np.concatenate(clips)]):
            save_signal(f"part-{name}{number}.npz", clip, labels=[name] * len(clip), name=f"{name}{number}")
    parts = shlex.join(map(str, sorted(Path().glob("part-*"))))
    report = emg(f"train --discrete {parts} -o model.npz").stderr
    assert "30 of 30" in report and "no other movement" in report
    assert scores(f"predict model.npz {files}/test.npz")["hit_rate"] == 1
    assert scores(f"crossval --discrete {parts}")["hits"] == 30
    assert ("several repetitions" in emg(f"predict model.npz {parts} | evaluate").stderr) == ("clip" not in form)


def test_a_gesture_that_ends_with_its_clip_is_recognised(files):
    data, labels = samples_and_labels(files / "test.npz")
    time, name = events(emg(f"predict {files}/model.npz {files}/test.npz"))[0]
    clip = data[cue_starts(labels)[0] : round(200 * (time - 0.25))]
    save_signal("clip.npz", clip, labels=[name] * len(clip))
    report = scores(f"predict {files}/model.npz clip.npz")
    assert (report["hits"], report["cues"]) == (1, 1)


@pytest.mark.parametrize("sensor", ["--channels 1 --fs 1000", "--channels 2 --fs 500", "| filter --envelope 6"])
def test_one_gesture_on_other_sensors(sensor):
    record = "record --sim --fast --discrete --gestures snap --reps 6 --rest 1 --other 0"
    emg(f"{record} {sensor} | train --discrete -o model.npz")
    assert scores(f"{record} --seed 1 {sensor} | predict model.npz")["hit_rate"] == 1
    assert scores(f"{record} {sensor} | crossval --discrete --split kfold:3")["hit_rate"] == 1


def test_a_cue_with_no_movement_is_left_out(files):
    data, labels = samples_and_labels(files / "train.npz")
    start = cue_starts(labels)[4]
    data[start : start + 600] = np.resize(data[:200], (600, 8))
    report = emg(f"train --discrete {save_signal('slip.npz', data, labels=labels)}").stderr
    assert f"left out 1 cue with no movement: {labels[start]} at {start / 200:.0f} s" in report


def test_rest_under_another_name_is_pointed_out(files):
    data, labels = samples_and_labels(files / "test.npz")
    for name in ("9", ""):
        save_signal("renamed.npz", data, labels=np.where(labels == "rest", name, labels))
        assert ("--rest 9" in emg("train --discrete renamed.npz").stderr) == bool(name)


def test_caution_and_reject_give_fewer_events(files):
    data, labels = samples_and_labels(files / "test.npz")
    # The gestures fade into the rest.
    rest = np.resize(data[:200], data.shape)
    save_signal("faint.npz", rest + data * np.geomspace(0.5, 0.15, len(data))[:, None], labels=labels)
    low, normal, high, sure = (
        len(events(emg(f"predict {files}/model.npz faint.npz {flags}")))
        for flags in ("--caution low", "", "--caution high", "--caution low --reject 1")
    )
    assert low >= normal >= high > 0 and low > high and low > sure


def test_calibrating_follows_a_turned_band_and_adds_a_gesture(files):
    def turned(path, flags):
        emg(f"{RECORD} --other 0 {flags} -o {path}")
        data, labels = samples_and_labels(path)
        save_signal(path, np.roll(data, 3, axis=1), labels=labels)

    turned("today.npz", "--reps 1 --seed 2")
    turned("later.npz", "--reps 3 --seed 3")
    assert scores(f"predict {files}/model.npz later.npz")["hit_rate"] < 0.5
    assert "by 3 electrodes" in emg(f"calibrate {files}/model.npz today.npz -o today-model.npz").stderr
    assert scores("predict today-model.npz later.npz")["hit_rate"] == 1
    turned("more.npz", "--reps 3 --seed 4 --gestures snap,in,out,tap")
    turned("all.npz", "--reps 2 --seed 5 --gestures snap,in,out,tap")
    emg(f"calibrate {files}/model.npz more.npz --add -o more-model.npz")
    assert scores("predict more-model.npz all.npz")["hit_rate"] == 1


@pytest.mark.parametrize("awake", [5, 2])
def test_events_pass_only_while_awake(files, awake):
    expected, last = [], -np.inf
    for time, name in events(emg(f"predict {files}/model.npz {files}/test.npz")):
        if name == "snap" or time - last <= awake:
            expected, last = expected + [(time, name)] * (name != "snap"), time
    result = emg(f"predict {files}/model.npz {files}/test.npz --wake snap --awake {awake}")
    assert events(result) == expected and bool(expected) == (awake == 5)
    assert result.rows[0]["awake"] == "0" and {row["awake"] for row in result.rows} == {"0", "1"}
    assert {row["predicted"] for row in result.rows if row["event"] == "0"} == {"rest"}


@pytest.mark.parametrize(("missing", "reason", "passed"), [(2, "lost", 2), (2000, "lost", 0), (2000, "a, filled", 2)])
def test_it_falls_asleep_during_a_gap(files, missing, reason, passed):
    (woken, name), *_ = events(emg(f"predict {files}/model.npz {files}/test.npz"))
    signal = emgcli.read(files / "test.npz")
    first, *others = signal.blocks
    first.recording.gaps.append(Gap(round(200 * woken) + 20, missing, reason))
    model = emgcli.load_model(files / "model.npz")
    found = emgcli.to_arrays(emgcli.predict(model, Stream(signal.header, iter([first, *others])), wake=name))
    assert found["event"][found["end"] < woken + 7].sum() == passed


def test_a_burst_passes_if_it_begins_while_awake():
    emg("record --sim --fast --gestures fist,open --reps 3 --hold 3 --rest 3 -o held.npz")
    emg("segment held.npz | features | train -o bursts.npz")
    for awake, passed in ((5, ["open"] * 3), (2, [])):
        rows = emg(f"predict bursts.npz held.npz --wake fist --awake {awake}").rows
        assert [row["predicted"] for row in rows if row["predicted"]] == passed


def test_events_without_labels_pass_through_csv(files):
    save_signal("plain.npz", samples_and_labels(files / "test.npz")[0])
    emg(f"predict {files}/model.npz plain.npz -o events.csv")
    assert emg("evaluate events.csv --json").json["false_events"] == 12
    emg("plot events.csv -o timeline.svg")
    assert "event" in Path("timeline.svg").read_text()


def test_a_held_gesture_wakes_a_held_model(model):
    emg("record --sim --fast --seed 3 --gestures fist,open,in --reps 1 --hold 2 --rest 2 -o once.npz")
    data, labels = samples_and_labels("once.npz")
    order = ["open", "rest", "fist", "rest", "open", "rest", "in", *["rest"] * 4, "open", "rest"]
    pieces = [data[:400] if name == "rest" else data[labels == name] for name in order]
    save_signal("played.npz", np.concatenate(pieces))
    rows = emg(f"predict {model} played.npz --steady --strength --wake fist").rows
    given = {(int(float(row["start"]) // 4) * 4, row["predicted"]) for row in rows if row["predicted"] != "rest"}
    assert given == {(8, "open"), (12, "in")} and rows[-1]["awake"] == "0"
    assert {row["strength"] for row in rows if row["predicted"] == "rest"} == {"0.0000"}
    assert "add --steady" in emg(f"predict {model} played.npz --wake fist").stderr


def test_each_kind_of_gesture_is_sent_to_its_flag(files, raw, model):
    data, labels = samples_and_labels(files / "test.npz")
    for path in (files / "test.npz", save_signal("imported.npz", data, labels=labels)):
        assert "give --discrete" in emg(f"train {path}").stderr
    assert "--discrete" not in emg(f"train {raw}").stderr
    refused(f"train --discrete {raw}", "without --discrete")
    refused(f"calibrate {files}/model.npz {raw}", "record --discrete")
    emg("record --sim --fast --discrete --gestures fist,open --reps 2 --other 0 -o brief.npz")
    assert "gestures are brief" in emg(f"calibrate {model} brief.npz").stderr
    assert "brief" not in emg(f"calibrate {model} {raw}").stderr


@pytest.mark.parametrize(
    ("line", "phrase", "status"),
    [
        ("train --discrete {0}/train.npz -c svm", "leave out -c", 2),
        ("train --discrete {0}/train.npz --window 1.2s", "at most 0.5s", 2),
        ("segment {0}/train.npz | train --discrete", "leave out `emg segment`", 1),
        ("features -f htd {0}/train.npz | train --discrete", "logarithmic amplitude", 1),
        ("record --sim --fast --duration 3 | train --discrete", "no label of a gesture", 1),
        ("crossval --discrete {0}/train.npz --shuffle-windows", "--shuffle-windows", 2),
        (RECORD + " --reps 1 --other 0 | crossval --discrete", "each gesture has one movement", 1),
        ("predict {0}/model.npz {0}/test.npz --vote 3", "for held gestures", 2),
        ("predict {0}/model.npz {0}/test.npz --wake rest", "choose from in, out, snap", 2),
        ("predict {0}/model.npz {0}/test.npz --awake 3", "goes with --wake", 2),
        ("predict {0}/model.npz {0}/test.npz --adapt --save-model new.npz", "cannot adapt", 2),
        ("calibrate {0}/model.npz unlabelled.npz", "needs labels", 1),
    ],
)
def test_refusals(files, line, phrase, status):
    save_signal("unlabelled.npz", samples_and_labels(files / "test.npz")[0])
    refused(line.format(files), phrase, status=status)


def test_adapt_says_that_it_cannot_help(files):
    result = emg(f"predict {files}/model.npz {files}/test.npz --adapt")
    assert "--adapt cannot help" in result.stderr and len(events(result)) == 12


def test_a_model_is_saved_described_and_checked(files):
    emgcli.save_model(emgcli.load_model(files / "model.npz"), "model.csv")
    assert emg(f"predict model.csv {files}/test.npz").text == emg(f"predict {files}/model.npz {files}/test.npz").text
    info = emg("info --json model.csv").json
    assert (info["classifier"], info["classes"]) == ("discrete", ["rest", "in", "out", "snap"])
    assert "trained on" in emg(f"predict model.csv {files}/train.npz").stderr
    arrays = dict(np.load(files / "model.npz"))
    for key in ("lags", "rest_row", "templates_means", "templates_whiteners", "templates_log_scales"):
        np.savez("damaged.npz", **arrays | {key: arrays[key][1:]})
        refused(f"predict damaged.npz {files}/test.npz", "damaged")


@needs_data
def test_a_real_person():
    train, other, test, daily, next_day = (
        DATA / "discrete" / f"7-{part}.npz" for part in ("train", "other", "test", "daily", "next-day")
    )
    assert "warning" not in emg(f"train --discrete {train} --other {other} -o model.npz").stderr
    assert scores(f"predict model.npz {test}")["hits"] >= 58
    assert scores(f"predict model.npz {daily}")["false_events"] <= 2
    assert "run `emg calibrate`" in emg(f"predict model.npz {next_day}").stderr
    data, labels = samples_and_labels(next_day)
    emg(f"calibrate model.npz {save_signal('once.npz', data[:5000], labels=labels[:5000])} -o today.npz")
    assert scores(f"predict today.npz {save_signal('later.npz', data[5000:], labels=labels[5000:])}")["hits"] >= 52
