"""From strides to a paper: people, sessions and sides. Each number is checked against NumPy or SciPy."""

from pathlib import Path

import numpy as np
import pytest
from scipy import stats

import emgcli
from emgcli.cycles.permutation import paired_test, unpaired_test
from emgcli.stream.sides import side_of

from support import DATA, emg, load, needs_data, refused

STRIDES = "segment --method events --event strike"
POINTS = 11
SIDES = {"left": ["L_TA", "LT TIB.ANT."], "right": ["TA r", "RightSoleus", "RHS", "RVL"], "": ["RF", "LG", "lateralis"]}


def walk(name, cycles, *, channels=("TA",), event="strike", targets=None, **tags):
    """`cycles` is strides x samples, or strides x samples x channels, at 100 Hz."""
    cycles = np.asarray(cycles, float)
    data = cycles.reshape(cycles.shape[0] * cycles.shape[1], -1)
    events = {event: np.arange(len(cycles) + 1) * cycles.shape[1] / 100}
    signal = emgcli.from_array(data, 100, channels=channels, name=name, tags=tags, events=events, targets=targets)
    emgcli.write(signal, f"{name}.npz")
    return f"{name}.npz"


def column(rows, name, **where):
    return np.array([float(row[name] or "nan") for row in rows if row.items() >= where.items()])


def test_each_person_counts_once():
    files = f"{walk('a', np.full((32, 50), 8), subject='a')} {walk('b', np.full((4, 50), 70), subject='b')}"
    pooled, across = (emg(f"{STRIDES} {files} | average {flag}") for flag in ("", "--across subject"))
    assert column(pooled.rows, "mean")[0] == pytest.approx((32 * 8 + 4 * 70) / 36)
    assert "--across subject" in pooled.stderr and "pooled" not in across.stderr
    assert [column(across.rows, name)[0] for name in ("mean", "sd", "n")] == pytest.approx([39, 62 / 2**0.5, 2])
    assert "pooled" not in emg(f"{STRIDES} {files} | average --by subject").stderr
    refused(f"{STRIDES} {files} {walk('c', np.ones((3, 50)))} | average --across subject", "c has no subject")


def study(people, sizes=(3, 5)):
    """`people` names each group's subjects. Gives the files, and each group's people x points."""
    random, files, means = np.random.default_rng(0), [], []
    for shift, (group, subjects) in enumerate(people.items()):
        cycles = [random.normal(10 + 2 * shift * np.hanning(POINTS), 1, (sizes[shift], POINTS)) for _ in subjects]
        files += [walk(f"{group}{s}", each, subject=s, group=group) for s, each in zip(subjects, cycles, strict=True)]
        means.append(np.array([each.mean(axis=0) for each in cycles]))
    return " ".join(files), means


@pytest.mark.parametrize("second", ["abcdefg", "hijkl"])
@pytest.mark.parametrize("across", ["", "--across subject"])
def test_compare_agrees_with_scipy(second, across):
    files, means = study({"x": "abcdefg", "y": second})
    result = emg(f"{STRIDES} {files} | average --by group --compare --points {POINTS} {across}")
    is_paired = second == "abcdefg"
    t_test = stats.ttest_rel if is_paired else stats.ttest_ind
    t = t_test(*means).statistic

    def largest(one, other):
        return np.abs(t_test(means_of[one], means_of[other]).statistic).max()

    means_of, people = np.vstack(means), (np.arange(7), 7 + np.arange(len(second)))
    kind = "samples" if is_paired else "independent"
    null = stats.permutation_test(people, largest, permutation_type=kind, vectorized=False).null_distribution
    for group, own in zip("xy", means, strict=True):
        assert column(result.rows, "t", group=group) == pytest.approx(t)
        assert column(result.rows, "p", group=group) == pytest.approx([np.mean(null >= abs(x) - 1e-9) for x in t])
        assert column(result.rows, "sd", group=group) == pytest.approx(own.std(axis=0, ddof=1))
    assert column(result.rows, "p").min() < 0.05 and ("unpaired" in result.stderr) != is_paired


