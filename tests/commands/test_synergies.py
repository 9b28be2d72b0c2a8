import csv
from itertools import pairwise
from pathlib import Path

import numpy as np
import pytest
from scipy.optimize import linear_sum_assignment
from sklearn.decomposition import NMF

import emgcli
from emgcli.synergy.factorisation import factorise, matched, straight_from

from support import DATA, emg, needs_data, refused, save_signal

WEIGHTS = np.array([[4, 3, 2, 0, 0, 0, 1, 0], [0, 0, 2, 4, 3, 0, 0, 1], [1, 0, 0, 0, 1, 4, 3, 3]], float)
WEIGHTS /= np.linalg.norm(WEIGHTS, axis=1)[:, None]
STRIKES = np.cumsum([20, 100, 130, 90, 110, 120])


def walking(peaks=(0.2, 0.5, 0.8), noise=0.01):
    """Envelopes at 100 Hz of three synergies, over strides of unequal length."""
    phase = np.interp(np.arange(STRIKES[-1] + 20), STRIKES, range(len(STRIKES))) % 1
    activations = np.exp(-np.square((phase[:, None] - peaks) / 0.09))
    return activations @ WEIGHTS + noise * np.random.default_rng(0).normal(size=(len(phase), 8))


def save_strides(path, data, **tags):
    events = {"strike": STRIKES / 100, "off": STRIKES[:-1] / 100 + 0.6}
    signal = emgcli.from_array(data, 100, name=Path(path).stem, events=events, tags=tags)
    emgcli.write(emgcli.segment_signal(signal, "events", event="strike"), path)


def table(path):
    return list(csv.DictReader(Path(path).read_text().splitlines()))


def column(rows, name, width=None):
    values = np.array([float(row[name]) for row in rows])
    return values.reshape(-1, width) if width else values


def test_known_synergies_come_back_in_the_order_of_their_peaks():
    save_strides("a.npz", walking(peaks=(0.8, 0.2, 0.5)))
    result = emg("synergies a.npz --report report.csv")
    weights = column(result.rows, "weight", 8)
    assert list(result.rows[0]) == ["synergy", "channel", "weight"] and "warning" not in result.stderr
    assert np.allclose(weights, WEIGHTS[[1, 2, 0]], atol=0.02) and np.allclose(np.linalg.norm(weights, axis=1), 1)
    report = table("report.csv")
    assert list(report[0]) == ["synergies", "r2", "vaf", "chosen"]
    assert [(row["synergies"], row["chosen"]) for row in report] == list(zip("123456", "001000", strict=True))
    assert emg("synergies a.npz --count 3").stdout == result.stdout


def test_the_tables_agree_with_numpy_and_scikit_learn():
    data = walking(noise=0.05)
    save_strides("a.npz", data)
    weights = column(emg("synergies a.npz --count 2 --activations a.csv --report r.csv").rows, "weight", 8)
    at = np.concatenate([np.linspace(start, end - 1, 101) for start, end in pairwise(STRIKES)])
    joined = np.column_stack([np.interp(at, np.arange(len(data)), each) for each in data.T]).clip(min=0)
    activations = column(table("a.csv"), "activation").reshape(5, 2, 101).transpose(0, 2, 1).reshape(-1, 2)
    error = np.square(joined - activations @ weights).sum()
    (chosen,) = (row for row in table("r.csv") if row["chosen"] == "1")
    assert float(chosen["r2"]) == pytest.approx(1 - error / joined.var() / joined.size)
    assert float(chosen["vaf"]) == pytest.approx(1 - error / np.square(joined).sum())
    assert error <= 1.001 * NMF(2, init="nndsvda", max_iter=2000).fit(joined).reconstruction_err_ ** 2


def test_vaf_takes_the_smallest_count_that_reaches_it():
    save_signal("a.npz", walking(), 100)
    emg("synergies a.npz --vaf 0.6 --report r.csv")
    vaf = column(table("r.csv"), "vaf")
    assert vaf[0] < 0.6 <= vaf[1] and column(table("r.csv"), "chosen").argmax() == 1
    assert "no count reaches" in emg("synergies a.npz --vaf 0.999999").stderr


@pytest.mark.parametrize(
    ("r2", "count"), [([0.1, 0.2, 0.3, 0.4], 1), ([0.4, 0.8, 0.82, 0.84], 2), ([0.2, 0.7, 0.9, 0.95], 3), ([0.7], 1)]
)
def test_the_count_is_where_the_curve_becomes_straight(r2, count):
    assert straight_from(r2) == count


