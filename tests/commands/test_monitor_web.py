"""The live page: its state and server, and then the page itself in Chromium."""

import contextlib
import json
import signal
import socket
import subprocess
import threading
import tracemalloc
from base64 import b64decode
from dataclasses import replace
from http.client import HTTPConnection
from pathlib import Path
from types import SimpleNamespace
from urllib.parse import urlsplit

import numpy as np
import pytest

from emgcli.dsp.filters import Filter
from emgcli.errors import EmgError
from emgcli.io.inputs import read_stream
from emgcli.stream.steps import Remark
from emgcli.stream.types import Block, Event, Gap, Header, Recording, SegmentLog, Stream
from emgcli.views.web import server as server_module
from emgcli.views.web import state as state_module
from emgcli.views.web.server import serving
from emgcli.views.web.state import PageState

from browser import CHROMIUM, address_in, chromium
from emulators import Listener
from support import ENV, ROOT, emg, load, pipeline, refused, shell, signal_of, wait_until

MARKUP = "<img src=x><b>bold</b>"
CUES = {"fs": 200.0, "gestures": ["fist", "open"], "reps": 1, "hold": 2.0, "rest": 1.0, "lead": 3.0}


def noise(seconds, channels=2, fs=200):
    return np.random.default_rng(0).normal(size=(round(seconds * fs), channels))


def feed(state, *blocks):
    list(state.following(iter(blocks)))
    return state


def state_of(stream):
    return feed(PageState(stream.header), *stream.blocks)


def rows_of(state):
    parts, frame = [], {"next": 0, "behind": True}
    while frame["behind"]:
        frame = state.frame(frame["next"])
        parts.append(np.frombuffer(b64decode(frame["rows"])).reshape(-1, 1 + 2 * len(frame["columns"])))
    return np.concatenate(parts)


def guided(**changes):
    return Header("signal", ("a", "b"), 200.0, history=(Remark.of("record", **CUES | changes),), live=True)


@pytest.fixture
def clock(monkeypatch):
    clock = SimpleNamespace(now=100.0, monotonic=lambda: clock.now, time_ns=state_module.time.time_ns)
    monkeypatch.setattr(state_module, "time", clock)
    return clock


@pytest.mark.parametrize(("fs", "channels", "size"), [(200, 1, 1), (2000, 16, 4), (10_000, 64, 20)])
def test_the_traces_keep_every_peak_however_the_blocks_are_cut(fs, channels, size):
    data = noise(3, channels, fs)
    bins = data.reshape(-1, size, channels)
    expected = np.c_[np.arange(len(bins)) * size / fs, bins.min(axis=1), bins.max(axis=1)]
    assert np.array_equal(rows_of(state_of(signal_of(data, fs, cuts=[1, 7, 150, 599]))), expected)


def test_memory_is_bounded_with_no_browser():
    state, recording, sizes = PageState(Header("signal", ("a",), 500.0)), Recording("r"), []
    tracemalloc.start()
    for _ in range(2):
        for _ in range(7):
            feed(state, Block(recording, noise(5, 1, 500), np.tile(["x", "y"], 125).repeat(10)))
        sizes.append(tracemalloc.get_traced_memory()[0])
    tracemalloc.stop()
    assert sizes[1] < 1.1 * sizes[0]
    assert rows_of(state)[[0, -1], 0].tolist() == [40, 69.998]


def test_findings_are_those_of_info_and_clear_again():
    bad = noise(6, 3)
    bad[:, 0], bad[:, 1] = 0, bad[:, 1] + 3 * np.sin(np.arange(1200) * np.pi / 2)
    stream = signal_of(np.r_[bad, noise(5, 3)], cuts=[200, 1200])
    first, second, mended = stream.blocks
    state = feed(PageState(stream.header), first)
    assert state.check()["problems"] is None
    check = feed(state, second).check()
    assert [list(each) for each in check["problems"]] == [["dead"], ["hum"], []]
    assert np.frombuffer(b64decode(check["spectrum"])).reshape(3, -1)[1].argmax() * 200 / 256 == 50
    assert feed(state, mended).check()["problems"] == [{}, {}, {}]


