import numpy as np
import pytest

from emgcli.features.catalogue import FEATURES, SETS
from emgcli.features.columns import FeatureColumn, read_columns
from emgcli.features.extract import extract_features
from emgcli.segments.methods import segment_signal

from support import assert_golden, collect, emg, random_cuts, refused, save_signal, signal_of

NOISE = np.random.default_rng(1).normal(size=(400, 2))


def test_columns_are_feature_by_feature_in_the_order_asked():
    path = save_signal("in.npz", NOISE, columns=["a", "b"])
    names = emg(f"features -f WL,ar:order=2 -f wamp:threshold=1,wl,wamp:threshold=2,logcov {path}").npz["columns"]
    assert " ".join(names) == (
        "wl_a wl_b ar1_a ar1_b ar2_a ar2_b wamp_a wamp_b wamp.2_a wamp.2_b logcov_a_a logcov_a_b logcov_b_b"
    )


def test_names_can_be_read_back():
    assert read_columns(["var0_left_arm", "ar2.2_b", "logcov_x_left_arm", "height"], ["left_arm", "x"]) == [
        FeatureColumn("var0", "var0", ("left_arm",)),
        FeatureColumn("ar.2", "ar2.2", ("b",)),
        FeatureColumn("logcov", "logcov", ("x", "left_arm")),
        FeatureColumn("height", "height", ()),
    ]


def test_a_set_hands_a_parameter_to_its_members(raw):
    history = emg(f"features -f htd:threshold=2,level=1 {raw}").npz["meta"]["history"]
    assert history[-1]["features"] == ["mav", "zc:level=1.0:threshold=2.0", "ssc:threshold=2.0", "wl"]


def test_a_window_takes_its_majority_label_and_a_tie_goes_to_the_later():
    path = save_signal("in.npz", np.arange(10), 10, list("aaaaabbbb") + [""])  # noqa: RUF005
    assert emg(f"features -f mav --window 4samples --step 100ms --csv {path}").text.splitlines() == [
        "recording,start,end,mav_ch1,label",
        *(f"test,0.{n},{(n + 4) / 10},{n + 1.5},{label}" for n, label in enumerate("aaabbbb")),
    ]


def test_a_segment_gives_the_mean_of_its_windows():
    path = save_signal("in.npz", NOISE, labels=np.repeat(["rest", "a", "b", "rest"], [33, 105, 62, 200]))
    line = f"segment --method labels {path} | features -f rms --window 20samples --step 10samples"
    means, windows = emg(line).npz, emg(f"{line} --per window").npz
    expected = [
        [np.sqrt((NOISE[at : at + 20] ** 2).mean(axis=0)) for at in range(a, b - 19, 10)]
        for a, b in [(33, 138), (138, 200)]
    ]
    np.testing.assert_allclose(means["data"], [np.mean(rows, axis=0) for rows in expected])
    np.testing.assert_allclose(means["times"][:, :2] * 200, [[33, 138], [138, 200]])
    np.testing.assert_allclose(windows["data"], np.vstack(expected))
    assert windows["segments"].tolist() == [[0, 9], [9, 14]]


def test_no_window_crosses_recordings_and_short_ones_are_reported():
    paths = [save_signal(f"{name}.npz", NOISE[:size], name=name) for name, size in (("a", 65), ("b", 49), ("c", 50))]
    result = emg(f"features --csv {' '.join(paths)}")
    assert [(row["recording"], row["start"]) for row in result.rows] == [("a", "0.0"), ("a", "0.05"), ("c", "0.0")]
    assert "left out 1 recording shorter than a window" in result.stderr


@pytest.mark.parametrize("per", ["window", "segment", None])
@pytest.mark.parametrize("seed", range(4))
def test_blocks_never_change_rows_labels_or_times(per, seed):
    random = np.random.default_rng(seed)
    labels = np.repeat(random.choice(["rest", "a", "b"], 400), random.integers(1, 60, 400))[:400]

    def result(cuts):
        signal = signal_of(NOISE, labels=labels, cuts=cuts)
        signal = segment_signal(signal, "labels") if per else signal
        return collect(extract_features(signal, "default,htd", window="12samples", step="5samples", per=per))

    whole, cut = result(()), result(random_cuts(random, 400))
    for part in ("data", "labels", "times", "segments"):
        np.testing.assert_array_equal(getattr(whole, part), getattr(cut, part))


def test_only_the_columns_asked_for_are_computed(monkeypatch):
    seen = []
    original = FEATURES["wl"].compute
    monkeypatch.setitem(FEATURES["wl"].__dict__, "compute", lambda w: seen.append(w.samples.shape[1]) or original(w))
    monkeypatch.setitem(FEATURES["zc"].__dict__, "compute", None)
    (step,) = extract_features(signal_of(NOISE), "zc,wl,logmav").header.history
    few = collect(step.run(signal_of(NOISE), ["wl_ch2", "logmav_ch1"])).data
    assert seen == [1]
    np.testing.assert_array_equal(few, collect(extract_features(signal_of(NOISE), "wl,logmav")).data[:, [1, 2]])


def test_a_threshold_in_the_wrong_unit_is_pointed_out(raw):
    volts = save_signal("volts.npz", NOISE * 1e-4)
    assert (
        "wamp is constant on every channel; its threshold" in emg(f"features -f mav,wamp:threshold=10 {volts}").stderr
    )
    assert "wamp is nearly constant" in emg(f"filter --hp 10 {raw} | features -f ls4").stderr
    assert emg(f"features -f htd,wamp:threshold=10 {raw}").stderr == ""


def test_list_names_every_feature_and_set():
    assert [line.split()[0].split(":")[0] for line in emg("features --list").text.splitlines()] == [*FEATURES, *SETS]


@pytest.mark.parametrize(
    ("flags", "phrase", "status"),
    [
        ("-f mvv", "did you mean mav", 2),
        ("-f mav:threshold=1", "it takes none", 2),
        ("-f wamp:threshold=x", "must be a number", 2),
        ("-f ar:order=0", "from 1 to 64", 2),
        ("-f weng:wavelet=nope", "unknown wavelet", 2),
        ("-f ar:order=9 --window 5samples", "at least 10 samples", 2),
        ("--window 200", "200ms or 200samples", 2),
        ("--step 0.05", "0.05s", 2),
        ("--step 1ms", "at least 1", 2),
        ("--window 100s", "shorter than a window", 1),
        ("--per segment", "emg segment", 1),
    ],
)
def test_bad_settings(raw, flags, phrase, status):
    refused(f"features {flags} {raw}", phrase, status=status)


def test_no_segments_give_no_rows():
    result = emg(f"segment {save_signal('quiet.npz', NOISE)} | features -f mav")
    assert result.npz["data"].shape == (0, 2) and "no segments" in result.stderr
    refused("train", "no rows", stdin=result.stdout)


def test_bad_signals():
    refused(f"features -f default,ssi {save_signal('huge.npz', NOISE * 1e200)}", "too large")


def test_golden(raw):
    names = ",".join(name for name, feature in FEATURES.items() if not feature.timing)
    line = f"convert --from 2s --to 2.3s --columns 1-2 {raw} | features -f {names} --csv"
    assert_golden("features.csv", emg(line).text)
