"""`train` and `crossval` on a signal."""

import numpy as np
import pytest

from support import DATA, emg, load, needs_data, refused, save_signal

RECORD = "record --sim --fast --gestures fist,open --reps 3 --hold 1.5 --rest 1"


def simulated(name, flags="", change=lambda data: data):
    """A file that names no device."""
    recording = emg(f"{RECORD} {flags}").npz
    return save_signal(
        name, change(recording["data"]), float(recording["fs"]), recording["classes"][recording["labels"]]
    )


def decisions(line):
    return [row["predicted"] for row in emg(line).rows]


def accuracy(model, path):
    return emg(f"predict {model} {path} | evaluate --skip 500ms --json").json["balanced_accuracy"]


def reported_pipeline(stderr):
    return stderr.partition("The recipe is\n")[2].splitlines()[0].strip().replace("emg ", "")


@pytest.mark.parametrize(
    ("recorded", "flags", "chosen"),
    [
        ("", "", "features -f logdev:orders=1,logvar,logcorr raw.npz | train"),
        ("--reaction 600ms --rest 2", "--window 200ms --step 20samples --seed 3", "--skip 0."),
        ("--fs 1000 --hum 60", "--param pool=0.5", "filter --hp 10 --notch 60,120,180 raw.npz"),
        ("--channels 2 --reaction 600ms", "-c lda --skip 100ms", "logbands"),
        ("--target force", "-c ridge --smooth 50ms", "features -f logdev:orders=1 raw.npz"),
    ],
)
def test_the_reported_pipeline_gives_the_same_model_and_scores(recorded, flags, chosen):
    emg(f"{RECORD} {recorded} -o raw.npz")
    for command in ("train", "crossval"):
        result = emg(f"{command} raw.npz {flags}")
        assert chosen in result.stderr.replace("emg ", "").replace("crossval", "train")
        assert emg(reported_pipeline(result.stderr)).stdout == result.stdout


def test_it_carries_on_from_the_steps_already_applied():
    def recipe(steps):
        return reported_pipeline(emg(f"{RECORD} --fs 500 --hum 50 | {steps} | train").stderr)

    assert recipe("filter --hp 20").startswith("filter --notch 50,100,150 |")
    assert recipe("filter --hp 20 --notch 50").startswith("features -f logdev:orders=3")
    assert recipe("filter --hp 20 --envelope 5").startswith("features -f logrms,logdev:orders=2 |")
    emg(f"{RECORD} | segment | train -o model.npz")
    assert decisions(f"{RECORD} --seed 1 | predict model.npz") == ["fist", "open"] * 3


def test_an_offset_and_a_sensors_own_envelope_are_found():
    assert "--hp 10" in emg(f"train {simulated('offset.npz', change=lambda data: data + 512)}").stderr
    for name, seed in (("a", 0), ("b", 1)):
        envelope = emg(f"{RECORD} --seed {seed} | filter --rectify --smooth 200ms").npz
        save_signal(f"{name}.npz", envelope["data"], 200, envelope["classes"][envelope["labels"]])
    assert "an envelope" in emg("train a.npz -o model.npz").stderr and accuracy("model.npz", "b.npz") > 0.97


def envelope_sensor(name, lift, *, hold=2, rest=100.0, fs=370, seed=0):
    """Four grips. The sensor smooths rectified EMG; unless it rests on 0, it adds a drifting level and hum."""
    random = np.random.default_rng(seed)
    active = np.tile(np.repeat([0, 1], [2 * 370, hold * 370]), 4)
    seconds = np.arange(len(active)) / 370
    data = np.convolve(active * np.abs(random.normal(size=len(active))), np.hanning(25) / 12)[: len(active)] * lift
    if rest:
        data += rest + 4 * np.sin(0.7 * seconds + seed) + 2 * np.sin(2 * np.pi * 60 * seconds)
        data += random.normal(0, 0.2, len(active))
    return save_signal(name, data, fs, np.where(active, "grip", "rest"))


