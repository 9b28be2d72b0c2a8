"""What a wearer meets, and what a score leaves out."""

from pathlib import Path

import pytest

import emgcli

from support import emg, refused


def predictions(labels, given, window=1.0, step=0.5):
    """A character for each row. 0 is rest, and - is nothing."""
    rows = [
        f"r,{n * step},{n * step + window},{guess.strip('-')},0.9" + (f",{labels[n]}" if labels else "")
        for n, guess in enumerate(given)
    ]
    return "\n".join(["recording,start,end,predicted,confidence" + ",label" * bool(labels), *rows, ""]).encode()


CUES = "0000aaaaaa0000aaaaaa0000aaaaaa0000"


@pytest.mark.parametrize(
    ("given", "clean", "delay", "stuck", "false_rows"),
    [
        ("00000aaaaaa0000aaaaaa0000aaaaaa000", 3, 1.25, 0, 0),
        ("aaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaa", 0, None, 0, 16),
        ("00000aaaaaaaaaaaaaaaaaaaaaaaaaaaaa", 0, 1.25, 1, 12),
        ("00000aaaaaaaaaaaaaaaa0000aaaaaa000", 1, 1.25, 1, 5),
        ("00000aaaaaa0000aaaaaa0000aaaaaaaaa", 2, 1.25, 1, 4),
        # Late to let go, but before the next cue.
        ("00000aaaaaaaa00aaaaaaaa00aaaaaa000", 3, 1.25, 0, 0),
        # Early, as with a cue that can be foreseen.
        ("000aaaaaaa000aaaaaaa000aaaaaaa0000", 3, 0.25, 0, 0),
    ],
)
def test_a_command_must_come_and_let_go(given, clean, delay, stuck, false_rows):
    report = emg("evaluate --json", predictions(CUES, given)).json
    assert (report["cues"], report["clean_cues"], report["delay"]) == (3, clean / 3, delay)
    assert (report["stuck_commands"], report["false_activation_rate_without_lag"]) == (stuck, false_rows / 16)


@pytest.mark.parametrize(
    ("given", "clean", "repeated"),
    [
        ("00000aaaaaa0000aaaaaa0000aaaaaa000", 3, 0),
        ("00000aaa0aa0000aaaaaa0000aaaaaa000", 2, 1),
        ("00000aa-aaa0000aaaaaa0000aa0a0a000", 1, 3),
        # As the hand lets go, and too early.
        ("00000aaaaa0a000aaaaaa0a0aaaaaaa000", 1, 2),
        # Another gesture in between is a wrong command as well.
        ("00000aaabaa0000aaaaaa0000aaaaaa000", 2, 1),
        # The first command lets go late, and the second cue has only one of its own.
        ("00000aaaaaaaaaa0aaaaa0000aaaaaa000", 3, 0),
    ],
)
def test_a_cue_that_gives_its_command_twice_is_not_clean(given, clean, repeated):
    report = emg("evaluate --json", predictions(CUES, given)).json
    assert (report["clean_cues"], report["repeated_commands"]) == (clean / 3, repeated)


def test_a_command_that_outlasts_its_cue_by_far_is_not_clean():
    labels = "00aaaaaa" + "0" * 20
    assert emg("evaluate --json", predictions(labels, ("000" + "a" * 15).ljust(28, "0"))).json["clean_cues"] == 0
    assert emg("evaluate --json", predictions("00aaaabbbbbbbb00", "000" + "a" * 13)).json["clean_cues"] == 0


def test_the_report_leads_with_the_commands_and_tells_lag_from_false_activations():
    rows = predictions(CUES, "00000aaaaaa0000aaaaaa0000aaaaaa000")
    first_table = [line.rsplit("  ", 1) for line in emg("evaluate", rows).text.split("\n\n")[0].splitlines()]
    assert {name.strip(): value.strip() for name, value in first_table} == {
        "clean cues, of 3": "100.00%",
        "median delay": "1.25 s",
        "median delay to let go": "1.25 s",
        "wrong commands per minute": "0.0",
        "false activations at rest, without lag": "0.00%",
    }
    report = emg("evaluate --json", rows).json
    assert (report["false_activation_rate"], report["false_commands_per_hour"]) == (3 / 16, None)
    assert "clean cues" in emg("evaluate --by recording", rows).text


