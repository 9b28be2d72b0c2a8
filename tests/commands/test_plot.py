import csv
import re
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from scipy.signal import welch
from scipy.stats import linregress

from emgcli.dsp.spectrum import power_spectrum
from emgcli.io.inputs import read_stream
from emgcli.io.outputs import write_stream
from emgcli.plots import canvas
from emgcli.plots.overview import Overview
from emgcli.plots.scores import draw_accuracy, draw_confusion
from emgcli.plots.signal import draw_signal
from emgcli.plots.timeline import draw_decisions, draw_regression
from emgcli.stream.stages import whole_recordings
from emgcli.stream.types import Block, Header, Recording
from emgcli.validate.metrics import evaluate

from support import assert_golden, emg, random_cuts, refused, save_signal, signal_of


def words(line):
    """All the text of a picture but its numbers."""
    emg(f"{line} -o picture.svg")
    texts = re.findall(r"<text[^>]*>([^<]*)</text>", Path("picture.svg").read_text())
    return [text for text in texts if re.search("[A-Za-z]", text)]


@pytest.mark.parametrize(("name", "magic"), [("a.png", b"\x89PNG"), ("a.PDF", b"%PDF"), ("a.svg", b"<?xml")])
def test_formats_and_the_same_bytes_each_time(name, magic):
    path = save_signal("in.npz", np.arange(50))
    made = [(emg(f"plot {path} -o {name}"), Path(name).read_bytes())[1] for _ in range(2)]
    assert made[0].startswith(magic) and made[0] == made[1]


