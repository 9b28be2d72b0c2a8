"""The rate, the gaps and the grid that a time column gives."""

from pathlib import Path

import numpy as np
import pytest
from scipy.signal import resample_poly

from emgcli.dsp.resample import resample

from support import collect, emg, random_cuts, refused, save_signal, shell, signal_of

NOISE = np.random.default_rng(0).integers(-99, 99, 4000)


def timed(times, name="t", values=NOISE):
    return (f"emg,{name}\n" + "".join(f"{value},{time}\n" for value, time in zip(values, times, strict=False))).encode()


def of_day(seconds):
    return f"{int(seconds // 3600 % 24):02}:{int(seconds // 60 % 60):02}:{seconds % 60:06.3f}"


@pytest.mark.parametrize(
    ("name", "spelt"),
    [
        ("time", lambda i: f"{i / 500:.3f}"),
        ("TIME", lambda i: 7000 + 2 * i),
        ("time", lambda i: 2000 * i),
        ("time", lambda i: 2_000_000 * i),
        ("Time [ms]", lambda i: 2.0 * i),
        ("t_us", lambda i: 2000 * i),
        ("millis", lambda i: 2 * i),
        ("Zeit (s)", lambda i: f"{i / 500 - 1:.4f}"),
        ("timestamp", lambda i: f"{1.7e9 + i / 500:.6f}"),
        ("timestamp", lambda i: 1_700_000_000_000 + 2 * i),
        ("timestamp", lambda i: 1_700_000_000_000_000 + 2000 * i),
        ("timestamp", lambda i: 1_700_000_000_000_000_000 + 2_000_000 * i),
        ("when", lambda i: of_day(50_000 + i / 500)),
        ("when", lambda i: of_day(86_399 + i / 500)),
        ("when", lambda i: f"2024-03-01T{of_day(50_000 + i / 500)}+01:00"),
        ("when", lambda i: f"01/02/2024 {of_day(3600 + i / 500)} PM"),
    ],
)
def test_any_unit_gives_the_rate(name, spelt):
    result = emg("convert", timed(map(spelt, range(1000)), name))
    assert result.npz["fs"] == 500
    assert result.npz["data"][:, 0].tolist() == NOISE[:1000].tolist()
    assert "500 Hz" in result.stderr and "warning" not in result.stderr


@pytest.mark.parametrize(("rate", "digits"), [(2048, 4), (1259.259, 7), (1926, 5), (44100, 6)])
def test_rounded_times(rate, digits):
    result = emg("convert", timed((f"{i / rate:.{digits}f}" for i in range(4000)), "time (s)"))
    assert result.npz["fs"] == pytest.approx(rate, rel=1e-6)
    assert "warning" not in result.stderr


