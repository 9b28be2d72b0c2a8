"""Tables that a spreadsheet or pandas has added to."""

import pytest
from numpy.testing import assert_array_equal
from test_text_formats import VOLTS, convert, ms, table

FEATURES = "recording,start,end,mav_ch1,label\n" + "".join(f"r,{i}.0,{i + 1}.0,{i % 7},fist\n" for i in range(40))
PREDICTIONS = "recording,start,end,predicted,confidence,label\n" + "r,0.0,1.0,a,0.5000,a\n" * 40


def with_column(name, value_of):
    head, *rows = FEATURES.splitlines()
    return "".join(
        f"{line},{cell}\n" for line, cell in zip([head, *rows], [name, *map(value_of, range(40))], strict=True)
    )


@pytest.mark.parametrize(
    ("clean", "ending"),
    [
        (FEATURES, "Total,780,820,115,\n"),
        (FEATURES, ",,,,\nMean,,,2.9,\nSD,,,2,\n\n"),
        (PREDICTIONS, "Total,0,40,,20,\n"),
        ("time,a,b,c\n" + table(before=ms), "Average:,1,2,3\n"),
        ("Frame,time,a,b,c\n" + table(before=lambda i: f"{i},{ms(i)}"), "Summe,11.175,1,2,3\n"),
    ],
    ids=["features", "statistics", "predictions", "signal", "counter"],
)
def test_a_total_is_no_row(clean, ending):
    result = convert(clean + ending, "--csv")
    assert result.text == convert(clean, "--csv").text
    assert "as a summary" in result.stderr


@pytest.mark.parametrize(
    "ending", ["total,0.0,1.0,5,fist\n", "mean,0.0,1.0,5,\n" * 2, "max,0.0,1.0,5,\n", "sum,0.0,1.0,5,\nr2,0.0,1.0,5,\n"]
)
def test_a_recording_may_have_such_a_name(ending):
    result = convert(FEATURES + ending, "--csv")
    assert (result.text, result.stderr) == (FEATURES + ending, "")


def test_a_total_with_no_name_gets_a_warning():
    assert "the sum of those above" in convert(table() + table(VOLTS.sum(axis=0)[None]), "--fs 100").stderr


def test_a_feature_added_after_the_label_is_kept():
    result = convert(with_column("ratio", lambda row: row / 8))
    assert result.npz["columns"].tolist() == ["mav_ch1", "ratio"] and "ratio" in result.stderr
    assert result.npz["data"][:, 1].tolist() == [row / 8 for row in range(40)]
    assert convert(with_column("target_force", lambda row: row / 8)).npz["target_names"].tolist() == ["force"]


@pytest.mark.parametrize(("name", "value_of"), [("weight", lambda _: 72.5), ("fold", lambda row: row // 10)])
def test_a_number_that_seldom_changes_is_a_tag(name, value_of):
    result = convert(with_column(name, value_of))
    assert (result.npz["columns"].tolist(), result.stderr) == (["mav_ch1"], "")


def test_a_feature_that_cannot_be_told_from_a_tag_gets_a_warning():
    assert "move it before `label`" in convert(with_column("peaks", lambda row: row // 3)).stderr
    one_row_each = "recording,start,end,mav_ch1,label,ratio\na,0,1,2,x,0.5\nb,0,1,2,x,0.75\n"
    assert "move it before `label`" in convert(one_row_each).stderr


def test_a_channel_added_after_the_tags_is_kept():
    rows = (f"{i / 100},{a},r,s1,{b}\n" for i, (a, b, _) in enumerate(VOLTS))
    found = convert("time,ch1,recording,subject,sum\n" + "".join(rows)).npz
    assert_array_equal(found["data"], VOLTS[:, :2])
    assert [each["tags"] for each in found["meta"]["recordings"]] == [{"subject": "s1"}]


def test_notes_beside_the_table():
    text = "time,a,b,c,,Mean,0.3\n" + table(before=ms, after=lambda row: ",Max,2.5" if row == 0 else ",,")
    found = convert(text).npz
    assert (found["columns"].tolist(), found["data"].tolist()) == (["a", "b", "c"], VOLTS.tolist())
