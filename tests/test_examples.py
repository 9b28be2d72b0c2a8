"""The examples, as they stand, on simulated data."""

import csv
import json
import re
import shlex
import shutil
from pathlib import Path

import numpy as np
import pytest
from sinks.receivers import Keys

from support import DATA, ROOT, emg, load, needs_data, needs_unix, shell

pytestmark = needs_unix

OUT = Path("build/simulated")


def copied(name):
    shutil.copytree(ROOT / "examples" / name, ".", ignore=shutil.ignore_patterns("build"), dirs_exist_ok=True)


def made(name, pictures, arguments=""):
    copied(name)
    output = shell(f"make -s -j 2 {arguments}", timeout=600).text
    assert len(list(Path("build").rglob("*.png"))) == pictures
    assert "emg " not in shell(f"make -n {arguments}").text, "a second run has nothing to do"
    return output


def accuracy(name):
    return float(re.search(r"^accuracy +([\d.]+)%", (OUT / name).read_text(), re.MULTILINE)[1])


def test_tepe(warm_start):
    made("tepe", 4, "FOLDS=5")
    assert accuracy("selected.txt") > 95
    assert re.findall(r"^(\w+) +80 ", (OUT / "detectors.txt").read_text(), re.MULTILINE) == [
        "tepe",
        "adaptive",
        "amplitude",
        "labels",
    ]
    (OUT / "raw" / "s2.npz").touch()
    assert re.findall(r"emg filter .* (\S+) -o", shell("make -n").text) == ["build/simulated/raw/s2.npz"]


def test_kundu(warm_start):
    made("kundu", 7, "STEP=20samples")
    for split in ("windows", "trials", "later"):
        heading, *scores = (line.split() for line in (OUT / f"{split}.txt").read_text().splitlines()[-5:])
        assert heading == ["accuracy", "mav", "rms", "var", "ssi"]
        assert [row[0] for row in scores] == ["svm", "nb", "knn", "rf"]
        assert all(float(cell.rstrip("%")) > 60 for row in scores for cell in row[1:])


@needs_data
def test_kundu_on_held_fingers_scores_higher_where_it_leaks(warm_start):
    text = made("kundu", 0, f"DATA={DATA}/held-fingers PEOPLE=s1 FEATURES=mav,rms WINDOWS=50")
    by_window, by_repetition = map(float, re.findall(r"^svm +([\d.]+)%", text, re.MULTILINE))
    assert by_window > by_repetition > 60


def test_arief(warm_start):
    made("arief", 1)
    *channels, total, rank = csv.DictReader((OUT / "points-1.csv").read_text().splitlines())
    assert len(channels) == 8 and all(5 <= float(row["mav"]) <= 25 for row in channels)
    assert float(total["mav"]) < float(total["zc"]) and rank["zc"] == "5"


@needs_data
def test_arief_on_real_recordings(warm_start):
    assert made("arief", 1, f"DATA={DATA} EXPERIMENTS=12378-1").splitlines()[-1].endswith("rank,2,4,3,1,5")


def test_falih(warm_start):
    made("falih", 3)
    assert len(load(OUT / "all.npz")["data"]) == 275 > len(load(OUT / "typical.npz")["data"])
    assert accuracy("all-crossval.txt") > 90 and (OUT / "wheelchair.npz").exists()


def test_alvarado(warm_start):
    copied("alvarado")
    shell(f"make -s -j 2 {OUT}/features.npz")
    assert len(load(OUT / "features.npz")["data"]) == 10 * 3664
    # The search for neighbours grows with the square of the rows, and these windows still overlap by 98%.
    (OUT / "features.npz").unlink()
    made("alvarado", 5, "STEP=6samples")
    assert accuracy("windows.txt") > accuracy("trials.txt") + 10 > 50


def table(path):
    return list(csv.DictReader(Path(path).read_text().splitlines()))