def test_labels_segments_events_and_gaps():
    recording = Recording("r", gaps=[Gap(50, 2, "lost")], segment_log=SegmentLog([20, 100]), events=[Event(0.3, "tap")])
    state = feed(PageState(guided()), Block(recording, noise(1), np.repeat(["rest", "fist"], 100)))
    recording.segment_log = None  # as when the stream is being saved
    frame = state.frame(0)
    assert frame["labels"] == [(0, "rest"), (0.5, "fist")] and frame["segments"] == [(0.1, 1), (0.5, 0)]
    assert frame["events"] == [(0.3, "tap")] and frame["gaps"] == [0.25]
    after = feed(state, Block(Recording("next"), noise(0.5))).frame(0)
    assert after["run"] != frame["run"] and after["labels"] == [] and after["next"] == 100


def test_the_cue_follows_the_clock_when_samples_are_late(clock):
    recording = Recording("r")
    state = feed(PageState(guided()), Block(recording, noise(2.5)))
    assert state.frame(0)["cue"].items() >= {"label": "rest", "upcoming": "fist", "left": 0.5}.items()
    clock.now += 0.75
    feed(state, Block(recording, noise(0.125)))
    assert state.frame(0)["cue"].items() >= {"label": "fist", "how": "hold", "left": 1.75, "number": 1}.items()
    # Samples that were lost, and not late, do put the cue off.
    recording.gaps.append(Gap(525, 100, "lost"))
    assert feed(state, Block(recording, noise(0.125))).frame(0)["cue"]["label"] == "rest"
    clock.now += 1.5
    assert state.frame(0).items() >= {"status": "stalled", "cue": None}.items()


def test_the_cues_are_those_that_record_gives(clock):
    emg("record --sim --fast --discrete --gestures snap,in --reps 2 --hold 1 --rest 0.5 --other 2 -o brief.npz")
    stream = read_stream(["brief.npz"], ["signal"])
    whole, state = next(stream.blocks), PageState(replace(stream.header, live=True))
    for end in range(25, len(whole), 25):
        clock.now += 0.125
        assert feed(state, whole[end - 25 : end]).frame(0)["cue"]["label"] == whole.labels[end]
    assert "none of the gestures" in state.frame(0)["cue"]["how"]


def test_no_cue_where_none_is_being_given():
    replayed, cropped = Remark.of("record", source="replay"), Remark.of("convert", **{"from": 1})
    piped = replace(guided(), open_ended=True)
    for header in (replace(piped, live=False), guided(reps=None), piped.after(replayed), piped.after(cropped)):
        assert feed(PageState(header), Block(Recording("r"), noise(1))).frame(0)["cue"] is None


def get(address, path, **headers):
    with contextlib.closing(HTTPConnection(urlsplit(address).netloc)) as connection:
        connection.request("GET", path, headers=headers)
        answer = connection.getresponse()
        return answer.status, answer.read()


@pytest.fixture
def server(monkeypatch):
    monkeypatch.setattr(server_module, "_RETRY_SECONDS", 0)
    with serving(0, stay=False) as server:
        server.address = f"http://127.0.0.1:{server.server_address[1]}/"
        yield server
        server.was_opened = False  # no page is left to tell


def test_only_its_own_address_is_served(server):
    port = server.server_address[1]
    assert server.socket.getsockname()[0] == "127.0.0.1"
    assert get(server.address, "/", Host=f"localhost:{port}", Origin=f"http://localhost:{port}")[0] == 200
    for path in ("/", "/frame?since=0", "/check"):
        for host in ("other.example", f"localhost.other.example:{port}", ""):
            assert get(server.address, path, Host=host)[0] == 403
        for origin in ("http://other.example", "null", f"http://127.0.0.1:{port + 1}"):
            assert get(server.address, path, Origin=origin)[0] == 403
    assert {get(server.address, path)[0] for path in ("/server.py", "/../cue.py", "/frame?since=x")} == {404}