def test_repeated_times_give_the_rate_of_the_whole_span():
    result = emg("convert", timed(i // 8 * 40 + i % 8 // 2 for i in range(4000)))
    assert result.npz["fs"] == pytest.approx(200, rel=0.005)
    assert "uneven" in result.stderr and "gap" not in result.stderr
    coarse = emg("convert", timed(of_day(int(50_000.7 + i / 250)) for i in range(1100)))
    assert coarse.npz["fs"] == pytest.approx(250, rel=0.005)


def test_a_gap_is_reported_and_does_not_spoil_the_rate():
    content = timed(f"{i / 1000 + 2 * (i >= 300):.3f}" for i in range(1000))
    for flags in ("", "--fs 1000"):
        result = emg(f"convert {flags}", content)
        assert result.npz["fs"] == 1000
        assert "1 gap" in result.stderr and "2.001 s after row 300" in result.stderr
        assert result.npz["meta"]["gaps"] == [{"recording": 0, "sample": 300, "missing": 2000, "reason": "time gap"}]


def test_fs_wins_but_a_disagreement_is_told():
    result = emg("convert --fs 200", timed(range(0, 200, 2)))
    assert result.npz["fs"] == 200
    assert "warning" in result.stderr and "500 Hz" in result.stderr
    assert "states 1000 Hz" in emg("convert --fs 200", b"rate: 1000\n5\n3\n").stderr


def test_time_column_and_time_unit():
    content = b"".join(b"%d,%d\n" % (200 * i, NOISE[i]) for i in range(200))
    refused("convert", "--fs", "--time-column 1", stdin=content)
    assert emg("convert --time-column 1", content).npz["fs"] == 5000
    assert emg("convert --time-column 1 --time-unit ms", content).npz["fs"] == 5


def test_a_time_that_stands_still_gives_no_rate():
    refused("convert", "does not rise", "--fs", stdin=timed([5] * 50, "time"))


def test_a_time_that_starts_again_starts_a_recording():
    result = emg("convert", timed([*range(0, 500, 5), *range(0, 250, 5)]))
    assert [(each["start"], each["end"]) for each in result.npz["meta"]["recordings"]] == [(0, 100), (100, 150)]
    assert result.npz["fs"] == 200 and "starts again" in result.stderr


@pytest.mark.parametrize("rate", [200, 1259.2592592592594, 17.426781, 1000 / 3, 2, 44100])
def test_own_csv_gives_back_the_rate_exactly(rate):
    emg(f"convert {save_signal('a.npz', NOISE[:300], rate)} -o a.csv")
    assert emg("convert a.csv").npz["fs"] == rate
    assert shell("cat a.csv | emg convert --csv").stdout == Path("a.csv").read_bytes()


@pytest.mark.parametrize(("up", "down"), [(1, 5), (2, 1), (16, 25), (3, 2)])
def test_resampling_agrees_with_scipy(up, down):
    seconds = np.arange(4000) / 1000
    wave = 500 + np.sin(2 * np.pi * 31 * seconds) + np.cos(2 * np.pi * 7 * seconds)
    found = emg(f"convert {save_signal('a.npz', wave, 1000)} --resample {1000 * up / down}").npz
    expected = 500 + resample_poly(wave - 500, up, down, window=("kaiser", 9))
    assert found["fs"] == 1000 * up / down and len(found["data"]) == len(expected)
    np.testing.assert_allclose(found["data"][100:-100, 0], expected[100:-100], atol=1e-3)
    assert np.abs(found["data"] - 500).max() < 2.1


@pytest.mark.parametrize("hz", [101, 150, 330])
def test_resampling_does_not_alias(hz):
    tone = np.sin(2 * np.pi * hz * np.arange(4000) / 1000)
    assert np.abs(collect(resample(signal_of(tone, 1000), 200)).data[50:-50]).max() < 2e-4


@pytest.mark.parametrize("rate", [77.7, 200, 2500])
def test_resampling_keeps_labels_whatever_the_chunks(rate):
    random, labels = np.random.default_rng(1), ["a"] * 1000 + ["b"] * 3000
    whole = collect(resample(signal_of(NOISE, 1000, labels), rate))
    cut = collect(resample(signal_of(NOISE, 1000, labels, cuts=random_cuts(random, 4000)), rate))
    np.testing.assert_array_equal(cut.data, whole.data)
    assert cut.labels.tolist() == ["a" if index < rate else "b" for index in range(len(cut))]


def test_resampling_puts_uneven_samples_at_their_times():
    steps = np.random.default_rng(2).uniform(0.6, 1.4, 3000) * np.linspace(0.7, 1.3, 3000) / 1000
    times = np.cumsum(steps) - steps[0]
    found = emg("convert --resample 250", timed(times, "time", np.sin(2 * np.pi * 10 * times))).npz["data"][:, 0]
    assert len(found) == pytest.approx(times[-1] * 250, abs=1.5)
    np.testing.assert_allclose(found[40:-40], np.sin(2 * np.pi * 10 * np.arange(len(found)) / 250)[40:-40], atol=0.005)


def test_resampling_fills_a_gap():
    times = np.r_[0:100, 150:200]
    found = emg("convert --resample 100", timed(times * 10, "time_ms", times * 2)).npz
    np.testing.assert_allclose(found["data"][:, 0], np.arange(200) * 2, atol=1e-9)
    assert [(gap["sample"], gap["missing"]) for gap in found["meta"]["gaps"]] == [(100, 50)]


@pytest.mark.parametrize(
    "text",
    [
        "time,class\n0,rest\n0.2,fist\n0.5,rest\n",
        "0 rest\n0.2 fist\n0.5 rest",
        "Cues\r\nLabel;Time (ms)\r\nrest;0\r\nfist;200\r\nrest;500\r\n",
        "0;rest\n0,2;fist\n0,5;rest\n",
        "sample,label\n0,rest\n20,fist\n50,rest\n",
        "0.0\t0.2\trest\n0.2\t0.5\tfist\n0.5\t1.0\trest\n",
        "recording,start,end,label\nr,0,0.2,rest\nr,0.2,0.5,fist\nr,0.5,1,rest\n",
        "0.5,rest\n0,rest\n0.2,fist\n",
        "0,rest\n0.2,fist\n0.6,open\n0.5,rest\n",
    ],
)
def test_label_files(text):
    Path("cues.txt").write_text(text)
    Path("epoch.csv").write_bytes(timed(1_700_000_000_000 + 10 * np.arange(100)))
    for signal in (save_signal("a.npz", NOISE[:100], 100), "epoch.csv"):
        found = emg(f"convert {signal} --label-file cues.txt").npz
        assert found["classes"][found["labels"]].tolist() == ["rest"] * 20 + ["fist"] * 30 + ["rest"] * 50


def test_label_times_follow_the_files_own_uneven_clock():
    times = np.r_[np.arange(100) * 0.01, 1 + np.arange(100) * 0.02] + 50
    Path("cues.csv").write_text("time,class\n50.5,1.0\n52,0\n")
    found = emg("convert --label-file cues.csv", timed(times, "time")).npz
    assert found["labels"].tolist() == [-1] * 50 + [1] * 100 + [0] * 50
    assert found["classes"].tolist() == ["0", "1"]


@pytest.mark.parametrize(
    ("text", "phrase"),
    [
        ("", "no labels"),
        ("time,label\nsoon,a\n1,b\n", "line 2"),
        ("0,a\n1\n", "line 2"),
        ("0,2,a\n1,3,b\n", "overlaps"),
    ],
)
def test_a_bad_label_file(text, phrase):
    Path("cues.csv").write_text(text)
    refused(f"convert {save_signal('a.npz', NOISE)} --label-file cues.csv", "cues.csv", phrase)


def test_labels_past_the_end_get_a_warning():
    Path("cues.csv").write_text("0,a\n2500,b\n")
    assert "after the end" in emg(f"convert {save_signal('a.npz', NOISE)} --label-file cues.csv").stderr