@pytest.mark.parametrize("test", [paired_test, unpaired_test])
@pytest.mark.parametrize("people", [7, 16])
def test_groups_with_no_difference_differ_in_5_percent(test, people):
    random = np.random.default_rng(people)
    curves = np.exp(0.2 * random.normal(size=(200, 2, people, 12)).cumsum(axis=-1))
    assert 0.02 <= np.mean([test(*groups).p.min() <= 0.05 for groups in curves]) <= 0.085


def test_equal_values_do_not_differ():
    same = np.full((6, 4), 0.1)
    assert paired_test(same, same).p.tolist() == unpaired_test(same, same).p.tolist() == [1] * 4


def test_compare_says_what_it_cannot_do():
    files, _ = study({"x": "abcd", "y": "abce"})
    said = emg(f"{STRIDES} {files} | average --by group --compare").stderr
    assert "d, e: in only one group" in said and "cannot be below 0.25" in said
    refused(f"{STRIDES} {files} | average --by subject --compare", "two groups", "gives 5")
    refused(f"{STRIDES} {files} | average --compare", "--by", status=2)
    refused(f"{STRIDES} xa.npz ye.npz | average --by group --compare", "two or more")


def test_a_target_is_averaged_where_it_has_values():
    angle = np.tile(np.linspace(-20, 60, 50), 3) + np.repeat([0, 10, np.nan], 50)
    walk("a", np.ones((3, 50)), targets={"knee": angle})
    rows = emg(f"{STRIDES} a.npz | average --points 3").rows
    assert column(rows, "mean", channel="target_knee") == pytest.approx([-15, 25, 65])
    assert set(column(rows, "n", channel="target_knee")) == {2} and set(column(rows, "n", channel="TA")) == {3}


@pytest.mark.parametrize(
    ("name", "side"),
    [(name, side) for side, names in SIDES.items() for name in names],
)
def test_sides(name, side):
    assert side_of(name, ["RVL", "LVL", "RF", "LG"]) == side


@pytest.mark.parametrize(
    "line",
    [
        "segment --method events --event RHS {} | average",
        "segment --method events --event RHS {} | features -f coa",
        "segment --per-channel --list --relative-to RHS {}",
    ],
)
def test_the_other_side_gets_a_warning(line):
    walk("a", np.random.default_rng(0).random((3, 50, 2)), channels=["L_TA", "R_TA"], event="RHS")
    assert "L_TA seem to be of the left side" in emg(line.format("a.npz")).stderr
    assert "side" not in emg("convert a.npz --columns R_TA- | " + line.format("")).stderr


def test_an_open_range_of_names():
    walk("a", np.ones((3, 50, 3)), channels=["L_TA", "R_RF", "R_TA"])
    assert emg("convert a.npz --columns R_RF-").npz["columns"].tolist() == ["R_RF", "R_TA"]


@pytest.fixture
def days():
    """On day 2 the electrodes give twice the amplitude. The effort is 25% of the maximum, and then 50%."""
    for day in (1, 2):
        walk(f"mvc{day}", np.full((1, 50), 100 * day), subject="a", day=day)
        for trial in (1, 2):
            walk(f"walk{day}{trial}", np.full((trial, 50), 25 * trial * day), subject="a", day=day)
    return "walk11.npz walk12.npz walk21.npz walk22.npz"


def levels(result):
    return [result.npz["data"][each["start"], 0] for each in result.npz["meta"]["recordings"]]