@pytest.mark.parametrize(("lift", "rest"), [(25, 100), (200, 100), (200, 0)])
def test_an_envelope_sensor_holds_a_long_grip_and_lets_go(lift, rest):
    trained = emg(f"train {envelope_sensor('short.npz', lift, rest=rest)} -o model.npz")
    assert "an envelope" in trained.stderr
    again = emg(reported_pipeline(trained.stderr))
    assert "warning" not in again.stderr
    test = envelope_sensor("long.npz", lift, hold=15, rest=rest, seed=1)
    report = emg(f"predict model.npz --steady {test} | evaluate --skip 600ms --json").json
    assert report["per_class"]["grip"]["recall"] > 0.99 and report["false_activation_rate"] < 0.01


def test_a_sketchs_slightly_different_rate_is_accepted_and_a_wrong_one_is_not():
    for fs in (369, 379, 400):
        envelope_sensor(f"{fs}.npz", 50, fs=fs)
    envelope_sensor("taught.npz", 50, fs=369, seed=1)
    emg("train taught.npz -o model.npz")
    assert np.mean(np.equal(*(decisions(f"predict model.npz {fs}.npz --csv") for fs in (369, 379)))) > 0.99
    assert not emg("predict model.npz 379.npz").stderr
    emg("filter --hp 1 taught.npz | features -f rms,mdf | train -o spectral.npz")
    assert "shifts its spectrum" in emg("predict spectral.npz 379.npz").stderr
    assert "2.6% off" in emg("train taught.npz 379.npz").stderr
    refused("predict model.npz 400.npz", "369 Hz", "400 Hz")
    refused("train 369.npz 400.npz", "369 Hz", "400 Hz")


def test_a_model_that_resamples_a_little_still_resamples():
    emg(f"convert --resample 360 {envelope_sensor('a.npz', 50)} | train -o model.npz")
    for fs in (370, 375, 384):
        path = envelope_sensor("b.npz", 50, fs=fs)
        resampled = emg(f"convert --resample 360 {path} | predict model.npz --csv")
        assert emg(f"predict model.npz {path} --csv").stdout == resampled.stdout


@needs_data
@pytest.mark.parametrize("name", ["ball", "cup"])
def test_a_real_myoware_gives_clean_commands(name):
    emg(f"convert {DATA}/myoware/{name}.csv --label-file {DATA}/myoware/{name}.labels.csv -o all.npz")
    emg("convert --to 90s all.npz | train -o model.npz")
    report = emg("convert --from 90s all.npz | predict model.npz --steady | evaluate --json").json
    assert report["clean_cues"] >= 0.9 and report["false_activation_rate"] < 0.06


def test_the_reaction_time_is_skipped_or_pointed_out():
    emg(f"{RECORD} --reaction 600ms --hold 2 --rest 2 -o slow.npz")
    assert emg("crossval slow.npz | evaluate --json").json["accuracy"] > 0.98
    by_hand = emg("features slow.npz | crossval | evaluate --json")
    assert by_hand.json["accuracy"] < 0.8 and "s leaves them out" in by_hand.stderr


def test_the_report_names_what_is_confused_and_its_score_is_honest():
    recording = emg(f"{RECORD} --reps 12 --hold 1 --rest 0.5").npz
    labels = recording["classes"][recording["labels"]].astype("U5")
    cue = np.arange(len(labels)) // 600
    labels[(labels == "fist") & (cue % 2 == 1)] = "twin"
    report = emg(f"train {save_signal('twins.npz', recording['data'], 200, labels)}").stderr
    assert "fist for twin" in report and "twin for fist" in report and "open for" not in report
    assert 65 < float(report.partition("held-out cues: ")[2].partition("%")[0]) < 85


