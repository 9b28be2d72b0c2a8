from pathlib import Path

import numpy as np
import pytest

from support import assert_golden, emg, load, refused, save_signal, shell

DATA = np.random.default_rng(0).integers(-120, 120, (100, 4))
LABELS = ["0"] * 30 + ["7"] * 20 + ["0"] * 30 + ["7"] * 20


@pytest.fixture(autouse=True)
def files():
    Path("s1-mon").mkdir()
    np.savetxt("s1-mon/fist.txt", DATA, "%d", ",")
    np.savetxt("cued.csv", np.column_stack([DATA, np.array(LABELS, int)]), delimiter=",")
    save_signal("own.npz", DATA, 100, LABELS)


def recordings(found):
    return [(each["name"], each["end"] - each["start"], each["tags"]) for each in found["meta"]["recordings"]]


def test_golden():
    line = "convert cued.csv --fs 100 --label-column 5 --relabel 0=rest,7=fist --tag subject=s1 --from 0.27 --to 0.33"
    assert_golden("convert.csv", emg(f"{line} --csv").text)


def test_plain_csv():
    found = emg("convert s1-mon/fist.txt --fs 200").npz
    assert (found["data"].tolist(), found["fs"]) == (DATA.tolist(), 200)
    assert found["columns"].tolist() == ["ch1", "ch2", "ch3", "ch4"]
    assert recordings(found) == [("s1-mon/fist", 100, {})]
    assert found["meta"]["history"] == [{"step": "convert", "fs": 200}]


def test_a_plain_copy_keeps_its_bytes(raw, features, model):
    for path in (raw, features, model):
        assert emg(f"convert {path}").stdout == Path(path).read_bytes()
    shell(f"emg convert {raw} | tee caught.npz > /dev/null")
    assert emg("convert caught.npz").stdout == Path(raw).read_bytes()


def test_every_kind_of_csv_reads_back(raw, features, model):
    emg(f"convert {raw} {raw} --to 9 --tag subject=007 --tag 'note=a, \"b\"' | segment -o signal.npz")
    emg("features signal.npz -o features.npz")
    emg(f"predict {model} {features} --reject 0.999 -o predictions.csv")
    for path in ("signal.npz", "features.npz", "predictions.csv", model):
        text = emg(f"convert {path} --csv").stdout
        assert emg("convert | convert --csv", text).stdout == text
    direct, through_csv = load("signal.npz"), emg("convert signal.npz --csv | convert").npz
    for key in ("data", "fs", "columns", "labels", "classes", "segments"):
        np.testing.assert_array_equal(through_csv[key], direct[key])
    assert recordings(through_csv) == recordings(direct)


@pytest.mark.parametrize(
    "label", ["=cmd|' /C calc'!A0", "[red]", "$x$", "'=x", "-1", "@a", ' a, "b" ', "a\nb", "握拳", "#1"]
)
def test_a_label_stays_text_and_reads_back(label):
    emg(f"convert {save_signal('a.npz', DATA[:, :1], labels=[label] * 100, name='day 1 2 3')} --tag k=v -o a.csv")
    assert not any(cell.startswith(("=", "@")) for cell in Path("a.csv").read_text().split(","))
    found = emg("convert a.csv").npz
    assert (found["classes"].tolist(), recordings(found)) == ([label], [("day 1 2 3", 100, {"k": "v"})])


@pytest.mark.parametrize("source", ["s1-mon/fist.txt --fs 100", "own.npz"])
@pytest.mark.parametrize(
    ("columns", "indices"), [("1-2", [0, 1]), ("4,1", [3, 0]), ("3-", [2, 3]), ("ch2", [1]), ("ch2-ch4", [1, 2, 3])]
)
def test_columns(source, columns, indices):
    assert emg(f"convert {source} --columns {columns}").npz["data"].tolist() == DATA[:, indices].tolist()


def test_columns_that_cannot_be():
    emg("convert own.npz -o own.csv")
    refused("convert own.npz --columns 1-8", "4 columns", "no column 8")
    refused("convert own.npz --columns biceps", "biceps", "ch1")
    refused("convert own.npz --columns 0-3", "from 1", status=2)
    refused("convert own.npz --columns 1,1", "once", status=2)
    refused("convert own.csv --columns 1-4", "column 1 (time)")
    refused("convert own.npz --label-column 4", "--label-column")


def test_label_column_gives_whole_numbers_as_such():
    found = emg("convert cued.csv --fs 100 --label-column 5").npz
    assert (found["data"].tolist(), found["classes"][found["labels"]].tolist()) == (DATA.tolist(), LABELS)


def test_label_and_tags_work_on_any_kind(features):
    for source in ("s1-mon/fist.txt --fs 100", "own.npz", features):
        found = emg(f"convert {source} --label grip --tag subject=s2").npz
        assert found["classes"].tolist() == ["grip"] and not found["labels"].any()
        assert recordings(found)[0][2] == {"subject": "s2"}
    refused("convert cued.csv --fs 100 --label a --label-column 5", "use one", status=2)