def test_a_long_signal_is_fitted_on_all_its_samples():
    data = np.tile(walking(noise=0.05).clip(min=0), (20, 1))
    long, short = factorise(data, 3), factorise(data[: len(data) // 20], 3)
    assert len(long.activations) == len(data) > 10_000 and long.r2 == pytest.approx(short.r2, abs=1e-4)


def test_groups_get_their_own_synergies_and_pooled_subjects_a_warning():
    save_strides("a.npz", walking(), subject="ann")
    save_strides("b.npz", walking(peaks=(0.5, 0.2, 0.8)), subject="bo")
    assert "subjects (ann, bo) are pooled" in emg("synergies a.npz b.npz --count 3").stderr
    result = emg("synergies a.npz b.npz --by subject --count 3")
    assert "warning" not in result.stderr and "not the same synergy in all groups" in result.stderr
    alone = emg("synergies b.npz --count 3").rows
    assert result.rows[24:] == [row | {"subject": "bo"} for row in alone]


def test_labels_form_groups_without_segments():
    data = walking()
    save_signal("a.npz", data, 100, ["slow"] * 250 + ["fast"] * (len(data) - 250))
    result = emg("synergies a.npz --by label --count 3 --activations a.csv")
    assert "label slow: 3 synergies from 250 samples" in result.stderr
    assert next(row["time"] for row in table("a.csv") if row["label"] == "fast") == "2.5"


def test_synergies_are_matched_by_their_weights():
    stranger = np.eye(8)[7:]
    assert matched([WEIGHTS[[2, 0]], WEIGHTS, np.vstack([stranger, WEIGHTS[1]])]) == [[2, 0], [0, 1, 2], [3, 1]]


@pytest.mark.parametrize(
    ("change", "warning"),
    [
        (lambda channel: 0 * channel, "no signal in ch2"),
        (lambda channel: 100 * channel, "ch2 is over 5 times ch1"),
        (lambda channel: channel / 1000, "dead"),
        (lambda channel: np.sin(np.arange(len(channel)) / 30), "much of ch2 lies below 0"),
    ],
)
def test_an_odd_channel_gets_a_warning(change, warning):
    data = walking(noise=0)
    data[:, 1] = change(data[:, 1])
    save_signal("a.npz", data, 100)
    assert warning in emg("synergies a.npz --count 3").stderr


def test_wrong_input_is_refused(raw):
    save_signal("a.npz", walking(), 100)
    save_signal("flat.npz", np.ones((50, 4)))
    refused(f"synergies {raw}", "raw EMG", "--envelope 6")
    refused(f"filter --envelope 9 {raw} | filter --hp 3 | synergies", "far below 0")
    refused("synergies flat.npz", "no activity")
    refused("convert a.npz --to 5samples | synergies", "only 5 samples")
    refused("convert a.npz --columns 1 | synergies", "1 channel")
    refused("synergies a.npz --count 7", "the most is 6")
    refused("synergies a.npz --phase off", "has none")
    refused("synergies a.npz --by day", "not 'day'")
    refused("synergies a.npz --vaf 90", "0.9", status=2)
    refused("synergies a.npz --vaf 0.9 --count 2", "one of them", status=2)
    assert "not smoothed" in emg(f"filter --rectify {raw} | convert --to 3s | synergies --count 1").stderr


def test_the_figure_is_the_same_from_envelopes_and_from_tables():
    save_strides("a.npz", walking(), speed="slow")
    save_strides("b.npz", walking(peaks=(0.5, 0.2, 0.8)), speed="fast")
    flags = "a.npz b.npz --by speed --count 3 --phase off"
    assert "most similar weights" in emg(f"plot --kind synergies {flags} -o direct.svg").stderr
    emg(f"synergies {flags} --activations a.csv --report r.csv -o w.csv")
    emg("plot a.csv - -o tables.svg", Path("w.csv").read_bytes())
    picture = Path("direct.svg").read_text()
    assert picture == Path("tables.svg").read_text()
    assert all(f">{text}<" in picture for text in ("synergy 3", "ch8", "cycle (%)", "fast (n = 5)", "off"))
    assert "synergy 4" not in picture
    emg("plot r.csv a.csv w.csv -o all.svg")
    assert "R²" in Path("all.svg").read_text()
    assert "for the curves too" in emg("plot w.csv -o bars.svg").stderr
    emg("synergies a.npz b.npz --by speed --count 2 -o other.csv")
    refused("plot other.csv a.csv -o x.svg", "one run")
    refused("plot a.npz w.csv -o x.svg", "a.npz is no table")
    for name in ("w.csv", "a.csv", "r.csv"):
        refused(f"convert --fs 100 {name}", "only `emg plot` reads")


def test_many_groups_are_drawn_as_their_mean():
    for name in "abcde":
        save_strides(f"{name}.npz", walking(), subject=name)
    emg("plot --kind synergies --count 3 --by subject a.npz b.npz c.npz d.npz e.npz -o all.svg")
    assert all(text in Path("all.svg").read_text() for text in ("each subject", "n = 5"))


@needs_data
def test_walkers_have_the_synergies_of_the_reference():
    reference = table(DATA / "lab/walkers-synergies.csv")
    for person in {row["person"] for row in reference}:
        result = emg(f"synergies --fs 200 {DATA}/lab/walkers/{person}.csv --report r.csv")
        theirs = [row for row in reference if row["person"] == person]
        expected = np.array([list(row.values())[3:] for row in theirs], float)
        cosines = column(result.rows, "weight", 13) @ expected.T
        assert len(cosines) == len(expected) and "warning" not in result.stderr
        assert cosines[linear_sum_assignment(cosines, maximize=True)].min() >= 0.97
        assert column(table("r.csv"), "r2")[len(expected) - 1] == pytest.approx(float(theirs[0]["r2"]), abs=0.003)