@pytest.mark.parametrize("flags", ["", "--fs 1000 --channels 3", "--fs 400 --channels 20"])
def test_no_gain_and_no_reversed_lead_changes_a_decision(flags):
    emg(f"train {simulated('train.npz', flags)} -o plain.npz")
    test = simulated("test.npz", f"{flags} --seed 1")
    expected, random = decisions(f"predict plain.npz {test}"), np.random.default_rng(0)
    channels = len(load(test)["columns"])
    gains, signs = 10 ** random.uniform(-3, 3, channels), np.r_[-1, random.choice([-1, 1], channels - 2), 1]
    emg(f"train {simulated('train.npz', flags, lambda data: data * gains)} -o scaled.npz")
    scaled = simulated("scaled-test.npz", f"{flags} --seed 1", lambda data: data * gains)
    assert decisions(f"predict scaled.npz {scaled}") == expected
    reversed_ = simulated("reversed.npz", f"{flags} --seed 1", lambda data: data * signs)
    assert decisions(f"predict plain.npz {reversed_}") == expected


@pytest.mark.parametrize("made", ["features | train", "features -f logcov,skew | train -c lda"])
def test_a_model_made_step_by_step_is_blind_to_polarity_too(made):
    emg(f"convert {simulated('train.npz', '--channels 4')} | {made} -o model.npz")
    reversed_ = simulated("reversed.npz", "--channels 4", lambda data: data * [1, -1, -1, 1])
    assert emg("predict model.npz train.npz").text == emg(f"predict model.npz {reversed_}").text


def test_a_known_ring_keeps_its_signs(raw):
    meta = emg(f"train {raw}").npz["meta"]
    assert "polarity" not in meta


def test_a_model_takes_the_lowest_format_version_that_holds_it(raw):
    bursts = "segment | features | train"
    for made, version in ((bursts, 1), (f"normalize --peak | {bursts}", 2), ("train", 3)):
        assert emg(f"convert {raw} | {made}").npz["meta"]["version"] == version


@pytest.mark.parametrize(("fs", "channels", "least"), [(50, 1, 0.6), (50, 64, 0.97), (10000, 1, 0.7), (2000, 64, 0.97)])
def test_from_one_channel_to_many_at_any_rate(fs, channels, least):
    record = f"{RECORD} --reps 2 --fs {fs} --channels {channels}"
    emg(f"{record} | train -o model.npz")
    emg(f"{record} --reps 1 --seed 1 -o test.npz")
    assert accuracy("model.npz", "test.npz") > least


@pytest.mark.parametrize("fs", [200, 1000])
@pytest.mark.parametrize("dead_in_training", [True, False])
def test_a_dead_channel(fs, dead_in_training):
    def kill(data):
        return np.where(np.arange(8) == 2, 512, data)

    emg(f"train {simulated('train.npz', f'--fs {fs}', kill if dead_in_training else np.array)} -o model.npz")
    assert accuracy("model.npz", simulated("test.npz", f"--fs {fs} --seed 1", kill)) > 0.95


@pytest.mark.parametrize("fs", [200, 1000])
def test_one_second_of_each_class(fs):
    for name in ("rest", "fist", "open"):
        emg(f"record --sim --fast --fs {fs} --label {name} --duration 1 -o {name}.npz")
    assert "no held-out score" in emg("train rest.npz fist.npz open.npz -o model.npz").stderr
    emg(f"{RECORD} --fs {fs} --seed 1 -o test.npz")
    assert accuracy("model.npz", "test.npz") > 0.9


def test_bad_input(raw, features):
    refused(f"train {save_signal('plain.npz', np.arange(99))}", "no labels")
    refused(f"train --window 100ms {features}", "are for a signal", status=2)
    refused(f"train --smooth 1 {raw}", "is for a regression", status=2)
    refused(f"train -c ridge {raw}", "--target-column", status=2)
    refused(f"train --window 100s {raw}", "shorter than a window")


@needs_data
@pytest.mark.parametrize(("made", "least"), [("train --window 200ms", 0.97), ("features --window 200ms | train", 0.9)])
def test_real_leads_that_were_clipped_on_the_other_way_round(made, least):
    folder = DATA / "sensors" / "multi-day"
    emg(f"convert {folder}/1-train.npz | {made} -o model.npz")
    assert emg(f"predict model.npz {folder}/1-test.npz | evaluate --json").json["accuracy"] > least