@pytest.mark.parametrize(
    "pattern", ["{subject}-{day}/{label}.txt", "{subject}-{day}/{label}", "*/{subject}-{day}/{label}.*"]
)
def test_pattern(pattern):
    found = emg(f"convert s1-mon/fist.txt --fs 100 --pattern '{pattern}'").npz
    assert (found["classes"].tolist(), recordings(found)[0][2]) == (["fist"], {"subject": "s1", "day": "mon"})


def test_pattern_that_cannot_work():
    refused("convert own.npz --pattern 'R_{rep}.npz'", "own.npz does not match")
    refused("convert own.npz --pattern own.npz", "braces", status=2)
    refused("convert own.npz --pattern '{time}.npz'", "time", status=2)
    refused("convert --fs 9 --pattern '{label}.csv'", "stdin", status=2, stdin=b"1\n2\n")


def test_trial_column():
    text = "trial,a\n" + "".join(f"{1 + row // 40}.0,{value}\n" for row, value in enumerate(DATA[:, 0]))
    found = emg("convert --fs 100 --trial-column trial --from 10samples", text.encode()).npz
    assert recordings(found) == [(f"stdin#{n}", rows, {"trial": str(n)}) for n, rows in ((1, 30), (2, 30), (3, 10))]
    result = emg("convert --fs 100", text.encode())
    assert result.npz["columns"].tolist() == ["a"] and "--trial-column" in result.stderr


def test_samples_per_row():
    np.savetxt("wide.csv", np.column_stack([DATA.reshape(20, 20), np.arange(20) // 10]), "%g", ",")
    found = emg("convert wide.csv --fs 100 --samples-per-row 5 --label-column 21").npz
    assert (found["data"].tolist(), found["labels"].tolist()) == (DATA.tolist(), [0] * 50 + [1] * 50)
    refused("convert wide.csv --fs 100 --samples-per-row 5", "21 columns", "--label-column")


def test_from_and_to_apply_to_each_recording():
    found = emg("convert own.npz own.npz --from 250ms --to 0.5").npz
    assert found["data"].tolist() == DATA[25:50].tolist() * 2
    refused("convert own.npz --from 2", "lasts 1 s")
    refused("convert own.npz --from 0.5 --to 0.2", "--to", status=2)


def test_from_and_to_move_segments_and_gaps():
    lines = Path("cued.csv").read_text().splitlines()
    text = "\n".join([*lines[:10], "x", *lines[10:60], "x", *lines[60:]])
    line = (
        "convert --fs 100 --label-column 5 --skip-bad --relabel 0=rest | segment --method labels | convert --from 0.55"
    )
    result = emg(line, text.encode())
    assert result.npz["segments"].tolist()[-1] == [25, 45]
    assert [gap["sample"] for gap in result.npz["meta"]["gaps"]] == [5]


def test_from_and_to_keep_whole_rows_of_features(features):
    times = emg(f"convert {features} --from 1 --to 2").npz["times"]
    assert times[0, 0] == 1 and times[-1, 1] == 2


def test_keep_labels_cuts_into_recordings():
    found = emg("convert own.npz --relabel 7=fist --keep-labels fist").npz
    assert found["data"].tolist() == DATA[np.array(LABELS) == "7"].tolist()
    assert recordings(found) == [("test#1", 20, {}), ("test#2", 20, {})]
    assert len(recordings(emg("convert own.npz --keep-labels 0,7").npz)) == 1
    refused("convert own.npz --keep-labels fist", "the labels are 0, 7")


def test_ring_lasts_until_the_channels_change():
    assert emg("convert own.npz --ring").npz["meta"]["device"] == {"ring": True}
    assert emg("convert own.npz --ring | convert --columns 1-3").npz["meta"]["device"] == {}


def test_resample_lets_different_rates_join():
    save_signal("fast.npz", DATA, 200)
    refused("convert own.npz fast.npz", "--resample")
    assert [rows for _, rows, _ in recordings(emg("convert own.npz fast.npz --resample 100").npz)] == [100, 50]


def test_flags_that_do_not_fit_the_kind(features, model):
    refused(f"convert {features} --resample 100", "needs a signal")
    refused(f"convert {model} --tag a=b", "model")
    refused("convert -o a.mat", "CSV", stdin=b"predicted\na\n")


def test_text_of_the_wrong_kind_names_the_missing_command():
    refused("select cued.csv", "emg features")
    refused("evaluate cued.csv", "emg predict")


def test_resampling_to_the_same_rate_says_at_which_rate_the_earlier_steps_ran(raw):
    assert emg(f"filter --hp 10 {raw} | convert --resample 200").npz["meta"]["history"][-1]["input_fs"] == 200
    assert "input_fs" not in emg(f"convert --resample 200 {raw}").npz["meta"]["history"][-1]
