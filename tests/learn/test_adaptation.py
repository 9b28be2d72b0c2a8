"""`predict --adapt`, on the simulator: that it follows the band, and does no harm."""

from pathlib import Path

import numpy as np
import pytest

from emgcli.io.inputs import read_model_file, read_stream
from emgcli.learn.kinds import predict
from emgcli.learn.loading import model_from
from emgcli.learn.prediction import Pipeline, PredictOptions

from support import collect, emg, load, pipeline, random_cuts, refused, save_signal, signal_of

RECORD = "record --sim --fast --gestures fist,open,in,out --hold 2 --rest 1.5"


@pytest.fixture(scope="module")
def model(tmp_path_factory):
    path = tmp_path_factory.mktemp("adapt") / "model.npz"
    emg(f"{RECORD} --reps 4 | train -o {path}")
    return path


def worn(flags="", reps=3, seed=1):
    recording = emg(f"{RECORD} --reps {reps} --seed {seed} {flags}").npz
    return recording["data"], recording["classes"][recording["labels"]]


def joined(*parts):
    data, labels = map(np.concatenate, zip(*parts, strict=True))
    return save_signal("in.npz", data, labels=labels)


def scores(line, since=0.0):
    """The scores of the rows from this time on, and what was said."""
    result = emg(line)
    head, *rows = result.text.splitlines()
    kept = [row for row in rows if float(row.split(",")[1]) >= since]
    return emg("evaluate --skip 300ms --json", "\n".join([head, *kept, ""]).encode()).json, result.stderr


@pytest.mark.parametrize(
    ("flags", "phrase"),
    [
        ("", "not turned or flipped"),
        ("--rotate 2", "by 2 electrodes"),
        ("--rotate -1.5", "turned (rotated) by"),
        ("--rotate 3 --flip", "flipped"),
    ],
)
def test_it_finds_the_shift_and_says_so_once(model, flags, phrase):
    path = joined(worn(flags))
    report, said = scores(f"predict {model} {path} --adapt --steady", since=15)
    assert report["clean_cues"] == 1 and report["wrong_commands_per_minute"] == 0
    assert said.count("adapted:") == 1 and phrase in said and "warning" not in said
    assert (scores(f"predict {model} {path}")[0]["balanced_accuracy"] > 0.9) == (not flags)
    settled = [row["settled"] for row in emg(f"predict {model} {path} --adapt").rows]
    assert settled[0] == "0" and settled[-1] == "1"


def test_it_never_reads_the_labels(model):
    data, labels = worn("--rotate 2", reps=1)
    paths = save_signal("a.npz", data), save_signal("b.npz", data, labels=labels[::-1])
    one, other = (
        [(row["predicted"], row["confidence"]) for row in emg(f"predict {model} {p} --adapt").rows] for p in paths
    )
    assert one == other


def test_blocks_never_change_a_prediction(model):
    loaded, (data, _) = model_from(read_model_file(str(model))), worn("--rotate 1", reps=1)
    asked = PredictOptions(steady=True, adapt=True, strength=True)
    cuts = (), range(0, len(data), 2), random_cuts(np.random.default_rng(0), len(data))
    whole, *others = (collect(predict(loaded, signal_of(data, cuts=each), asked)) for each in cuts)
    for other in others:
        np.testing.assert_array_equal(whole.predicted, other.predicted)
        np.testing.assert_array_equal(whole.data, other.data)


def test_placements_that_disagree_give_no_command():
    """Two gestures that are each other's mirror image round the ring, on a band that may have been turned."""
    random, ring = np.random.default_rng(0), np.arange(8)

    def held(centre, seconds):
        gains = 1 + 12 * (centre is not None) * np.exp(-np.square((ring - (centre or 0) + 4) % 8 - 4))
        return random.normal(size=(200 * seconds, 8)) * gains

    cues = [("rest", None), ("a", 0), ("rest", None), ("b", 4)] * 3
    save_signal(
        "train.npz", np.vstack([held(at, 2) for _, at in cues]), labels=np.repeat([name for name, _ in cues], 400)
    )
    emg("convert --ring train.npz | train -o model.npz")
    save_signal("halfway.npz", np.vstack([held(None, 2), held(2, 6)]))
    rows = emg("predict model.npz halfway.npz --adapt --steady").rows
    assert {row["predicted"] for row in rows} == {"rest"} and max(float(row["confidence"]) for row in rows[50:]) < 0.9
    # Where only one placement is plausible, the command comes.
    save_signal("near.npz", np.vstack([held(None, 2), held(0, 6)]))
    assert emg("predict model.npz near.npz --adapt --steady").rows[-1]["predicted"] == "a"