def test_gait(warm_start):
    made("gait", 3)
    cycle, people = table(OUT / "cycle.csv"), table(OUT / "people.csv")
    assert {(row["session"], row["n"]) for row in cycle} == {("before", "6"), ("after", "6")}
    # Only the calf works harder afterwards, although every channel has another gain.
    assert {row["channel"] for row in cycle if float(row["p"]) < 0.05} == {"Soleus", "Gastrocnemius"}
    with np.load(OUT / "strides.npz") as file:
        data, segments, recordings = file["data"], file["segments"], json.loads(str(file["meta"]))["recordings"]
    own = [each for each in recordings if each["tags"].items() >= {"subject": "p1", "session": "after"}.items()]
    strides = [data[a:b, -1].mean() for each in own for a, b in segments if each["start"] <= a < each["end"]]
    (row,) = [row for row in people if (row["subject"], row["session"], row["channel"]) == ("p1", "after", "Soleus")]
    assert (int(row["n"]), float(row["mav"])) == (len(strides), pytest.approx(np.mean(strides))) and len(own) == 2
    assert "of the same subject, session and side" in " ".join((OUT / "methods.txt").read_text().split())
    # The same files as a user's own folder of one leg, with one as the maximum.
    shell(f"make -s DATA={OUT}/trials OFF= STRIKE='Left touchdown' MVC={OUT}/mvc/p1-after.csv build/trials/cycle.csv")
    assert len(table("build/trials/cycle.csv")) == 12 * 101


def test_evoked(warm_start):
    made("evoked", 2)
    means = {row["condition"]: row for row in table(OUT / "conditions.csv")}
    assert float(means["strong"]["p2p"]) > 2 * float(means["weak"]["p2p"])
    assert float(means["strong"]["latency"]) == pytest.approx(0.022, abs=0.0015)
    assert int(means["weak"]["n_latency"]) < int(means["weak"]["n"]) == 15


@needs_data
def test_gait_on_a_real_recording(warm_start):
    assert "TA/SO" in made("gait", 3, f"DATA={DATA}")
    soleus = [row for row in table("build/treadmill/cycle.csv") if row["channel"] == "SO"]
    assert 35 < float(max(soleus, key=lambda row: float(row["mean"]))["percent"]) < 55


@needs_data
def test_opensims_envelopes_are_reproduced():
    ours = emg(f"filter --hp 50 --lp 500 --envelope 7.5 --zero-phase {DATA}/lab/walking.anc | normalize --peak").npz
    theirs = np.loadtxt(DATA / "lab/walking.sto", skiprows=7)[:, 1:]
    # Their filter pads the ends in another way.
    for one, other in zip(ours["data"][200:-200].T, theirs[200:-200].T, strict=True):
        assert np.corrcoef(one, other)[0, 1] > 0.998 and np.abs(one - 100 * other).mean() < 2


def test_fatigue(warm_start):
    made("fatigue", 2)
    assert [(row["feature"], row["rows"]) for row in table(OUT / "slopes.csv")] == [
        *(("mdf", "12"), ("mnf", "12"), ("rms", "12"))
    ]


@needs_data
def test_a_tiring_muscles_median_frequency_falls(warm_start):
    pytest.importorskip("h5py")
    copied("fatigue")
    shell(f"make -s DATA={DATA} build/fatigue/slopes.csv")
    median = table("build/fatigue/slopes.csv")[0]
    assert median["rows"] == "30" and float(median["slope"]) == pytest.approx(-0.14, abs=0.02)


def test_the_clicker_taps_a_key_for_each_gesture(warm_start):
    session = "record --sim --fast --discrete --gestures"
    emg(f"{session} snap,flick --seed 1 -o taught.npz")
    emg(f"{session} snap,snap,flick --seed 2 --reps 1 --lead 3 --rest 0 --other 1.5 -o talk.npz")
    script = (ROOT / "examples/clicker/clicker.sh").read_text()
    assert len(re.findall("^emg ", script, re.MULTILINE)) == 3
    script = script.replace("--myo", "--replay taught.npz --fast", 1).replace("--myo", "--replay talk.npz")
    with Keys() as desktop:
        # A busy machine must not make an event late.
        shell(f"{desktop.prefix} sh -ec {shlex.quote(script.rstrip() + ' --timeout 60')}")
        assert " ".join(desktop.commands()) == "S RIGHT S RIGHT S LEFT S" and not desktop.any_key_is_down()


def test_a_wrong_data_folder_is_named():
    copied("kundu")
    assert "has no thumb.csv" in shell("make DATA=/nowhere", status=2).stderr


def test_study(warm_start):
    assert re.search(r"^mean +9\d", made("study", 0), re.MULTILINE)


def test_demo():
    assert re.search(r"^accuracy +100.00%", shell(f"sh {ROOT}/examples/demo.sh").text, re.MULTILINE)
    assert Path("trial.png").exists()


def test_lab_day():
    shell(f"LIVE_SECONDS=10 {ROOT}/examples/lab-day.sh s1 --sim --fast")
    (folder,) = Path("s1").iterdir()
    assert {row["predicted"] for row in csv.DictReader((folder / "live.csv").read_text().splitlines())} >= {
        "fist",
        "rest",
    }
