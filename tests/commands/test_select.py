import csv
from pathlib import Path

import numpy as np
import pytest
from scipy import stats

from support import assert_golden, emg, load, refused


def as_csv(names, rows, labels, subjects=None):
    lines = [",".join(["recording,start,end", *names, "label"] + ["subject"] * bool(subjects))]
    for n, (row, label) in enumerate(zip(np.asarray(rows, float).tolist(), labels, strict=True)):
        lines.append(",".join([f"t{n},0,1", *map(repr, row), label] + ([subjects[n]] if subjects else [])))
    return "\n".join([*lines, ""]).encode()


def report():
    return list(csv.DictReader(Path("report.csv").read_text().splitlines()))


@pytest.fixture
def two_of_three():
    """mav on ch1 tells a and b from c and d, wl on ch3 tells a and c from b and d, and the rest is noise."""
    targets = np.arange(80) % 4
    rows = np.random.default_rng(0).normal(size=(80, 9))
    rows[:, 0] += 20 * (targets // 2)
    rows[:, 8] += 20 * (targets % 2)
    return as_csv([f"{f}_ch{c}" for f in ("mav", "zc", "wl") for c in (1, 2, 3)], rows, np.array(list("abcd"))[targets])


def test_forward_adds_whole_features_while_accuracy_rises(two_of_three):
    result = emg("select -c lda --report report.csv", two_of_three)
    assert " ".join(result.npz["columns"]) == "mav_ch1 mav_ch2 mav_ch3 wl_ch1 wl_ch2 wl_ch3"
    assert [(row["round"], row["added"]) for row in report()][-1] == ("3", "")
    assert sorted(row["feature"] for row in report() if row["added"]) == ["mav", "wl"]
    assert max(float(row["accuracy"]) for row in report()) == 1 and "accuracy" in result.stderr


def test_forward_by_channel_and_keep(two_of_three):
    by_channel = emg("select -c lda --by channel", two_of_three).npz["columns"]
    assert " ".join(by_channel) == "mav_ch1 mav_ch3 zc_ch1 zc_ch3 wl_ch1 wl_ch3"
    assert [len(emg(f"select --keep {n}", two_of_three).npz["columns"]) for n in (1, 3)] == [3, 9]


def test_a_pair_column_needs_both_its_channels(features, raw):
    emg(f"select --by channel --keep 2 --split holdout:0.3 {features} -o two.npz")
    first, second = (name.removeprefix("logmav_") for name in load("two.npz")["columns"][:2])
    assert load("two.npz")["columns"][2:].tolist() == [
        f"logcov_{a}_{b}" for a, b in [(first,) * 2, (first, second), (second,) * 2]
    ]
    emg("train two.npz -o model.npz")
    assert emg(f"predict model.npz {raw}").text == emg("predict model.npz two.npz").text


def test_forward_passes_over_a_dead_channel():
    rows = np.column_stack([np.zeros(20), np.arange(20) % 2 + np.linspace(0, 0.1, 20)])
    assert emg("select --by channel", as_csv(["mav_ch1", "mav_ch2"], rows, "ab" * 10)).npz["columns"].tolist() == [
        "mav_ch2"
    ]


def test_ttest_equals_scipy():
    targets = np.repeat(np.arange(5), [10, 10, 7, 12, 10])
    rows = np.random.default_rng(1).normal(size=(49, 6)) + targets[:, None] * [0.1, 0.1, 2, 1, 0.5, 0.4]
    names = [f"{f}_ch{c}" for f in ("zc", "mav", "wl") for c in (1, 2)]
    result = emg("select --method ttest --keep 2 --report report.csv", as_csv(names, rows, map(str, targets)))
    groups = [rows[targets == target] for target in range(5)]
    expected = sum(stats.ttest_ind(a, b).pvalue for a in groups for b in groups).reshape(3, 2).T
    table = np.array([[float(row[name]) for name in ("zc", "mav", "wl")] for row in report()])
    np.testing.assert_allclose(table, [*expected, expected.sum(axis=0), [3, 1, 2]], rtol=1e-8)
    assert [row["channel"] for row in report()] == ["ch1", "ch2", "total", "rank"]
    assert result.npz["columns"].tolist() == names[2:]


def test_ttest_where_no_class_varies():
    rows = as_csv(["same_ch1", "apart_ch1"], [[0.1, 0.1]] * 3 + [[0.1, 0.7]] * 7, "aaabbbbbbb")
    emg("select --method ttest --report report.csv", rows)
    assert report()[0] == {"channel": "ch1", "same": "4", "apart": "2"}


# The active channels of subjects a to k in Tables IV to VII of Falih et al.
FALIH = {
    "wrist": "12345678 1234578 1234578 134578 12345678 12345678 12345678 1234578 12345678 12345678 1234578",
    "stretch": "12348 123458 123478 23478 12348 12345678 123478 123458 12348 1234578 123478",
    "wave-in": "123678 1234678 123678 23678 123678 13678 13678 1234678 1234678 123478 12678",
    "wave-out": "12345 123456 12345 234 12346 123457 23456 123458 12345 123456 234",
    "relax": "- - - - - - - - - - -",
}


@pytest.mark.parametrize("flags", ["", "--threshold 10"])
def test_activation_gives_the_papers_table_xii(flags):
    cases = [
        (pose, who, used) for pose, maps in FALIH.items() for who, used in zip("abcdefghijk", maps.split(), strict=True)
    ] * 5
    rows = [[40 if str(channel) in used else 1 for channel in range(1, 9)] for _, _, used in cases]
    given = as_csv([f"mav_ch{n}" for n in range(1, 9)], rows, [c[0] for c in cases], [c[1] for c in cases])
    result = emg(f"select --method activation {flags} --report report.csv --csv", given)
    kept = {pose: "".join(sorted({row["subject"] for row in result.rows if row["label"] == pose})) for pose in FALIH}
    # For wave-in the paper lists abfhi, which its own Table VI does not give.
    assert kept == {
        "wrist": "aefgij",
        "stretch": "cfgjk",
        "wave-in": "abcehi",
        "wave-out": "abcfhij",
        "relax": "abcdefghijk",
    }
    dominant = {
        r["label"]: "".join(str(n) for n in range(1, 9) if r[f"ch{n}"] == "1") for r in report() if not r["kept"]
    }
    assert dominant == {"wrist": "12345678", "stretch": "123478", "wave-in": "123678", "wave-out": "12345", "relax": ""}
    assert len(result.rows) == 175 and "optimistic" in result.stderr


def test_the_two_sides_of_a_split_are_those_of_crossval(features):
    sides = {
        side: emg(f"select --method split --split holdout:0.4 --side {side} {features} -o {side}.npz")
        for side in ("train", "test")
    }
    emg("train train.npz -o model.npz")
    assert emg("predict model.npz test.npz").text == emg(f"crossval --split holdout:0.4 {features}").text
    assert "test rows" in sides["test"].stderr


def test_bad_input(features, two_of_three):
    refused("select --keep 4", "which is 3", stdin=two_of_three)
    refused(f"select --method activation {features}", "no tag 'subject'")
    refused("select --method activation", "needs an amplitude", stdin=as_csv(["zc_ch1"], [[1], [2]], "ab"))
    refused("select --method ttest", "two rows of each class", stdin=as_csv(["zc_ch1"], [[1], [2]], "ab"))
    refused("select --by channel", "not named like", stdin=as_csv(["x"], [[1], [2]], "ab"))
    refused(f"select --method activation --keep 2 {features}", "--keep is not for --method activation", status=2)
    refused(f"select --method split {features}", "two sides", status=2)


def test_golden(raw):
    line = f"segment --method labels {raw} | features -f mav,var0,zc | select --method ttest"
    assert_golden("select.txt", emg(line).stderr, 1e-3)