def test_ten_minutes_of_rest_cost_nothing_and_fill_no_memory(model):
    rest = emg("record --sim --fast --label rest --duration 10min --rotate 2").npz["data"]
    path = joined(worn("--rotate 2", reps=2), (rest, np.full(len(rest), "rest")), worn("--rotate 2", reps=1, seed=2))
    predictor = Pipeline(
        model_from(read_model_file(str(model))), read_stream([path], ["signal"]), PredictOptions(adapt=True)
    )
    rows = collect(predictor.predictions())
    later = rows.times[:, 0] > 30
    assert (rows.predicted == rows.labels)[later & (rows.times[:, 0] - rows.times[:, 2] > 0.3)].mean() > 0.999
    assert rows.data[later, 1].all() and len(predictor.scorer.tracker.belief.episodes) <= 40


def test_one_gesture_alone_does_no_harm(model):
    alone = worn("--gestures open", reps=25)
    report, _ = scores(f"predict {model} {joined(alone, worn(reps=1, seed=2))} --adapt --steady")
    assert report["clean_cues"] == 1


@pytest.mark.parametrize("dies_at", [0, 4000])
def test_a_dead_channel_does_no_harm(model, dies_at):
    data, labels = worn("--rotate 2")
    data[dies_at:, 5] = 0
    report, said = scores(f"predict {model} {joined((data, labels))} --adapt --steady", since=15)
    assert report["clean_cues"] == 1 and said.count("adapted:") == 1 and "by 2 electrodes" in said


@pytest.mark.parametrize("fault", ["flicker", "hum"])
def test_a_channel_that_gives_only_noise_is_named_and_not_taken_for_a_shift(model, fault):
    data, labels = worn()
    noise, ticks = np.random.default_rng(0).normal(size=len(data) - 3000), np.arange(len(data) - 3000)
    data[3000:, 5] = {"flicker": -1.0 * (noise > 1), "hum": 40 * np.sin(ticks * np.pi / 2 + 0.3) + noise}[fault]
    report, said = scores(f"predict {model} {joined((data, labels))} --adapt --steady", since=18)
    assert report["clean_cues"] == 1 and said.count("adapted:") == 1
    assert said.count("is a bad channel") == 1 and "ch6 is a bad" in said


@pytest.mark.parametrize("off", ["flat", "hum", "unseen"])
@pytest.mark.parametrize("again", ["--rotate 1", "--rotate -2"])
def test_the_band_is_taken_off_and_put_back(model, off, again):
    hum = 100 * np.sin(np.arange(2000) * np.pi / 2 + 0.3)[:, None] + np.random.default_rng(0).normal(size=(2000, 8))
    between = {"flat": np.zeros((2000, 8)), "hum": hum, "unseen": hum[:0]}[off]
    first = worn("--rotate 1", reps=2)
    path = joined(first, (between, np.full(len(between), "rest")), worn(again, seed=2))
    line, back = f"predict {model} {path} --adapt --steady", (len(first[0]) + len(between)) / 200
    report, said = scores(line, since=back + 15)
    assert report["clean_cues"] == 1 and report["wrong_commands_per_minute"] == 0
    assert said.count("adapted:") == (1 if again == "--rotate 1" else 2)
    while_off = [row for row in emg(line).rows if len(first[0]) / 200 < float(row["start"]) < back - 0.25]
    assert {row["predicted"] for row in while_off} <= {"rest"}


def test_it_carries_on_from_one_recording_to_the_next_but_not_to_another_subject(model):
    for name, subject in (("a", "p"), ("b", "p"), ("c", "q")):
        data, labels = worn("--rotate 2", reps=1)
        save_signal(f"{name}.npz", data, labels=labels, name=name, tags={"subject": subject})
    rows = emg(f"predict {model} a.npz b.npz c.npz --adapt").rows
    a, b, c = ([(row["predicted"], row["settled"]) for row in rows if row["recording"] == name] for name in "abc")
    assert a == c and a[0][1] == "0" and b[0][1] == "1"