@pytest.mark.parametrize("labels", ["", "0" * 13, ["typing"] * 13])
def test_commands_an_hour_without_gestures(labels):
    rows, rest = predictions(labels, "00aa00b-00a00"), "--rest 0,typing" * ("typing" in labels)
    assert emg(f"evaluate --json {rest}", rows).json["false_commands_per_hour"] == 3 * 3600 / 6
    assert emg(f"evaluate {rest}", rows).text.split("\n")[0].split() == ["false", "commands", "per", "hour", "1800.0"]


def test_unlabelled_predictions():
    Path("a.csv").write_bytes(predictions("", "00aa00b-00a00"))
    Path("b.csv").write_bytes(predictions("", "0000000000b00"))
    result = emg("evaluate a.csv b.csv --csv")
    assert result.text.splitlines() == [
        "file,n,seconds,false_commands,false_commands_per_hour,n_a,n_b",
        "a.csv,13,6,3,1800,2,1",
        "b.csv,13,6,1,600,0,1",
        "(pooled),26,12,4,1200,2,2",
    ]
    assert "no labels" in result.stderr and "warning" not in result.stderr
    assert "1800.0" in emg("evaluate a.csv b.csv").text
    assert emgcli.evaluate(emgcli.read("a.csv")) == emg("evaluate a.csv --json").json
    assert "--rest" in emg("evaluate", predictions("", "2222a22")).stderr
    refused("plot a.csv --kind confusion", "no labels")
    refused("evaluate a.csv --compare --by recording", "no labels")
    bursts = b"recording,start,end,predicted,confidence\nr,3.1,4,a,1\nr,20.7,22,a,1\nr,34.3,36,b,1\n"
    assert emg("evaluate --json", bursts).json["false_commands_per_hour"] == 300


@pytest.mark.parametrize("split", ["kfold:3", "last:0.4", "odd-even"])
@pytest.mark.parametrize("skip", [0.05, 0.6])
def test_nothing_is_skipped_twice(features, split, skip):
    emg(f"crossval -c nb --split {split} --skip {skip} {features} -o out.csv")
    once, twice = (emg(f"evaluate out.csv --json {flag}").json for flag in ("", f"--skip {skip}"))
    assert once["n"] == twice["n"] and twice["skipped"] == {"seconds": skip, "rows": 0, "seconds_in_input": skip}
    longer = emg(f"crossval -c nb --split {split} --skip 1s {features} | evaluate --json").json
    if split == "kfold:3":
        assert emg("evaluate out.csv --json --skip 1s").json["n"] == longer["n"]


def test_the_report_says_what_crossval_left_out():
    emg("record --sim --fast --gestures fist,open --reps 3 --hold 2 --rest 2 --reaction 600ms -o slow.npz")
    made = emg("crossval -c nb slow.npz -o out.csv")
    seconds = made.stderr.split("--skip ")[1].strip().removesuffix("s")
    said = f"the first {seconds} s of each cue"
    assert said in emg("evaluate out.csv").text and said in emg("evaluate out.csv --by label --markdown").text
    assert said in emg("evaluate out.csv --csv").stderr and said in emg("plot out.csv").stderr
    assert f"not testing the first {seconds}s" in emg("train slow.npz").stderr
    in_python = emgcli.evaluate(emgcli.crossval(emgcli.read("slow.npz"), "nb"), skip=float(seconds))
    assert in_python["skipped"] == emg(f"evaluate out.csv --json --skip {seconds}").json["skipped"]
    emg("crossval -c nb slow.npz --skip 0 -o all.csv")
    assert "Left out" not in emg("evaluate all.csv").text
    assert "Left out by --skip" in emg("evaluate all.csv --skip 1s").text
    assert f"--skip {seconds}s makes them comparable" in emg("evaluate all.csv out.csv --by file").stderr


@pytest.mark.parametrize(
    "line",
    [
        "features -f mav {raw} | crossval -c nb --split holdout:0.2",
        "features -f mav {raw} | crossval -c nb --split odd-even",
        "segment {raw} | features -f mav --per window | crossval -c nb",
        "segment --method labels {raw} | features -f mav --per window | crossval -c nb",
        "segment --method labels {raw} | features -f mav | crossval -c nb",
        "convert --keep-labels fist,open {raw} | features -f mav | crossval -c nb",
    ],
)
def test_other_gaps_are_not_taken_for_a_skip(raw, line):
    assert emg(f"{line.format(raw=raw)} | evaluate --json").json["skipped"]["seconds_in_input"] == 0
