"""Damaged input gives a result or a clear error, never a traceback or a hang.

EMG_FUZZ=20 runs twenty times as many cases.
"""

import gzip
import io
import json
import os
import random
import signal
import warnings
import zipfile
from pathlib import Path

import numpy as np
import pytest
from scipy.io import savemat, wavfile
from test_lab_formats import JSONS
from test_stated import TEXTS
from test_text_formats import DIALECTS, VENDORS, VOLTS
from test_trials import cell
from test_vendor_exports import EXPORTS

from emgcli.models.catalogue import CLASSIFIERS

from support import ROOT, WINDOWS, emg, needs_unix, shell

SCALE = float(os.environ.get("EMG_FUZZ", 1))
TOKENS = [
    *(b",", b";", b"\t", b" ", b"\n", b"\r", b'"', b":", b"-", b".", b"#", b"\0", b"\x1c", b"\xff", b"\xc2\xb2"),
    *(b"nan", b"inf", b"1e308", b"-1e308", b"1e-320", b"9" * 30, b"0", b"12:00:00", b"\xff\xff\xff\x7f", bytes(4)),
    *(b"time", b"label", b"segment", b"recording", b"predicted", b"fs=0\n", b"\n\n", b",,,", b" -> "),
]
ODD_VALUES = [
    None,
    True,
    -1,
    0,
    1,
    2,
    10**9,
    10**30,
    0.5,
    1e300,
    1e-300,
    "",
    "x",
    "\ud800",
    [],
    [1],
    [[0, 1]],
    {},
    {"a": 1},
]
FLAGS = ["", "--fs 200", "--fs 200 --skip-bad", "--skip-bad", "--skip-bad --csv"]
RARE_FLAGS = [
    *("--columns 2-3", "--label-column 2", "--time-column 1", "--trial-column 3", "--samples-per-row 3", "--transpose"),
    *("--header-line 2", "--decimal ,", "--resample 150", "--from 10ms --to 0.1", "--keep-labels rest"),
    *("--target-column 2", "--target-column 3 --resample 90", "--skip-bad --fill-gaps", "--axes trial,time"),
]


class Hang(BaseException):
    pass


@pytest.fixture(autouse=True)
def watchdog():
    def on_alarm(_number, _frame):
        raise Hang

    if WINDOWS:  # which has no such timer
        yield
        return
    previous = signal.signal(signal.SIGVTALRM, on_alarm)
    yield
    signal.setitimer(signal.ITIMER_VIRTUAL, 0)
    signal.signal(signal.SIGVTALRM, previous)


def survives(line, content):
    Path("input").write_bytes(content)
    if not WINDOWS:
        signal.setitimer(signal.ITIMER_VIRTUAL, 20)  # processor time, so a busy machine does not count
    with warnings.catch_warnings():
        warnings.simplefilter("error", RuntimeWarning)
        result = emg(line, status=None)
    assert result.status in (0, 1, 2) and "out of memory" not in result.stderr, (line, result.stderr)
    if result.status:
        assert len(result.stderr.partition("error: ")[2].splitlines()) in (1, 2), result.stderr
    elif result.stdout.startswith(b"PK"):
        assert np.isfinite(result.npz["data"]).all()
    return result.status


def rounds(count, seed):
    return (random.Random(f"{seed} {number}") for number in range(int(count * SCALE)))


def mutated(chance, content):
    content = bytearray(content)
    for _ in range(chance.choice([1, 1, 2, 4, 12])):
        # Most decisions are made on the first bytes.
        at = chance.randrange(min(len(content), chance.choice([60, 400, 1500, 1 << 30])) + 1)
        token, length = chance.choice(TOKENS), chance.choice([1, 3, 20, 300])
        match chance.randrange(7):
            case 0:
                content[at : at + 1] = chance.randbytes(1)
            case 1 | 2:
                content[at : at + len(token)] = token
            case 3:
                content[at:at] = token
            case 4:
                del content[at : at + length]
            case 5:
                content[at:at] = content[at : at + length]
            case 6 if chance.random() < 0.4:
                del content[at:]
    return bytes(content)


def mutated_json(chance, value):
    if not (isinstance(value, dict | list) and value) or chance.random() < 0.1:
        return chance.choice(ODD_VALUES)
    key = chance.choice(list(value) if isinstance(value, dict) else range(len(value)))
    if chance.random() < 0.1:
        del value[key]
    else:
        value[key] = mutated_json(chance, value[key])
    return value


def mutated_array(chance, array):
    if array.dtype.kind == "U" and array.shape == () and array.item().startswith("{"):
        return np.array(json.dumps(mutated_json(chance, json.loads(array.item()))))
    if array.dtype.kind in "if" and array.size and chance.random() < 0.5:
        values = [-1, 0, 1, 2, 10**9] + [np.nan, np.inf, 1e300, 1e-300] * (array.dtype.kind == "f")
        array = array.copy()
        array.flat[chance.choice([chance.randrange(array.size), slice(None)])] = chance.choice(values)
        return array
    flat = array.ravel()
    others = [np.zeros(array.shape, kind) for kind in ("i1", "u8", "f2", "?", "U2", "S2")]
    return chance.choice([flat[:0], flat[1:], flat, array.T, array[None], np.tile(array, 2), np.array(1), *others])