def test_it_learns_from_rows_that_are_whole_bursts():
    emg(f"{RECORD} --reps 6 | segment | features --per segment | train -o model.npz")
    result = emg(f"{RECORD} --reps 4 --seed 1 --rotate 2 | predict model.npz --adapt")
    assert "by 2 electrodes" in result.stderr
    assert len(result.rows) == 16 and all(row["predicted"] == row["label"] for row in result.rows[8:])


def test_where_nothing_fits_it_says_that_it_sought_no_rotation(model):
    said = emg(f"predict {model} {joined(worn('--rotate 3', reps=1))} --adapt --no-ring").stderr
    assert "has not settled" in said and "not looking for a rotation: --no-ring" in said


def test_sensors_that_are_no_ring_only_drift():
    data, labels = worn("--channels 4")
    emg(f"train {save_signal('train.npz', data, labels=labels)} -o model.npz")
    data, labels = worn("--channels 4", seed=2)
    path = joined((data * [2.5, 1, 0.5, 1.5], labels))
    (plain, _), (adapted, said) = (scores(f"predict model.npz {path} {flag}", since=15) for flag in ("", "--adapt"))
    assert (
        plain["balanced_accuracy"] < 0.6 < 0.9 < adapted["balanced_accuracy"] and "not looking for a rotation" in said
    )


@pytest.mark.parametrize("classifier", ["rda", "svm"])
def test_what_was_learnt_is_saved_and_calibrate_learns_the_same(classifier):
    emg(f"{RECORD} --reps 3 | train -c {classifier} -o model.npz")
    today = save_signal("today.npz", worn("--rotate 3 --flip", reps=2)[0])
    emg(f"predict model.npz {today} --adapt --save-model saved.npz")
    assert emg(f"calibrate model.npz {today}").stdout == Path("saved.npz").read_bytes()
    assert load("saved.npz")["meta"]["history"][-1]["turn"]["flipped"]
    report, _ = scores(f"predict saved.npz {joined(worn('--rotate 3 --flip', reps=1, seed=2))} --steady")
    assert report["clean_cues"] == 1


def test_a_model_that_is_saved_again_each_day_does_not_grow_more_lenient(model):
    paths = [model, "1.npz", "2.npz", "3.npz"]
    for day in (1, 2, 3):
        today = save_signal("today.npz", worn(f"--rotate {day}", reps=2, seed=day)[0])
        emg(f"predict {paths[day - 1]} {today} --adapt --save-model {paths[day]}")
    trained, *saved = (float(load(path)["regions_limit"]) for path in paths)
    assert saved == pytest.approx([2.1 * trained] * 3)


def test_it_follows_a_slow_drift_of_the_gains(model):
    data, labels = worn("--rotate 1", reps=24)
    gains = np.linspace(np.ones(8), [3, 1, 0.4, 1, 2, 0.5, 1, 2], len(data))
    path, late = joined((data * gains, labels)), 0.9 * len(data) / 200
    report, said = scores(f"predict {model} {path} --adapt --steady", since=late)
    assert report["clean_cues"] == 1 and report["wrong_commands_per_minute"] == 0 and "by 1 electrode" in said


def test_ctrl_c_saves_the_model_and_live_equals_offline(model):
    live_line = "emg record --sim --gestures fist,open --hold 1.5 --rest 0.5 --reps 9 | tee -i raw.npz"
    with pipeline(f"{live_line} | emg predict {model} --adapt --steady --save-model saved.npz") as live:
        lines = [live.stdout.readline() for _ in range(180)]
        live.signal()
        lines += live.stdout.readlines()
        assert live.wait() == [0, 0, 0]
    assert b"".join(lines) == emg(f"predict {model} raw.npz --adapt --steady --save-model again.npz").stdout
    assert Path("saved.npz").read_bytes() == Path("again.npz").read_bytes()


def test_bad_input(model, raw):
    refused(f"predict {model} {raw} --save-model new.npz", "goes with --adapt", status=2)
    refused(f"predict {model} {raw} --adapt --save-model {raw}", "a file of its own", status=2)
    refused(f"predict {model} {raw} --adapt --save-model missing/new.npz", "folder does not exist")
    rest = emg("record --sim --fast --label rest --duration 5").npz["data"]
    assert "has not settled" in emg(f"predict {model} {save_signal('rest.npz', rest)} --adapt").stderr
    refused(f"calibrate {model} rest.npz", "no labels", "no gesture")