def test_a_busy_port_and_a_port_without_a_page(server, raw):
    port = server.server_address[1]
    refused(f"monitor --web --port {port} {raw} -o copy.npz", f"port {port}", "--port")
    assert not Path("copy.npz").exists()
    refused(f"monitor --port {port} {raw}", "add --web", status=2)


def test_the_files_of_the_page_are_served():
    shell(f"python {ROOT}/tests/fetch_page.py")


def test_a_file_passes_on_with_a_hint(raw):
    result = shell(f"emg monitor --web --port 0 {raw}")
    assert result.stdout == Path(raw).read_bytes() and "emg record --replay" in result.stderr


def test_at_a_terminal_the_page_stays_until_ctrl_c(raw):
    with Listener() as screen, pipeline(f"emg monitor --web --port 0 {raw}", stdout=screen.slave) as running:
        wait_until(lambda: "Ctrl-C" in running.stderr)
        frame = json.loads(get(address_in(running.stderr), "/frame?since=0")[1])
        assert (frame["status"], frame["seconds"]) == ("ended", 62)
        running.signal()
        assert running.wait() == [0]
    assert not screen.heard


def test_a_browser_that_stops_reading_holds_up_nothing():
    first, *pieces = emg("record --sim --fast --duration 9 --csv").stdout.splitlines(keepends=True)
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "bufsize": 0}
    with subprocess.Popen(["emg", "monitor", "--web", "--port", "0", "--fs", "200"], env=ENV, **pipes) as process:
        address = address_in(process.stderr.readline().decode())
        with socket.create_connection(("127.0.0.1", urlsplit(address).port)) as stuck:
            for number, piece in enumerate([first, *pieces]):
                process.stdin.write(piece)
                assert process.stdout.read(len(piece)) == piece
                if number == 1000:
                    wait_until(lambda: get(address, "/frame?since=0")[1] != b"null")
                    stuck.sendall(b"GET /frame?since=0 HTTP/1.1\r\nHost: localhost\r\n\r\n" * 300)
            wait_until(lambda: json.loads(get(address, "/frame?since=0")[1])["seconds"] == 9)
            assert process.communicate(timeout=60) == (b"", b"") and process.returncode == 0


@pytest.fixture(scope="module")
def browser():
    if not CHROMIUM:
        pytest.skip("needs chromium on the PATH")
    with chromium() as browser:
        yield browser


@pytest.fixture
def tab(browser, server, clock):
    with browser.tab(server.address) as tab:
        yield tab


def ink(tab, lane):
    """The share of a lane's pixels that are drawn on."""
    return tab.run(f"""{{
        const canvas = document.querySelectorAll("#lanes canvas")[{lane}];
        const {{ data }} = canvas.getContext("2d").getImageData(0, 0, canvas.width, canvas.height);
        data.filter((value, at) => at % 4 == 3 && value > 128).length / (data.length / 4);
    }}""")


def test_a_guided_recording_from_the_first_cue_to_ctrl_c(browser):
    line = "emg record --sim --gestures fist --lead 0.1 --hold 500 | emg monitor --web --port 0"
    with pipeline(line, stdout="saved.npz") as running:
        wait_until(lambda: "browser" in running.stderr)
        with browser.tab(address_in(running.stderr)) as tab:
            tab.wait_for(r"fist\s+hold · \d+ s\s+then rest · next: fist\s+cue 1 of 5", "#cue")
            assert tab.run("parseFloat(getComputedStyle($('cue-label')).fontSize)") > 100
            tab.wait_for("ch8", "#lanes")
            seen = tab.run("shown.seconds")
            running.signal(signal.SIGINT)
            assert running.wait() == [0, 0]
            tab.wait_for("^Stopped early, after 0 of 5 cues.$", "#notice")
            assert not tab.text("#cue")
    rows = len(load("saved.npz")["data"])
    assert rows >= 200 * seen and f"{rows} samples" in running.stderr


