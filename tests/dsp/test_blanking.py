from dataclasses import replace

import numpy as np
import pytest

import emgcli
from emgcli.stream.timeline import Event

from support import collect, emg, random_cuts, refused, save_signal, signal_of

NOISE = np.random.default_rng(0).normal(size=(2000, 2))
# At the very start, between two samples, overlapping, touching, and at the very end.
STIMULI = [0, 0.3004, 0.8, 0.803, 1.2, 1.207, 1.999]


def save(path, data=NOISE, stimuli=(0.5, 1.5), **more):
    emgcli.write(emgcli.from_array(data, 1000, events={"stimulus": stimuli, "cue": [1]}, **more), path)


@pytest.mark.parametrize(("first", "end"), [(-2, 5), (3, 9), (-9, -4)])
def test_each_window_is_a_line_whatever_the_blocks(first, end):
    times = np.arange(len(NOISE))
    offsets = times[:, None] - np.round(np.multiply(STIMULI, 1000))
    kept = ~((offsets >= first) & (offsets < end)).any(axis=1)
    expected = np.column_stack([np.interp(times, times[kept], each[kept]) for each in NOISE.T])
    results = []
    for cuts in ([], range(len(NOISE)), random_cuts(np.random.default_rng(1), len(NOISE))):
        signal = signal_of(NOISE, 1000, cuts=cuts)

        def as_late_as_allowed(blocks=signal.blocks):
            rows, due = 0, list(STIMULI)
            for block in blocks:
                rows += len(block)
                while due and due[0] <= (rows - 1) / 1000:
                    block.recording.timeline.add([Event(due.pop(0), "stimulus")])
                yield block

        signal = replace(signal, header=replace(signal.header, has_events=True), blocks=as_late_as_allowed())
        results.append(collect(emgcli.filter_signal(signal, blank=(first / 1000, end / 1000), event="stimulus")).data)
    assert np.allclose(results[0], expected) and all(np.array_equal(each, results[0]) for each in results)


def test_no_filter_spreads_the_artefact():
    spoilt = NOISE.copy()
    spoilt[[500, 501, 1500, 1501]] += 1000
    save("in.npz", spoilt)
    flags = "--blank -1ms,3ms --event stimulus"
    result = emg(f"filter --hp 20 --zero-phase {flags} in.npz")
    assert np.abs(result.npz["data"]).max() < 5 and result.npz["meta"]["version"] == 4
    assert "spreads an artefact" in emg(f"filter --hp 20 in.npz | filter {flags}").stderr


def test_wrong_use_is_told():
    save("in.npz")
    save_signal("none.npz", NOISE, 1000)
    refused("filter --blank 0,5ms in.npz", "go together", status=2)
    refused("filter --hp 9 --event stimulus in.npz", "go together", status=2)
    refused("filter --blank 5ms --event stimulus in.npz", "--blank takes", status=2)
    refused("filter --blank 0,5ms --event stimulus none.npz", "has no events")
    refused("filter --blank 0,5ms --event stim in.npz", "the events are cue, stimulus")
    assert "nothing is blanked in test" in emg("filter --blank 0,5ms --event stimulus in.npz none.npz").stderr
    assert "write ms" in emg("filter --blank -1,5 --event stimulus in.npz").stderr


def test_an_mvc_needs_no_stimuli():
    save("in.npz")
    save_signal("raw.npz", NOISE, 1000)
    emg("filter --hp 20 --rms 50ms raw.npz -o filtered.npz")
    line = "filter --blank 0,5ms --event stimulus --hp 20 --rms 50ms in.npz | normalize --mvc {}.npz"
    assert np.array_equal(emg(line.format("raw")).npz["data"], emg(line.format("filtered")).npz["data"])


def test_a_model_does_not_rely_on_events():
    save("in.npz", labels=np.repeat(["rest", "lift"], 1000))
    blank = "filter --blank 0,5ms --event stimulus in.npz"
    emg(f"{blank} | features -f rms | train -c lda -o model.npz")
    refused("predict model.npz in.npz", "cannot rely on events")
    refused("export model.npz", "--blank")
    assert emg(f"{blank} | predict model.npz").rows