def test_a_long_signal_hides_no_peak():
    data = np.zeros((720_000, 1))
    data[[123_457, 719_999], 0] = 99, -77
    overview = Overview.of(signal_of(data, cuts=random_cuts(np.random.default_rng(2), 720_000)[::50]))
    assert len(overview.high) <= 4000
    assert np.flatnonzero(overview.high).tolist() == [123_457 // overview.bin_samples] and overview.low[-1] == -77
    (panel,) = draw_signal(signal_of(data)).axes
    drawn = panel.collections[0].get_paths()[0].vertices[:, 1]
    assert (drawn.min(), drawn.max()) == (-77, 99) and panel.get_ylim()[0] < -77 < 99 < panel.get_ylim()[1]


def test_labels_and_segments_are_drawn_where_they_are(raw):
    emg(f"segment --method labels {raw} -o marked.npz")
    strip, first, *_ = draw_signal(read_stream(["marked.npz"], ["signal"])).axes

    def spans(bars):
        return [(path.vertices[:, 0].min(), path.vertices[:, 0].max()) for path in bars.get_paths()]

    assert spans(strip.collections[0]) == [(2 + 4 * n, 4 + 4 * n) for n in range(15)]
    assert spans(first.collections[1]) == [(2 + 12 * n, 4 + 12 * n) for n in range(5)]


def test_the_spectrum_is_welchs():
    data = np.random.default_rng(0).normal(size=(3000, 2))
    for ours, theirs in zip(
        power_spectrum(signal_of(data, cuts=[77])), welch(data, 200, nperseg=256, axis=0), strict=True
    ):
        np.testing.assert_allclose(ours, theirs)


def test_bars_and_matrix_show_the_scores():
    rows = [
        f"r,0,1,{p},1,{label},{c}"
        for c, guesses in (("x", "aab"), ("y", "bab"))
        for p, label in zip(guesses, "abb", strict=True)
    ]
    Path("p.csv").write_text("\n".join(["recording,start,end,predicted,confidence,label,classifier", *rows]))
    report = evaluate(read_stream(["p.csv"], ["predictions"]))
    np.testing.assert_allclose([bar.get_height() for bar in draw_accuracy(report).axes[0].patches], [200 / 3, 100 / 3])
    assert draw_confusion(report).axes[0].images[0].get_array().tolist() == [[100, 0], [50, 50]]


def test_the_legend_covers_no_panel(raw):
    emg(f"convert --to 12s --columns 1-2 {raw} -o two.npz")
    with canvas.styled():
        figure = draw_signal(read_stream(["two.npz"], ["signal"]), envelope=True)
        figure.draw_without_rendering()
    legend = figure.legends[0].get_window_extent()
    assert not any(legend.overlaps(panel.get_window_extent()) for panel in figure.axes)
    assert legend.x1 <= figure.bbox.x1


def test_labels_stay_text():
    path = save_signal("in.npz", np.arange(90), labels=np.repeat(["$x$", r"$\bad{$", "_hidden"], 30))
    assert {"$x$", r"$\bad{$", "_hidden", "$1$ or so"} <= set(words(f"plot {path} --title '$1$ or so'"))


@pytest.mark.parametrize("line", ["plot", "plot --envelope", "plot --kind spectrum", "features | plot"])
def test_a_flat_signal_can_be_drawn(line):
    assert emg(f"convert {save_signal('flat.npz', np.zeros((60, 2)))} | {line}").stdout.startswith(b"\x89PNG")


def in_units(signal, units):
    return replace(signal, header=replace(signal.header, units=units))


@pytest.mark.parametrize(
    ("units", "size", "shown", "height"),
    [
        ("V", 2e-4, "µV", 200),
        ("V", 3e-3, "mV", 3),
        ("mV", 0.05, "µV", 50),
        ("V", 2, "V", 2),
        ("counts", 1e-4, "counts", 1e-4),
    ],
)
def test_small_voltages_get_a_smaller_unit(units, size, shown, height):
    figure = draw_signal(in_units(signal_of([0, size, -size]), units))
    assert figure.get_supylabel() == f"amplitude ({shown})"
    assert figure.axes[0].lines[0].get_ydata().max() == pytest.approx(height)


def test_features_of_small_voltages_get_a_smaller_unit():
    write_stream(in_units(signal_of(2e-5 * np.sin(np.arange(200))), "V"), "in.npz")
    assert {"rms (µV)", "var (µV²)", "mdf (Hz)"} <= set(words("features -f rms,var,mdf in.npz | plot"))


def test_a_scale_for_all_channels_or_for_each():
    data = np.outer([0, 1, -1], [1, 100])
    for own_scale, reaches in ((False, [108, 108]), (True, [1.08, 108])):
        panels = draw_signal(signal_of(data), own_scale=own_scale).axes
        np.testing.assert_allclose([panel.get_ylim()[1] for panel in panels], reaches)
    (stacked,) = draw_signal(signal_of(np.outer([0, 1, -1], np.arange(1, 15))), own_scale=True).axes
    np.testing.assert_allclose([np.ptp(line.get_ydata()) for line in stacked.lines], 1)


def test_each_channels_bursts_are_shaded_in_its_own_panel():
    data = np.random.default_rng(0).normal(size=(3000, 2))
    data[500:900, 0] *= 30
    data[2000:2300, 1] *= 30
    for panel, span in zip(draw_signal(signal_of(data, 1000), onsets=True).axes, [(0.5, 0.9), (2, 2.3)], strict=True):
        (bar,) = panel.collections[0].get_paths()
        np.testing.assert_allclose([bar.vertices[:, 0].min(), bar.vertices[:, 0].max()], span, atol=0.01)


def test_targets_are_drawn_under_the_channels_and_leave_their_scale_alone():
    Path("in.csv").write_text("time,ch1,target_force\n0,1,500\n0.1,-1,\n0.2,0,700\n")
    channel, force = draw_signal(read_stream(["in.csv"], ["signal"])).axes
    assert force.get_ylabel() == "force" and channel.get_ylim()[1] < 2
    np.testing.assert_array_equal(force.lines[0].get_ydata()[::2], [500, np.nan, 700])


def test_features_with_a_target_are_grouped_by_its_quartiles():
    rows = "".join(f"r,{row},{row + 1},{2 * row},{row if row < 8 else ''}\n" for row in range(9))
    Path("in.csv").write_text("recording,start,end,mav_ch1,target_force\n" + rows)
    assert words("plot in.csv")[-5:] == ["force", "0 to 1", "2 to 3", "4 to 5", "6 to 7"]


def test_a_regression_is_drawn_beside_the_truth():
    rows = "a,0,1,10,1,11\na,1,2,20,2,\nb,0,1,30,3,33\n"
    Path("p.csv").write_text("recording,start,end,predicted_force,predicted_angle,force\n" + rows)
    predictions = read_stream(["p.csv"], ["predictions"])
    force, angle = draw_regression(predictions.header, {"": list(whole_recordings(predictions.blocks))}).axes
    truth, predicted, _ = force.lines
    np.testing.assert_array_equal(predicted.get_xydata(), [[1, 10], [2, 20], [np.nan] * 2, [3, 30], [np.nan] * 2])
    np.testing.assert_array_equal(truth.get_ydata()[[0, 1, 3]], [11, np.nan, 33])
    assert len(angle.lines) == 2 and angle.lines[0].get_ydata()[0] == 1
    assert {"force", "angle", "true", "predicted"} <= set(words("plot p.csv"))
    refused("plot --kind confusion p.csv", "does not draw a regression")
    refused("plot --skip 1s p.csv", "leave them out")


def test_a_strength_gets_its_own_panel():
    header = Header("predictions", ("confidence", "strength", "settled"), None)
    values, times = np.array([[0.9, 0.2, 0], [0.8, 1.5, 1]]), np.array([[0, 1, np.nan], [1, 2, np.nan]])
    rows = Block(Recording("r"), values, times=times, predicted=np.array(["a", "b"]))
    _, *panels = draw_decisions(header, [rows]).axes
    drawn = {panel.get_ylabel(): panel.lines[0].get_ydata().tolist() for panel in panels}
    assert drawn == {"confidence": [0.9, 0.8], "strength": [0.2, 1.5]}


def test_a_trends_slope_is_that_of_least_squares_for_each_recording():
    middles = np.arange(20) * 2 + 0.5
    falling = 90 - 0.3 * middles + np.random.default_rng(0).normal(size=20)
    rows = [f"a,{t - 0.5},{t + 0.5},{value},5" for t, value in zip(middles, falling, strict=True)]
    Path("in.csv").write_text(
        "\n".join(["recording,start,end,mdf_sol,rms_sol", *rows, "b,0,2,4,1", "b,2,4,8,1", "c,0,1,1,1"])
    )
    result = emg("plot --kind trend --report slopes.csv in.csv -o trend.svg")
    first, flat, other, _ = csv.DictReader(Path("slopes.csv").read_text().splitlines())
    fit = linregress(middles, falling)
    initial = fit.intercept + 0.5 * fit.slope
    assert list(first.values())[:5] == ["a", "mdf", "sol", "Hz", "20"]
    numbers = [float(first[key]) for key in ("initial", "slope", "percent_per_s", "r2")]
    np.testing.assert_allclose(numbers, [initial, fit.slope, 100 * fit.slope / initial, fit.rvalue**2], rtol=1e-5)
    assert (flat["slope"], flat["r2"], other["recording"], other["slope"]) == ("0", "", "b", "2")
    assert f"mdf_sol of a: slope {fit.slope:.3g} Hz/s" in result.stderr and "warning: c: " in result.stderr


def test_a_trend_over_rest_too_is_pointed_out(raw):
    assert "including rest" in emg(f"convert --to 3s --columns 1 {raw} | features -f mdf | plot --kind trend").stderr


def test_bad_input(raw, features):
    refused(f"plot {features} --report slopes.csv", "--kind trend", status=2)
    refused(f"plot {features} --kind trend --report -", "needs a file name", status=2)
    refused(f"convert --to 250ms {raw} | features | plot --kind trend", "needs two rows")
    refused(f"plot {raw} --kind spectrum --own-scale", "--own-scale is for a signal")
    refused(f"plot {raw} -o a.jpg", ".png, .svg or .pdf", status=2)
    refused(f"plot {raw} --size 7", "WIDTHxHEIGHT", status=2)
    refused(f"plot {features} --kind confusion", "does not draw features")
    refused(f"plot {features} --envelope", "for a signal")
    refused(f"plot {raw} --by subject", "predictions")
    refused(f"segment --method labels {raw} | plot --envelope", "come from labels")


def test_golden_each_input_gets_its_picture(raw, model):
    emg(f"convert --to 14s --columns 1-2 {raw} -o two.npz")
    emg(f"segment {raw} | features -f mav,zc | crossval -c nb,lda --each-feature -o compared.csv")
    plain = save_signal("plain.npz", np.random.default_rng(0).normal(size=(200, 8)))
    lines = [
        "segment --method tepe two.npz | plot --envelope",
        "plot --kind spectrum two.npz",
        "record --sim --fast --channels 14 --duration 1 | plot",
        "features -f mav,wl two.npz | plot",
        f"plot {model}",
        f"predict {model} {raw} | plot --skip 300ms",
        f"predict {model} {plain} | plot",
        "plot compared.csv",
        "plot --kind f1 compared.csv",
    ]
    assert_golden("plot.txt", "".join(" | ".join(words(line)) + "\n" for line in lines))
