"""Output that must not change unnoticed. `make goldens` writes the files anew."""

import emgcli

from support import ROOT, assert_golden, emg

ENVELOPES = "convert --columns 1-2 {raw} | filter --hp 10 --envelope 3 --zero-phase"


def test_golden_normalize(raw):
    emg(f"convert --columns 1-2 {raw} -o mvc.npz")
    emg(f"{ENVELOPES.format(raw=raw)} | convert --from 3s --to 3100ms -o part.npz")
    choices = ("--mvc mvc.npz", "--mvc mvc.npz --window 500ms", "--peak", "--mean")
    assert_golden(
        "normalize.txt", "".join(f"{each}\n{emg(f'normalize part.npz {each} --csv').text}" for each in choices)
    )


def test_golden_average(raw):
    emg(f"{ENVELOPES.format(raw=raw)} | segment --method labels -o cycles.npz")
    choices = ("--by label", "--each")
    assert_golden(
        "average.txt", "".join(f"{each}\n{emg(f'average cycles.npz --points 5 {each}').text}" for each in choices)
    )


def test_golden_export():
    """Of a stored model, so that a change to training does not show here."""
    header = emg(f"export {ROOT}/tests/format-v3/model-scaled.npz --steady").text
    assert_golden("export.h", header.replace(emgcli.__version__, "VERSION"), tolerance=1e-5)