def mutated_archive(chance, content):
    """With sound checksums, so that the damage reaches the code behind them."""
    with np.load(io.BytesIO(content)) as archive:
        arrays = dict(archive)
    described = [key for key, array in arrays.items() if array.dtype.kind == "U" and array.shape == ()]
    key = chance.choice(chance.choice([described, list(arrays)]))
    if chance.random() < 0.05:
        del arrays[key]
    else:
        arrays[key] = mutated_array(chance, arrays[key])
    file = io.BytesIO()
    with zipfile.ZipFile(file, "w") as archive:
        for name, array in arrays.items():
            member = io.BytesIO()
            np.save(member, array)
            archive.writestr(f"{name}.npy", member.getvalue())
    return file.getvalue()


@pytest.fixture(scope="module")
def own(tmp_path_factory):
    """A small stream of each kind in each layout."""
    folder = tmp_path_factory.mktemp("own")
    emg(
        "record --sim --fast --gestures fist,open --reps 2 --hold 0.6 --rest 0.6 --tag subject=s1"
        f" | convert --columns 1-2 | filter --hp 10 -o {folder}/signal.npz"
    )
    emg(f"features {folder}/signal.npz -o {folder}/features.npz")
    piped = [shell(f"emg segment {folder}/signal.npz {folder}/signal.npz"), shell(f"emg convert {folder}/features.npz")]
    archives = [result.stdout for result in piped]
    archives += [emg("convert", content).stdout for content in archives]
    texts = [emg("convert --to 1 --csv", content).stdout for content in archives[:2]]
    stored = [ROOT / "tests" / "format-v2" / kind for kind in ("signal", "features")]
    archives += [Path(f"{path}{form}").read_bytes() for path in stored for form in (".npz", "-piped.npz")]
    texts += [path.with_suffix(".csv").read_bytes() for path in stored]
    texts.append(b"recording,start,end,predicted_a,a\n" + b"r,0.0,0.25,1.5,2\n" * 9)
    texts.append(emg(f"crossval --split none {folder}/features.npz").stdout)
    return folder, archives, texts


def test_text(own):
    texts = (*DIALECTS.values(), *VENDORS.values(), *EXPORTS.values(), *(text for text, _ in TEXTS.values()))
    seeds = [text.encode() if isinstance(text, str) else text for text in texts]
    statuses = set()
    for chance in rounds(500, "text"):
        content = mutated(chance, chance.choice(chance.choice([seeds, seeds, own[2]]))[:2500])
        flags = f"{chance.choice(FLAGS)} {chance.choice(RARE_FLAGS) if chance.random() < 0.4 else ''}"
        statuses.add(survives(f"convert input {flags}", content))
    assert {0, 1} <= statuses


def test_label_files(own):
    seeds = [
        b"time,class\n0,rest\n0.2,fist\n0.5,rest\n",
        b"0.0\t0.2\trest\n0.2\t0.5\tfist\n",
        b"label;sample\na;0\nb;9\n",
        b"recording,start,end,label\nsim,0.0,0.2,rest\nother,0.1,0.5,fist\n",
    ]
    line = f"convert {own[0]}/signal.npz --label-file input"
    assert {survives(line, mutated(chance, chance.choice(seeds))) for chance in rounds(150, "labels")} == {0, 1}


def test_streams(own):
    statuses = set()
    for chance in rounds(400, "streams"):
        content = chance.choice([mutated, mutated_archive, mutated_archive])(chance, chance.choice(own[1]))
        command = chance.choice(["convert", "convert --csv", "convert --skip-bad --to 2", "info --json", "features"])
        statuses.add(survives(f"{command} input", content))
    assert {0, 1} <= statuses


