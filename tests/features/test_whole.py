"""Numbers per cycle and trial: --whole, --per recording and --long."""

import tracemalloc
from dataclasses import replace

import numpy as np
import pytest

import emgcli
from emgcli.features.catalogue import FEATURES, RUNNING
from emgcli.features.extract import extract_features
from emgcli.io.outputs import write_stream
from emgcli.stream.types import Block, Gap, Header, Recording, Stream

from support import collect, emg, random_cuts, refused, save_signal, signal_of

NOISE = np.random.default_rng(1).normal(size=(400, 2)) * np.linspace(1, 9, 400)[:, None]
LABELS = np.repeat(["rest", "a", "rest", "b", "rest"], [100, 110, 20, 70, 100])
SPANS = [(100, 210), (230, 300)]


def by_numpy(x):
    return [*np.sqrt((x**2).mean(axis=0)), *np.abs(x).max(axis=0), *np.ptp(x, axis=0), *np.abs(x).sum(axis=0) / 200]


@pytest.fixture
def cut():
    path = save_signal("in.npz", NOISE, labels=LABELS, columns=["TA", "R_SO"], tags={"subject": "ana"})
    emg(f"segment --method labels {path} -o cut.npz")
    return "cut.npz"


def test_a_segment_or_a_trial_is_one_window(cut):
    line = "features -f rms,peak,p2p,iemg --whole"
    each, used, trial = (emg(f"{line} {flags}") for flags in (cut, f"--per recording {cut}", "in.npz"))
    np.testing.assert_allclose(each.npz["data"], [by_numpy(NOISE[a:b]) for a, b in SPANS])
    np.testing.assert_allclose(used.npz["data"], [by_numpy(np.vstack([NOISE[a:b] for a, b in SPANS]))])
    np.testing.assert_allclose(trial.npz["data"], [by_numpy(NOISE)])
    assert each.stderr == used.stderr == trial.stderr == ""
    (row,) = emg("convert --csv", used.stdout).rows
    assert (row["start"], row["end"], row["label"], "segment" in row) == ("0.5", "1.5", "a", False)


def test_without_whole_a_row_is_the_mean_over_windows_and_a_sum_says_so(cut):
    windows, trial = (emg(f"features -f iav --per {per} {cut}") for per in ("window", "recording"))
    np.testing.assert_allclose(trial.npz["data"][0], windows.npz["data"].mean(axis=0))
    assert "iav is averaged over windows of 0.25 s; --whole" in emg(f"features -f mav,iav {cut}").stderr
    assert "--whole" in trial.stderr and windows.stderr == emg(f"features -f htd,rms {cut}").stderr == ""


@pytest.mark.parametrize("names", [sorted(RUNNING), [name for name in FEATURES if not FEATURES[name].timing]])
def test_pieces_add_up_to_one_window_whatever_the_blocks(names, monkeypatch):
    monkeypatch.setattr("emgcli.features.whole.rows_per_block", lambda _: 37)
    for length in (400, 37, 38, 72, 73):
        asked = ",".join(names).replace("logbands", "logbands:bands=3")
        random = np.random.default_rng(length)
        one, other = (
            collect(extract_features(signal_of(NOISE[:length], cuts=cuts), asked, whole=True)).data
            for cuts in ((), random_cuts(random, length))
        )
        window = collect(extract_features(signal_of(NOISE[:length]), asked, window=f"{length}samples")).data
        np.testing.assert_array_equal(one, other)
        np.testing.assert_allclose(one, window, rtol=1e-11)


def test_a_long_trial_is_not_held():
    recording = Recording("long")
    blocks = (Block(recording, np.full((10_000, 8), number + 1.0)) for number in range(100))
    signal = Stream(Header("signal", tuple("abcdefgh"), 1000.0), blocks)
    tracemalloc.start()
    peak = collect(extract_features(signal, "peak,rms", whole=True, advise=False)).data[0, 0]
    most = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak == 100 and most < 16e6


def test_a_target_gets_its_mean():
    signal = emgcli.from_array(NOISE, 200, targets={"force": np.arange(400.0)})
    assert emgcli.to_arrays(emgcli.extract_features(signal, "rms", whole=True))["targets"].tolist() == [[199.5]]