def test_each_day_gets_its_own_maximum(days):
    line = f"normalize {days} --mvc mvc1.npz --mvc mvc2.npz"
    pooled, matched = emg(line), emg(f"{line} --within subject,day")
    assert levels(pooled) == [12.5, 25, 25, 50] and pooled.stderr.count("--within subject,day") == 1
    assert levels(matched) == levels(emg(f"{line} --within day")) == [25, 50, 25, 50]
    assert "--within" not in matched.stderr + emg(f"{line} --within subject").stderr
    assert "maxima are from day 1" in emg("normalize walk21.npz --mvc mvc1.npz").stderr
    refused(f"normalize {days} --mvc mvc1.npz --within day -o x.npz", "walk21 has subject/day a/2")
    refused(f"{line} --within session", "no tag `session`")


def test_a_day_shares_its_peak_or_its_mean(days):
    assert levels(emg(f"normalize {days} --peak --within day")) == [50, 100, 50, 100]
    assert levels(emg(f"normalize {days} --mean --within day")) == pytest.approx([60, 120, 60, 120])


def test_a_model_does_not_replay_maxima_by_day(raw):
    normalized = f"convert {raw} --tag day=1 | filter --envelope 5 | normalize --peak --within day"
    emg(f"{normalized} | features -f mav | train -o m.npz")
    assert emg(f"{normalized} | predict m.npz").rows
    refused(f"predict m.npz {raw}", "--within day", "normalise it in the same way")


def test_dropping_a_cycle():
    walk("a", np.repeat([[1], [2], [90], [4]], 50, axis=1))
    emg(f"{STRIDES} a.npz -o cut.npz")
    for line in (f"{STRIDES} a.npz --drop 3", "segment cut.npz --drop 3"):
        result = emg(line)
        assert result.npz["segments"].tolist() == [[0, 50], [50, 100], [150, 200]] and len(result.npz["data"]) == 200
        assert result.npz["meta"]["history"][-1] == {"step": "drop_segments", "drop": ["3"]}
    rows = emg(f"{STRIDES} a.npz {walk('b', np.full((2, 50), 7))} --drop a:3,b:1 | features -f mav --whole --long").rows
    assert [(row["mav"], row["segment"]) for row in rows] == [("1.0", "1"), ("2.0", "2"), ("4.0", "3"), ("7.0", "1")]
    refused(f"{STRIDES} a.npz b.npz --drop 3 -o x.npz", "several recordings", "a:1")
    refused("segment cut.npz --drop 5 -o x.npz", "only 4 segments")
    refused("segment cut.npz --drop c:1 -o x.npz", "no recording is named c")


def bump(centre, width=20):
    """One cycle of 100 samples: a triangle above a floor, so many samples wide at half its height."""
    return 1 + 8 * np.maximum(1 - np.abs((np.arange(100) - centre + 50) % 100 - 50) / (width + 0.5), 0)


def test_the_centre_and_the_width_go_round_the_cycle():
    walk("a", [bump(96), bump(2), bump(2)], subject="a", speed="slow")
    walk("b", [bump(40, 10)], subject="b", speed="slow")
    rows = emg(f"{STRIDES} a.npz b.npz | features -f coa,fwhm --long").rows
    assert column(rows, "coa") == pytest.approx([96, 2, 2, 40]) and column(rows, "fwhm").tolist() == [21, 21, 21, 11]
    means = emg(f"{STRIDES} a.npz b.npz | features -f coa,mav --mean-by subject --long").rows
    assert list(means[0]) == ["subject", "speed", "channel", "n", "coa", "mav"]
    assert column(means, "coa") == pytest.approx([stats.circmean([96, 2, 2], 100), 40])
    assert column(means, "mav") == pytest.approx([bump(2).mean(), bump(40, 10).mean()])
    assert column(means, "n").tolist() == [3, 1]
    assert "several subjects" in emg(f"{STRIDES} a.npz b.npz | features -f coa --mean-by speed").stderr
    refused(f"{STRIDES} a.npz | features -f coa --per recording", "--mean-by recording", status=2)