def test_binary_formats(own):
    arrays = {"emg": VOLTS, "restimulus": np.arange(150) // 50, "fs": 100, "names": ["a", "b", "c"]}
    np.save("a.npy", VOLTS)
    np.savez_compressed("a.npz", **arrays)
    savemat("a.mat", {"trial": arrays, "cells": np.array(["x", "yy"], object)})
    savemat("b.mat", arrays, do_compression=True)
    wavfile.write("a.wav", 1000, (VOLTS * 64).astype("i2"))
    for name in ("a.edf", "c.mat"):
        emg(f"convert {own[0]}/signal.npz --to 2 -o {name}")
    blocks = {
        "datastart": [[1, 201], [101, -1]],
        "dataend": [[100, 450], [200, -1]],
        "samplerate": np.full((2, 2), 99.0),
    }
    savemat("d.mat", blocks | {"data": VOLTS.ravel(), "titles": ["a", "b"], "unittextmap": np.ones((2, 2))})
    seeds = [path.read_bytes() for path in sorted(Path().glob("[a-d].*"))]
    seeds.append(gzip.compress(seeds[0], mtime=0))
    statuses = {
        survives(f"convert input {chance.choice(FLAGS)}", mutated(chance, chance.choice(seeds)))
        for chance in rounds(400, "binary")
    }
    assert {0, 1} <= statuses


def test_arrays_of_any_shape_under_any_name():
    keys = "emg emg data trial1 trial2 time label labels y fs units names force nbchan Channels Fs Data Time"
    flags = ["", "", "--variable emg", "--variable emg,data", "--variable emg{1}", "--target-column force"]
    flags += ["--label-column y", "--trial-column y", "--transpose", "--samples-per-row 3", "--skip-bad"]

    def value(chance, depth=0):
        shape = chance.choices([0, 1, 1, 3, 3, 3, 12, 12], k=chance.choice([0, 1, 2, 2, 3]))
        numbers = np.resize(VOLTS, shape) * chance.choice([1, 1, 1, np.nan])
        match chance.randrange(7 if depth < 2 else 3):
            case 0:
                return cell(chance.choices(["a", "b", "mV"], k=chance.choice([1, 3, 12])))
            case 3 | 4:
                return cell([numbers, numbers, chance.choice([numbers, value(chance, depth + 1)])])
            case 5:
                fields = [(key, object) for key in dict.fromkeys(chance.choices(keys.split(), k=3))]
                rows = [tuple(value(chance, 2) for _ in fields) for _ in range(2)]
                return np.array(chance.choices(rows, k=3), fields)
        return numbers

    statuses = set()
    for chance in rounds(200, "arrays"):
        savemat("a.mat", {key: value(chance) for key in chance.choices(keys.split(), k=chance.choice([1, 2, 5]))})
        axes = ["time", *chance.choices(["trial", "channel", "label"], k=chance.randrange(3))]
        axes = chance.choice(["", f"--axes {','.join(chance.sample(axes, len(axes)))}"])
        statuses.add(survives(f"convert input --fs 9 {axes} {chance.choice(flags)}", Path("a.mat").read_bytes()))
    assert {0, 1} <= statuses


def test_json():
    documents = [
        {"fs": 9, "emg": {"data": VOLTS[:9].tolist()}, "names": ["a", "b", "c"]},
        json.loads(JSONS["records"])[:9],
    ]
    statuses = set()
    for chance in rounds(150, "json"):
        text = json.dumps(chance.choice(documents))
        changed = [mutated(chance, text.encode()), json.dumps(mutated_json(chance, json.loads(text))).encode()]
        statuses.add(survives(f"convert input {chance.choice(FLAGS)}", chance.choice(changed)))
    assert statuses == {0, 1}


def test_spike2():
    """Each case starts a process, so they are few."""
    from test_spike2 import EVERY_KIND, smr

    content, statuses = smr(EVERY_KIND), set()
    for chance in rounds(12, "spike2"):
        # In the file's header, in a channel's, or in a block's.
        start = chance.choice([0, 512 + 140 * chance.choice(list(EVERY_KIND)), 5120])
        changed = bytearray(content)
        for _ in range(chance.choice([1, 2, 6])):
            at, token = start + 2 * chance.randrange(70), chance.choice([b"\xff\xff", b"\xff\x7f", b"\0\0", b"\7\0"])
            changed[at : at + 2] = token
        damaged = bytes(changed) if chance.random() < 0.75 else mutated(chance, content)
        statuses.add(survives(f"convert input {chance.choice(FLAGS)}", damaged))
    assert statuses == {0, 1}


@needs_unix
def test_wfdb():
    (VOLTS * 64).astype("<i2").tofile("a.dat")
    header = b"a 2 500 150\na.dat 16x2:1+0 50(10)/uV 12 0 0 7 0 EMG\na.dat 16 0 12 0 0 0 0 other\n"
    Path("a.hea").symlink_to("input")
    statuses = {
        survives(f"convert a.hea {chance.choice(FLAGS)}", mutated(chance, header)) for chance in rounds(150, "wfdb")
    }
    assert statuses == {0, 1}


@pytest.mark.parametrize("classifier", CLASSIFIERS)
def test_models(own, classifier):
    model = emg(f"train -c {classifier} {own[0]}/features.npz").stdout
    text = emg("convert --csv", model).stdout
    emg(f"record --replay {own[0]}/signal.npz --fast | convert --to 1 -o signal.npz")
    statuses = set()
    for chance in rounds(60, classifier):
        content = (
            mutated_archive(chance, model) if chance.random() < 0.8 else mutated(chance, chance.choice([model, text]))
        )
        statuses.add(survives(chance.choice(["predict input signal.npz"] * 4 + ["info input"]), content))
    assert 1 in statuses
