"""Comparing methods: `crossval --window`, `evaluate --compare`, and their pictures."""

import re
from itertools import combinations
from pathlib import Path

import numpy as np
import pytest
import scipy
from scipy.stats import wilcoxon

import emgcli
from emgcli.plots import canvas
from emgcli.plots.scores import draw_accuracy
from emgcli.validate.comparison import holm, with_ties

from support import emg, refused

# For each classifier, how many of each subject's 40 rows are right.
RIGHT = {
    "lda": [30, 35, 28, 33, 39, 25, 31, 36],
    "svm": [33, 36, 35, 31, 40, 34, 36, 40],
    "nb": [20, 35, 22, 30, 27, 21, 33, 25],
}


def write(path, right, column="classifier"):
    lines = [f"recording,start,end,predicted,confidence,label,subject,{column}"]
    for method, counts in right.items():
        for subject, count in enumerate(counts):
            lines += [
                f"r,{n},{n + 1},{'ab'[(n + (n >= count)) % 2]},1,{'ab'[n % 2]},s{subject},{method}" for n in range(40)
            ]
    Path(path).write_text("\n".join([*lines, ""]))
    return path


def texts(line):
    emg(f"{line} -o picture.svg")
    return re.findall(r"<text[^>]*>([^<]*)</text>", Path("picture.svg").read_text())


def test_the_comparison_equals_scipys():
    found = emg(f"evaluate --compare --json {write('p.csv', RIGHT)}").json["comparison"]
    scores = {name: np.array(counts) / 40 for name, counts in RIGHT.items()}
    for entry, values in zip(found["methods"], scores.values(), strict=False):
        assert (entry["n"], entry["mean"], entry["sd"]) == pytest.approx((8, values.mean(), values.std(ddof=1)))
    tests = [test for test in found["tests"] if test["score"] == "accuracy"]
    assert [(test["method"], test["versus"]) for test in tests] == list(combinations(RIGHT, 2))
    expected = [wilcoxon(RIGHT[one], RIGHT[other]) for one, other in combinations(RIGHT, 2)]
    assert [(test["statistic"], test["p"]) for test in tests] == [(each.statistic, each.pvalue) for each in expected]
    assert [test["p_holm"] for test in tests] == holm([each.pvalue for each in expected])
    assert emgcli.evaluate(emgcli.read("p.csv"), compare=True)["comparison"] == found


def test_differences_that_tie_but_for_rounding_share_their_rank():
    """Four differences of 1/20, one of -1/20 and three of 2/20: W is 3, and 12 of the 256 signings are as extreme."""
    right = {"one": [14, 18, 9, 17, 17, 15, 11, 15], "other": [13, 16, 10, 16, 16, 13, 10, 13]}
    write("p.csv", {name: [2 * count for count in counts] for name, counts in right.items()})
    test = emg("evaluate --compare --json p.csv").json["comparison"]["tests"][0]
    assert (test["statistic"], test["p"]) == (3, wilcoxon(right["one"], right["other"]).pvalue)
    if tuple(map(int, scipy.__version__.split(".")[:2])) >= (1, 15):  # before, ties get the normal approximation
        assert test["p"] == 12 / 256
    assert with_ties([0.3 - (0.1 + 0.2), 0.7 - 0.65, 0.85 - 0.9, 0.06], 1e-10) == [0, 0.7 - 0.65, 0.65 - 0.7, 0.06]


def test_files_are_methods_whatever_their_rows():
    write("a.csv", {"x": RIGHT["lda"]}, "site")
    Path("b.csv").write_text(Path("a.csv").read_text().replace(",a,s", ",c,s"))
    found = emg("evaluate --compare --json a.csv b.csv").json
    assert [each["method"] for each in found["comparison"]["methods"][:2]] == ["a.csv", "b.csv"]
    assert "pooled" not in found


def test_holms_correction_worked_by_hand():
    assert holm([0.04, 0.01, None, 0.03, 0.6]) == pytest.approx([0.09, 0.04, None, 0.09, 0.6])
    assert holm([0.6, 0.7]) == [1, 1]


def test_text_csv_and_markdown():
    write("p.csv", {"lda": RIGHT["lda"], "s|v_m": [count - 1 - n for n, count in enumerate(RIGHT["lda"])]})
    assert "80.31% ± 11.37%" in emg("evaluate --compare p.csv").text
    rows = emg("evaluate --compare --csv p.csv").rows
    assert [rows[0][key] for key in ("method", "versus", "mean", "p")] == ["lda", "", "0.803125", ""]
    assert [rows[4][key] for key in ("method", "versus", "mean", "p")] == ["lda", "s|v_m", "0.1125", "0.0078125"]
    emg("evaluate --compare p.csv -o table.md")
    lines = Path("table.md").read_text().splitlines()
    assert lines[:2] == ["| method | n | accuracy | balanced |", "| :-- | --: | --: | --: |"]
    assert r"| accuracy | lda | s\|v_m | 8 | 11.25% ± 6.12% | 0 | 0.0078 | 0.0078 |" in lines
    refused("evaluate --csv --markdown p.csv", "one of", status=2)