def test_a_signal_with_pause_scale_reload_and_a_second_tab(browser, server, tab, clock):
    tab.wait_for("Waiting for the first data")
    stream = signal_of(noise(12) * [1, 0], labels=[MARKUP] * 2400, cuts=[1200], name=MARKUP, columns=["left", MARKUP])
    first, second = stream.blocks
    state = server.state = feed(PageState(stream.header), first)
    tab.wait_for(f"left\nok\n{MARKUP}\nNo signal", "#lanes")
    assert f"No signal: {MARKUP}" in tab.text("#findings") and tab.text("#label") == f"label: {MARKUP}"
    assert tab.run("document.images.length") == 0
    before = ink(tab, 0)
    assert before > 10 * ink(tab, 1) > 0
    tab.run("$('smaller').click()")
    wait_until(lambda: 0.4 < ink(tab, 0) / before < 0.6)
    tab.run("$('pause').click()")
    tab.wait_for("Paused")
    feed(state, second)
    tab.wait_for("12.0 s", "#facts")
    assert tab.run("rows.length") == 1200
    with browser.tab(server.address, width=360, theme="dark") as other:
        other.wait_for("left", "#lanes")
        assert other.run("[rows.length, document.documentElement.scrollWidth <= innerWidth]") == [2400, True]
    tab.run("$('pause').click()")
    wait_until(lambda: tab.run("rows.map((row) => row[1])") == noise(12)[:, 0].tolist())
    clock.now += 4
    tab.call("Page.reload")
    tab.wait_for(r"No new data for 4 s[\s\S]*left")


def test_each_kind_of_prediction_as_one_command_follows_another(server, tab):
    def show(columns, *rows):
        lines = [f"r,{at},{at + 1},{row}" for at, row in enumerate(rows)]
        Path("rows.csv").write_text("\n".join([f"recording,start,end,{columns}", *lines, ""]))
        server.state = state_of(read_stream(["rows.csv"], ["predictions"]))

    show("predicted,confidence,strength,settled", "rest,1,0,0", ",0.4,0,0", *[f"{MARKUP},0.87,1.25,1"] * 2)
    tab.wait_for(r"<img.*>\s+Confidence\s+87%\s+Strength\s+1.25\s+settled$", "#decision")
    assert "(rejected)" in tab.text("#lanes") and tab.run("document.images.length") == 0
    show("predicted,confidence,event,awake,label", "snap,0.75,1,1,", "rest,1,0,1,", "rest,1,0,1,")
    tab.wait_for(r"snap\s+event 1, 2.0 s ago\s+Confidence\s+75%\s+awake", "#decision")
    assert ink(tab, 0) > 0
    show("predicted,confidence,awake,label,wake_gesture", "rest,1,0,,fist")
    tab.wait_for(r"^asleep\s+To wake it, hold fist.$", "#decision")
    show("predicted,confidence,awake,label,wake_gesture", "rest,1,0,,fist", "rest,1,1,,fist")
    tab.wait_for(r"^awake\s+Ready for a command.$", "#decision")
    show("predicted_force,force", "12,10", "37.5,40")
    tab.wait_for(r"force\s+37.5\s+. true 40", "#lanes")
    assert not tab.text("#decision")


def test_the_next_cue_and_a_failure_are_shown(server, tab):
    def blocks():
        yield Block(Recording("r"), noise(1.5))
        tab.wait_for(r"rest\s+next: fist, in 2 s", "#cue")
        raise EmgError("the armband was lost")

    with pytest.raises(EmgError), server.viewed(lambda: Stream(guided(), blocks())) as viewed:
        list(viewed.blocks)
    tab.wait_for("the armband was lost", "#notice")
    assert not tab.text("#cue")


def test_predictions_name_the_gesture_that_wakes_them(raw, model):
    emg(f"convert {raw} --to 2s --tag rest_label=x --tag day=1 | predict {model} --steady --wake fist -o woken.csv")
    assert Path("woken.csv").read_text().split("\n")[0].endswith(",wake_gesture")
    assert state_of(read_stream(["woken.csv"], ["predictions"])).frame(0)["wake"] == "fist"


