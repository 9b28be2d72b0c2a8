import numpy as np
import pytest
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.svm import SVC

from emgcli.io.inputs import read_stream
from emgcli.learn.table import FeatureTable
from emgcli.validate.splits import Split, groups_of

from support import assert_golden, emg, refused, save_signal, shell


def table_of(path):
    return FeatureTable.read(read_stream([path], ["features"])).labelled()


@pytest.fixture
def people():
    for name in "pqr":
        emg(f"record --sim --fast --subject {name} --gestures a,b --reps 4 --hold 1 --rest 1 -o {name}.npz")
    emg("segment --method labels p.npz q.npz r.npz | features -f mav,zc -o people.npz")
    return "people.npz"


@pytest.mark.parametrize("split", ["kfold:5", "holdout:0.2", "last:0.4", "odd-even"])
@pytest.mark.parametrize("form", ["npz", "csv"])
def test_no_cue_and_no_sample_is_on_both_sides(features, split, form):
    emg(f"convert {features} -o rows.{form}")
    table = table_of(f"rows.{form}")
    cue = (table.times[:, :2].mean(axis=1) + 1e-6) // 2
    for fold in Split.parse(split).folds(table):
        assert not set(cue[fold.train]) & set(cue[fold.test])
        assert set(table.labels[fold.train]) == set(table.labels[fold.test]) == {"fist", "open", "in", "rest"}
        assert np.abs(table.times[fold.train, :1] - table.times[fold.test, 0]).min() > 0.25 - 1e-9


def test_kfold_tests_every_row_once_in_order(features):
    assert [row["start"] for row in emg(f"crossval {features}").rows] == [
        row["start"] for row in emg(f"convert --csv {features}").rows
    ]


def test_groups_are_cues_segments_and_trials(raw):
    def groups(line):
        emg(f"{line} -o rows.npz")
        return groups_of(table_of("rows.npz")).max() + 1

    assert groups(f"features -f mav {raw}") == 31
    assert groups(f"segment {raw} | features -f mav --per window") == 15
    assert groups("record --sim --fast --gestures a --reps 4 | segment | features -f mav") == 4
    assert groups(f"convert --tag trial=1 {raw} {raw} | features -f mav") == 2
    # Two bursts within one cue.
    path = save_signal("in.npz", np.repeat([0, 9, 0, 9, 0], 200), labels=["a"] * 1000)
    assert groups(f"segment --method amplitude {path} | features -f mav") == 1


def test_the_default_split_is_not_fooled_by_overlap():
    # Each cue has its own random loudness, which says nothing about its label.
    random = np.random.default_rng(0)
    data = random.normal(size=(8000, 4)) * np.exp(random.normal(size=(40, 4))).repeat(200, axis=0)
    emg(f"features -f logmav {save_signal('in.npz', data, labels=np.tile(np.repeat(['a', 'b'], 200), 20))} -o rows.npz")
    honest, leaky = (emg(f"crossval -c knn {flag} rows.npz | evaluate --json") for flag in ("", "--shuffle-windows"))
    assert honest.json["accuracy"] < 0.7 < 0.9 < leaky.json["accuracy"]
    assert "optimistic" in leaky.stderr and not honest.stderr


def test_odd_rows_train_and_even_rows_test_as_in_scikit_learn():
    random = np.random.default_rng(0)
    rows, labels = (
        random.normal(size=(60, 2)) * [1, 1000] + np.repeat([0, 1, 2], 20)[:, None],
        np.repeat(list("abc"), 20),
    )
    lines = [f"t{n},0,1,{a!r},{b!r},{labels[n]}\n" for n, (a, b) in enumerate(rows.tolist())]
    result = emg(
        "crossval -c svm --split odd-even", stdin="".join(["recording,start,end,f_1,f_2,label\n", *lines]).encode()
    )
    expected = make_pipeline(StandardScaler(), SVC(C=10)).fit(rows[::2], labels[::2]).predict(rows[1::2])
    assert [(row["recording"], row["predicted"]) for row in result.rows] == [
        (f"t{2 * n + 1}", label) for n, label in enumerate(expected)
    ]


def test_by_tag_and_within(people):
    table = table_of(people)
    subjects = table.tag("subject")
    folds = Split.parse("by:subject").folds(table)
    assert [(set(subjects[f.test]), set(subjects[f.train])) for f in folds] == [({s}, set("pqr") - {s}) for s in "pqr"]
    within = emg(f"crossval --within subject --split last:0.5 {people}").rows
    alone = emg("segment --method labels q.npz | features -f mav,zc | crossval --split last:0.5").rows
    assert [row | {"recording": "sim"} for row in within if row["subject"] == "q"] == alone
    assert [row["start"] for row in alone] == ["9.0", "11.0", "13.0", "15.0"]


def test_none_equals_train_then_predict(features, model):
    result = emg(f"crossval --split none {features}")
    assert result.text == emg(f"predict {model} {features}").text and "training rows" in result.stderr


def test_a_comparison_equals_its_single_runs(people):
    rows = emg(f"crossval -c nb,svm --param C=2 --each-feature {people}").rows
    single = emg("segment --method labels p.npz q.npz r.npz | features -f zc | crossval -c svm --param C=2").rows
    assert len(rows) == 4 * 24
    assert rows[-24:] == [row | {"classifier": "svm", "feature": "zc"} for row in single]


def test_jobs_change_nothing(people):
    line = f"crossval -c rda,nb --seed 3 {people}"
    assert shell(f"emg {line} --jobs 2").text == emg(line).text


def test_a_terminal_gets_a_progress_bar(people):
    assert "fitting" in shell(f"TERM=xterm script -qec 'emg crossval {people} -o out.csv' /dev/null").text


def test_bad_splits(features):
    for split in ("kfold:1", "kfold", "holdout:1.5", "random", "by:"):
        refused(f"crossval --split {split} {features}", split, status=2)
    refused(f"crossval --split kfold:40 {features}", "there are 31")
    refused(f"crossval --split by:subject {features}", "no tag 'subject'", "--tag subject=")
    refused(f"crossval --split by:recording {features}", "only sim")
    for name in "ab":
        emg(f"record --sim --fast --label {name} --duration 2 -o {name}.npz")
    refused("features a.npz b.npz | crossval", "each class is one cue", "--shuffle-windows")
    refused("features a.npz b.npz | crossval --split by:recording", "fewer than two classes")


def test_golden(people):
    assert_golden("crossval.csv", emg(f"crossval --split by:subject {people}").text, 1e-3)


def test_a_selection_on_the_same_rows_is_pointed_out(features):
    assert "data leakage" in emg(f"select --method ttest {features} | crossval").stderr
    emg(f"select --method split --split last:0.2 {features} -o train.npz")
    assert not emg("crossval --split kfold:2 train.npz").stderr