def test_a_mean_leaves_out_a_cycle_that_is_cut_off():
    walk("a", np.repeat([[90], [2], [4]], 50, axis=1))
    result = emg(f"{STRIDES} a.npz | convert --from 0.1s | features -f mav --whole --mean-by recording")
    assert result.rows == [{"recording": "a", "n": "2", "mav_TA": "3.0"}] and "left out of the mean" in result.stderr


def test_onsets_in_percent_with_the_tags():
    """Strides of 1 s and 1.2 s. The muscle is active from 60% to 90% of each, and when the recording starts."""
    strikes, sizes = np.array([0.5, 1.5, 2.7, 3.7, 4.9]), np.ones(5500)
    sizes[:300] = 20
    for start, length in zip(strikes * 1000, np.diff(strikes) * 1000, strict=False):
        sizes[round(start + 0.6 * length) : round(start + 0.9 * length)] = 20
    data = np.random.default_rng(0).normal(0, sizes)
    emgcli.write(emgcli.from_array(data, 1000, events={"strike": strikes}, tags={"day": 2}), "a.npz")
    result = emg("segment --per-channel --list --relative-to strike --percent a.npz")
    assert column(result.rows, "start") == pytest.approx([60] * 4, abs=0.5)
    assert column(result.rows, "end") == pytest.approx([90] * 4, abs=0.5)
    assert column(result.rows, "event_time").tolist() == strikes[:4].tolist() and result.rows[0]["day"] == "2"
    assert "left out 1 burst that the recording's start" in result.stderr
    refused("segment --list --percent a.npz", "--relative-to", status=2)


@needs_data
def test_onsets_on_a_treadmill():
    lab = DATA / "lab"
    emg(f"convert {lab}/treadmill.csv --event-file {lab}/treadmill-events.csv -o walk.npz")
    onsets = column(emg("segment --per-channel --list --relative-to touchdown walk.npz").rows, "start", channel="TA")
    assert len(onsets) == 6 and onsets.std(ddof=1) == pytest.approx(0.006, abs=0.001)


def test_the_trend_table_has_the_tags():
    walk("a", np.repeat([[1], [2], [3]], 50, axis=1), subject="s1")
    emg(f"{STRIDES} a.npz | features -f mav --whole | plot --kind trend --report slopes.csv -o x.png")
    heading, row = (line.split(",") for line in Path("slopes.csv").read_text().splitlines())
    assert (heading[-1], row[-1], row[heading.index("slope")]) == ("subject", "s1", "2")


def test_two_names_of_an_event_become_one():
    files = f"{walk('a', np.ones((2, 50)), event='RHS')} {walk('b', np.ones((3, 50)), event='Right Foot Strike')}"
    emg(f"convert {files} --rename-event 'RHS=strike,Right Foot Strike=strike' | {STRIDES} -o cut.npz")
    assert len(load("cut.npz")["segments"]) == 5
    refused(f"convert {files} --rename-event LHS=strike -o x.npz", "matches no event", "RHS")


def test_the_methods_state_what_the_file_holds(days):
    filters = "filter --hp 10 --lp 40 --zero-phase | filter --envelope 6 --order 2"
    emg(f"convert {days} --offset 1 | {filters} | normalize --peak --within subject,day | {STRIDES} -o cut.npz")
    text = " ".join(emg("segment cut.npz --drop walk22:1 | convert --resample 50 | info --methods").text.split())
    for fact in (
        "(TA) was sampled at 100 Hz, in 4 recordings of 1 subject",
        "from 10 to 40 Hz (Butterworth of order 4, run forwards and backwards: zero phase, effective order 8",
        "rectified and low-pass filtered at 6 Hz (causal Butterworth of order 2)",
        "highest value in all recordings of the same subject and day",
        "from each event 'strike' to the next one",
        "resampled to 50 Hz. 1 segment was excluded. The data hold 5 segments.",
        emgcli.__version__,
    ):
        assert fact in text
    plain = emg("convert walk11.npz --csv | info --methods")
    assert "filter" not in plain.text and "add anything that was done before" in plain.stderr