def test_a_long_table_has_a_row_for_each_channel_and_pair(cut):
    line = f"features -f rms,cci:ta/rso,iemg --whole {cut}"
    long, wide = emg(f"{line} --long"), emg(f"{line} --csv").rows
    assert long.text.startswith("recording,start,end,channel,rms,cci,iemg,label,segment,subject\n")
    assert [tuple(row.values()) for row in long.rows[3:]] == [
        ("test", "1.15", "1.5", "TA", wide[1]["rms_TA"], "", wide[1]["iemg_TA"], "b", "2", "ana"),
        ("test", "1.15", "1.5", "R_SO", wide[1]["rms_R_SO"], "", wide[1]["iemg_R_SO"], "b", "2", "ana"),
        ("test", "1.15", "1.5", "TA/R_SO", "", wide[1]["cci_TA_R_SO"], "", "b", "2", "ana"),
    ]
    records = emgcli.extract_features(emgcli.read(cut), "rms,cci,iemg", whole=True, long=True)
    assert [{key: str(each).replace("nan", "") for key, each in row.items()} for row in records] == long.rows
    for command in ("train", "plot -o x.png", "filter --hp 10", "info"):
        refused(command, "without --long", stdin=long.stdout)
    refused(f"{line} --long -o table.npz", "name it .csv", status=2)


def test_a_pair_needs_neither_punctuation_nor_the_unit():
    path = save_signal("in.npz", NOISE, columns=["Quad: EMG 2", "Soleus (mV)"])
    assert emg(f"features -f cci:soleus/QuadEMG2 {path}").npz["columns"].tolist() == ["cci_Soleus (mV)_Quad: EMG 2"]


def test_cci_takes_named_pairs_of_normalised_envelopes(raw):
    envelope = f"filter --hp 10 --envelope 3 {raw}"
    result = emg(f"{envelope} | normalize --peak | features -f cci:CH3/ch1,ch2/ch4 --whole")
    a, b = np.abs(emg(f"{envelope} | normalize --peak").npz["data"][:, [2, 0]].T)
    assert result.npz["columns"].tolist() == ["cci_ch3_ch1", "cci_ch2_ch4"] and "warning" not in result.stderr
    assert result.npz["data"][0, 0] == pytest.approx(200 * np.minimum(a, b).sum() / (a + b).sum())
    assert "not normalised" in emg(f"{envelope} | features -f cci:ch1/ch2 --whole").stderr
    assert "cci compares envelopes" in emg(f"normalize --peak {raw} | features -f cci:ch1/ch2 --whole").stderr
    for pair in ("", ":ch1/ch1", ":ch1/ch9"):
        refused(f"features -f cci{pair} {raw}", "names of two channels", "ch1, ch2")
    refused(f"features -f cci:ch1,ch2 {raw}", "cci:TA/SO", status=2)


@pytest.mark.parametrize(
    ("gap", "warns"),
    [
        *((Gap(250, missing, "lost"), True) for missing in (5, None)),
        (Gap(225, 10, "lost, filled"), True),
        *((Gap(sample, 9, "lost"), False) for sample in (220, 230)),
    ],
)
def test_a_gap_within_a_segment_is_pointed_out(gap, warns):
    signal = signal_of(NOISE, labels=LABELS)
    write_stream(
        replace(signal, blocks=iter([replace(collect(signal), recording=Recording("r", gaps=[gap]))])), "g.npz"
    )
    stderr = emg("segment --method labels g.npz | features -f iemg --whole").stderr
    assert ("missing or interpolated in segment 2 of r" in stderr) == warns


def test_a_model_of_whole_segments_repeats_them_or_asks_for_segments(raw):
    cut = f"segment --method labels {raw}"
    emg(f"{cut} | features -f logrms,cci:ch1/ch2 --whole -o rows.npz")
    emg("train rows.npz -o model.npz")
    rows = emg(f"{cut} | predict model.npz").rows
    assert rows == emg("predict model.npz rows.npz").rows and all(row["predicted"] == row["label"] for row in rows)
    refused(f"predict model.npz {raw}", "whole segments", "emg segment")
    for flags in ("", "--whole --per recording"):
        refused(f"{cut} | features -f logrms,cci:ch1/ch2 {flags} | predict model.npz", "--whole --per segment")


def test_a_function_named_as_a_newer_feature_keeps_its_columns():
    def peak(window):
        return window.max(axis=0)

    arrays = emgcli.to_arrays(emgcli.extract_features(emgcli.from_array(NOISE, 200), peak, whole=True))
    assert list(arrays["columns"]) == ["peak_ch1", "peak_ch2"] and (arrays["data"] == NOISE.max(axis=0)).all()


@pytest.mark.parametrize("flags", ["--window 100ms", "--step 10ms", "--per window"])
def test_whole_takes_no_windows(raw, flags):
    refused(f"features --whole {flags} {raw}", "uses no windows", status=2)