def test_methods_are_files_or_any_column():
    def methods(line):
        return [row["method"] for row in emg(f"evaluate --compare --csv {line}").rows[:2]]

    for name in ("lda", "svm"):
        write(f"{name}.csv", {"x": RIGHT[name]}, "site")
    assert methods("lda.csv svm.csv") == ["lda.csv", "svm.csv"]
    assert methods(f"{write('p.csv', RIGHT, 'detector')} --by detector,subject") == ["lda", "svm"]
    assert "one method" in emg("evaluate --compare lda.csv").stderr


def test_what_cannot_be_paired():
    uneven = emg(f"evaluate --compare --json {write('p.csv', {'a': RIGHT['lda'], 'b': RIGHT['lda'][:3]})}")
    assert "as few as 3 of 8" in uneven.stderr
    assert [uneven.json["comparison"]["tests"][0][key] for key in ("n", "p")] == [3, 1]
    assert "no p can fall" in emg(f"evaluate --compare {write('p.csv', {'a': [30, 31], 'b': [20, 22]})}").stderr
    refused(f"evaluate --compare {write('p.csv', {'a': [30], 'b': [20]})}", "only s0")
    refused("evaluate --compare", "--tag subject=", stdin=b"recording,start,end,predicted,label\nr,0,1,a,a\n")


def test_windows_are_compared(raw, features):
    rows = emg(f"crossval -c lda --split odd-even --skip 300ms --window 100ms,0.2s --window 100ms {raw}")
    single = emg(f"crossval -c lda --split odd-even --skip 300ms --window 200ms {raw}").rows
    assert [row for row in rows.rows if row.pop("window") == "200ms"] == single
    assert [row["window"] for row in emg("evaluate --csv", rows.stdout).rows] == ["100ms", "200ms"]
    emgcli.write(
        emgcli.crossval(emgcli.read(raw), "lda", split="odd-even", skip=0.3, window=["100ms", "200ms"]), "out.csv"
    )
    assert Path("out.csv").read_bytes() == rows.stdout
    refused(f"crossval --window 100,200ms {raw}", "100ms or 100samples", status=2)
    refused(f"crossval --window 100ms,200ms {features}", "for a signal", status=2)
    with pytest.raises(emgcli.EmgError, match="window must be a time"):
        emgcli.train(emgcli.read(raw), window=["100ms", "200ms"])


def test_regressions_are_compared_and_their_files_named():
    for seed in (1, 2):
        emg(f"record --sim --fast --target force --duration 10 --subject s{seed} --seed {seed} -o {seed}.npz")
    line = "crossval -c ridge --split by:subject 1.npz 2.npz --window"
    rows = emg(f"{line} 100ms,300ms | evaluate --compare --csv").rows
    assert [(row["score"], row["versus"]) for row in rows[6:]] == [("r2", "300ms"), ("mae", "300ms"), ("rmse", "300ms")]
    assert {"100ms", "300ms"} <= set(texts(f"{line} 100ms,300ms | plot"))
    for window in (100, 300):
        emg(f"{line} {window}ms -o w{window}.csv")
    assert {"w100.csv", "w300.csv"} <= set(texts("plot w100.csv w300.csv"))


def test_bars_are_named_after_their_files():
    for name in ("lda", "svm"):
        write(f"{name}.csv", {"x": RIGHT[name]}, "site")
    assert {"lda.csv", "svm.csv", "80.3", "mean ± SD, 8 subjects"} <= set(texts("plot lda.csv svm.csv"))
    assert "true class" in texts("plot lda.csv") and "mean ± SD, 8 subjects" in texts("plot lda.csv --kind accuracy")


def test_a_small_picture_shows_the_spread_and_no_text_collides():
    report = emgcli.evaluate(emgcli.read(write("p.csv", RIGHT)), by=["classifier", "subject"])
    with canvas.styled():
        figure = draw_accuracy(report, "subject", (3.5, 2.5))
        figure.draw_without_rendering()
    (panel,) = figure.axes
    values = np.array(list(RIGHT.values())) * 2.5
    np.testing.assert_allclose([bar.get_height() for bar in panel.patches], values.mean(axis=1))
    whiskers = [np.ptp(each.get_segments()[0][:, 1]) / 2 for each in panel.collections]
    np.testing.assert_allclose(whiskers, values.std(axis=1, ddof=1))
    words = [*panel.texts, *panel.get_xticklabels(), *panel.get_yticklabels(), panel.xaxis.label, panel.yaxis.label]
    boxes = [word.get_window_extent() for word in words]
    assert all(figure.bbox.contains(*corner) for box in boxes for corner in box.corners())
    assert not any(one.overlaps(other) for one, other in combinations(boxes, 2))


def test_one_methods_matrix_is_picked():
    write("p.csv", RIGHT)
    for name in ("svm", "classifier=svm"):
        drawn = texts(f"plot p.csv --pick {name}")
        assert {"svm", "89.1% of 320 rows", "true class"} <= set(drawn) and "lda" not in drawn
    refused("plot p.csv --pick knn", "'lda', 'svm', 'nb'")
    refused("plot p.csv --pick lda --by ''", "one method")
