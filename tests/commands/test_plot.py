import re
from pathlib import Path

import numpy as np
import pytest
from scipy.signal import welch

from emgcli.io.inputs import read_stream
from emgcli.plots import canvas
from emgcli.plots.overview import Overview
from emgcli.plots.scores import draw_accuracy, draw_confusion
from emgcli.plots.signal import draw_signal
from emgcli.plots.spectrum import power_spectrum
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
    with canvas.styled():
        figure = draw_signal(read_stream([raw], ["signal"]), envelope=True)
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


def test_bad_input(raw, features):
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