@pytest.mark.parametrize(
    ("other", "seconds", "done", "complete"),
    [(0, 4.5, 0, False), (0, 5, 1, False), (0, 7.5, 1, False), (0, 8, 2, True), (2, 10, 2, False), (2, 11, 2, True)],
)
def test_the_cues_that_are_over_are_counted(other, seconds, done, complete):
    state = feed(PageState(guided(other=other)), Block(Recording("r"), noise(seconds)))
    assert state.frame(0)["progress"] == {"done": done, "count": 2, "complete": complete}


def test_the_server_waits_for_a_page_that_is_slow_to_ask(monkeypatch):
    monkeypatch.setattr(server_module, "_RETRY_SECONDS", 0)
    monkeypatch.setattr(server_module, "_FAREWELL_SECONDS", 60)
    answers = []
    with serving(0, stay=False) as server:
        address = f"http://127.0.0.1:{server.server_address[1]}/"
        with server.viewed(lambda: signal_of(noise(1))) as viewed:
            list(viewed.blocks)
            get(address, "/frame?since=0")
        late = threading.Timer(0.7, lambda: answers.append(json.loads(get(address, "/frame?since=0")[1])))
        late.start()
    late.join()
    assert answers[0]["status"] == "ended" and answers[0]["check"]["problems"] == [{}, {}]


def play(server, stream):
    with server.viewed(lambda: stream) as viewed:
        list(viewed.blocks)


def test_a_finished_recording_a_short_one_and_a_failure_at_the_start(server, tab):
    play(server, Stream(guided(), iter([Block(Recording("r"), noise(9))])))
    tab.wait_for("^Done, 2 of 2 cues. You can relax.$", "#notice")
    tab.run("$('larger').click()")
    play(server, signal_of(noise(2)))
    tab.wait_for(r"last 2 s\s+No faults found", "#checks")
    assert tab.run("$('scale').value") == "same"
    server.state = None
    with pytest.raises(EmgError), server.viewed(lambda: read_stream(["missing.npz"], ["signal"])):
        pass
    tab.wait_for("missing.npz", "#notice")
    assert tab.text("#status") == "Failed" and not tab.text("#main")


def test_zoom_space_weak_channels_and_long_names_on_a_phone(server, tab):
    def press_space():
        for kind in ("keyDown", "keyUp"):
            tab.call("Input.dispatchKeyEvent", type=kind, key=" ", code="Space", text=" ", windowsVirtualKeyCode=32)

    names = ["flexor carpi radialis", "flexor carpi ulnaris"]
    tab.look(width=360)
    server.state = state_of(signal_of(noise(6) * [1e-4, 2e-6], columns=names))
    tab.wait_for(f"{names[0]}\nok\n{names[1]}\nweak", "#lanes")
    assert "Scale to Separate" in tab.run("getComputedStyle($('lanes').lastChild, '::after').content")
    assert tab.run("[...document.querySelectorAll('.lane b')].every((b) => b.scrollWidth <= b.clientWidth)")
    leftmost = tab.run("""{
        const pen = $("spectrum").getContext("2d"), edges = [];
        pen.fillText = (text, x) => text <= -100 && edges.push(x - pen.measureText(text).width);
        drawSpectrum($("spectrum"), check.spectrum, 2, 200);
        edges.length && Math.min(...edges);
    }""")
    assert leftmost > 0

    envelope = signal_of(500 + noise(6, 1), columns=["lifted"])
    server.state = state_of(replace(envelope, header=envelope.header.after(Filter.of(200, rectify=True))))
    tab.wait_for("lifted", "#lanes")
    before = ink(tab, 0)
    tab.run("for (let turn = 0; turn < 5; turn++) $('larger').click(); $('larger').focus()")
    wait_until(lambda: ink(tab, 0) > 3 * before)
    reach = tab.run("reach")
    press_space()
    tab.wait_for("Paused", "#status")
    assert tab.run("reach") == reach
