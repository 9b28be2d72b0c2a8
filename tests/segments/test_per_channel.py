import numpy as np
import pytest

from emgcli.dsp.advice import filter_signal

from support import DATA, collect, emg, needs_data, refused, save_signal, signal_of


def bursts(spans, seconds, decibels=20, fs=1000, seed=0):
    """White noise, and over it bursts in the band of EMG."""
    noise, muscle = np.random.default_rng(seed).normal(size=(2, round(seconds * fs)))
    muscle = collect(filter_signal(signal_of(muscle, fs), hp=20, lp=min(250, 0.45 * fs), order=2)).data[:, 0]
    for (start, end), level in zip(spans, np.broadcast_to(decibels, len(spans)), strict=True):
        rows = slice(round(start * fs), round(end * fs))
        noise[rows] += 10 ** (level / 20) * muscle[rows] / muscle.std()
    return noise


def found(data, fs=1000, flags=""):
    rows = emg(f"segment --per-channel --list {flags} {save_signal('in.npz', data, fs)}").rows
    return np.reshape([(float(row["start"]), float(row["end"])) for row in rows], (-1, 2))


@pytest.mark.parametrize("fs", [200, 1000, 4000])
@pytest.mark.parametrize("decibels", [10, 60, np.linspace(10, 40, 50)], ids=["weak", "strong", "mixed"])
def test_bursts_of_100_ms_to_2_s_are_found_to_the_sample(fs, decibels):
    random = np.random.default_rng(1)
    lengths = np.column_stack([random.uniform(0.2, 1, 50), random.permutation(np.geomspace(0.1, 2, 50))])
    spans = np.cumsum(lengths).reshape(-1, 2)
    listed = found(bursts(spans, spans[-1, 1] + 0.5, decibels, fs), fs)
    errors = np.abs(listed[:, None] - spans).min(axis=0)
    assert len(listed) <= 51 and (errors.max(axis=1) < 0.1).sum() >= 49
    assert (np.median(errors, axis=0) < 0.01).all()


def test_each_muscle_has_its_own_rows():
    data = np.column_stack([bursts([(1, 1.35), (2, 2.35)], 3), bursts([], 3), bursts([(0, 0.5), (2.6, 3)], 3, seed=1)])
    path = save_signal("in.npz", data, 1000, np.repeat(["slow", "fast"], 1500), columns=["sol", "idle", "ta"])
    result = emg(f"segment --per-channel --list {path}")
    assert result.text.startswith("recording,channel,start,end,label\n")
    assert [(row["channel"], row["label"]) for row in result.rows] == [
        *(("sol", "slow"), ("sol", "fast"), ("ta", "slow"), ("ta", "fast"))
    ]
    times = [float(row[edge]) for row in result.rows for edge in ("start", "end")]
    np.testing.assert_allclose(times, [1, 1.35, 2, 2.35, 0, 0.5, 2.6, 3], atol=0.01)
    assert "no burst was found in idle of test" in result.stderr


SECONDS = np.arange(4000) / 1000


@pytest.mark.parametrize(
    "change",
    [
        lambda x: x * 1e-9,
        lambda x: x + 512 + 30 * np.sin(3 * SECONDS),
        lambda x: x * (SECONDS < 3),
        lambda x: x * (SECONDS % 1 < 0.35) * (SECONDS > 1) * (SECONDS < 3),
        lambda x: x + 40 * (SECONDS == 0.5) + 40 * (SECONDS == 0.92),
    ],
    ids=["tiny", "drifting offset", "sensor off", "silent rest", "spikes"],
)
def test_it_needs_no_particular_signal(change):
    spans = [(1, 1.35), (2, 2.35)]
    np.testing.assert_allclose(found(change(bursts(spans, 4))), spans, atol=0.015)


@pytest.mark.parametrize("data", [bursts([], 120), np.zeros(500), [1.0], bursts([], 0.05), np.arange(500)])
def test_no_burst_is_made_up(data):
    assert not len(found(data))


def test_the_lengths_can_be_set():
    data = bursts([(1, 1.03), (2, 2.2), (2.28, 2.5)], 4, 30)
    np.testing.assert_allclose(found(data), [(2, 2.5)], atol=0.01)
    spans = found(data, flags="--min-length 20ms --hangover 50ms")
    np.testing.assert_allclose(spans, [(1, 1.03), (2, 2.2), (2.28, 2.5)], atol=0.01)


def test_bad_input(raw):
    refused(f"segment --per-channel {raw}", "needs --list", status=2)
    refused(f"segment --per-channel --list --method tepe {raw}", "--method is not for --per-channel", status=2)
    refused(f"segment --per-channel --list --threshold 0 {raw}", "--threshold is not for", status=2)
    refused(f"filter --envelope 6 {raw} | segment --per-channel --list", "raw EMG")
    assert "like an envelope" in emg(f"filter --rms 0.2 {raw} --csv | segment --per-channel --list").stderr


@needs_data
def test_the_calf_and_the_shin_take_turns_in_walking():
    soleus, _, tibialis = np.loadtxt(DATA / "lab/walking.anc", skiprows=11, usecols=(19, 20, 21)).T
    calf, shin = found(soleus, 2000), found(tibialis, 2000)
    assert (len(calf), len(shin)) == (2, 3)
    assert (shin[:2, 1] < calf[:, 0]).all() and (calf[:, 1] < shin[1:, 0]).all()
