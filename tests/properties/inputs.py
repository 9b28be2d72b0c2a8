"""The signals that pipelines start from, and the other files that their flags name."""

from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
from hypothesis import strategies as st

from emgcli.io.outputs import write_stream
from emgcli.stream.timeline import Event, Gap
from emgcli.stream.types import Block, Header, Recording, Stream

from support import emg

FS = 200
CHANNELS = ("TA", "SO", "VL", "BF")
# The size of each channel during each gesture, over that at rest.
PATTERNS = {"fist": (14, 9, 2, 2), "open": (2, 3, 13, 6), "point": (7, 2, 2, 15)}
CUE_SAMPLES = 260
SECONDS = 19 * CUE_SAMPLES / FS
# Some lie on a sample, and some between two.
STRIKES = tuple(round(0.5 + 1.1 * stride + 0.013 * (stride % 3), 3) for stride in range(22))

MODELS = {
    "held": "train {held}",
    "resampling": "convert --resample 150 {held} | filter --hp 15 | features -f logmav,logwl | train -c lda",
    "bursts": "segment --method labels {held} | features -f logmav --per window | train -c lda",
    "discrete": "train --discrete {brief}",
    "regression": "train -c ridge {targets}",
}


@dataclass(frozen=True)
class Signal:
    seed: int = 0
    recordings: int = 1
    gaps: tuple[Gap, ...] = ()
    targets: bool = False
    tags: bool = False
    # The gestures last only a moment.
    brief: bool = False
    repetitions: int = 3


_GAPS = st.one_of(
    st.builds(Gap, st.integers(1, 4800), st.sampled_from([1, 40, 30 * FS, None]), st.just("lost")),
    st.builds(Gap, st.integers(1, 4800), st.sampled_from([2, 90]), st.just("lost, filled")),
)
signals = st.builds(
    Signal,
    seed=st.integers(0, 99),
    recordings=st.sampled_from([1, 1, 2]),
    gaps=st.lists(_GAPS, max_size=3, unique_by=lambda gap: gap.sample // 100).map(tuple),
    targets=st.booleans(),
    tags=st.booleans(),
    brief=st.sampled_from([False, False, False, True]),
)


@dataclass(frozen=True)
class Amplitude:
    """A flag's value in the signal's unit."""

    value: float


@dataclass(frozen=True)
class File:
    """A flag's value that `World.file` makes."""

    name: str


@dataclass(repr=False)
class World:
    """The same experiment, perhaps with other names, another order of the channels or another amplifier."""

    folder: Path
    labels: dict[str, str] = field(default_factory=dict)
    # Of the pipeline's own input. The other files keep theirs, and must be matched by name.
    order: tuple[str, ...] = CHANNELS
    gain: float = 1.0

    def value(self, value):
        """A flag's value in this world."""
        if isinstance(value, dict):
            return {self.value(key): self.value(each) for key, each in value.items()}
        if isinstance(value, list):
            return [self.value(each) for each in value]
        if isinstance(value, Amplitude):
            return value.value * self.gain
        if isinstance(value, File):
            return Path(self.file(value.name))
        return self.labels.get(value, value)

    def file(self, name):
        path = self.folder / (name if "." in name else f"{name}.npz")
        if not path.exists():
            self._make(name, path)
        return str(path)

    def _make(self, name, path):
        others = {
            "held": Signal(100, repetitions=4),
            "brief": Signal(101, brief=True, repetitions=6),
            "targets": Signal(102, targets=True),
            "second": Signal(103, gaps=(Gap(1500, 25, "lost"),), tags=True),
        }
        if name in others:
            self.write(others[name], path, CHANNELS)
        elif name == "beside":
            emg(f"convert {self.file('targets')} --columns TA,SO --rename GM,GL -o {path}")
        elif name == "other":
            noise = np.random.default_rng(104).normal(0, 5 * self.gain, (20 * FS, len(CHANNELS)))
            write_stream(Stream(Header("signal", CHANNELS, FS), iter([Block(Recording("other"), noise)])), str(path))
        elif name == "labels.csv":
            rows = [(1, 4, "fist"), (4, 7.5, "fist"), (9, 13, "open"), (15, 18, "point"), (19, 23, "open")]
            path.write_text("start,end,label\n" + "".join(f"{a},{b},{self.value(label)}\n" for a, b, label in rows))
        elif name == "events.csv":
            path.write_text("time,event\n" + "".join(f"{2.0021 * number},strike\n" for number in range(1, 11)))
        else:
            inputs = {key: self.file(key) for key in others if f"{{{key}}}" in MODELS[name.removeprefix("model-")]}
            emg(f"{MODELS[name.removeprefix('model-')].format(**inputs)} -o {path}")

    def write(self, signal, path, order=None):
        order = order or self.order
        header = Header(
            "signal",
            order,
            FS,
            labelled=True,
            tag_names=("subject", "day") if signal.tags else (),
            target_names=("force",) if signal.targets else (),
            several=signal.recordings > 1,
        )
        blocks = (self._recording(signal, number, order) for number in range(signal.recordings))
        write_stream(Stream(header, blocks), str(path))

    def _recording(self, signal, number, order):
        random = np.random.default_rng([signal.seed, number])
        cues = ["rest"]
        for _ in range(signal.repetitions):
            cues += [cue for gesture in random.permutation(list(PATTERNS)).tolist() for cue in (gesture, "rest")]
        shape = np.minimum(np.hanning(CUE_SAMPLES) * 6, 1)
        if signal.brief:
            shape = np.pad(np.hanning(80), (60, CUE_SAMPLES - 140))
        sizes = np.vstack([1 + np.outer(shape, PATTERNS.get(cue, (0, 0, 0, 0))) for cue in cues])
        data = random.normal(0, sizes)[:, [CHANNELS.index(name) for name in order]] * self.gain
        events = [Event(time + lag, name) for time in STRIKES for lag, name in ((0, "strike"), (0.65, "off"))]
        tags = {"subject": f"s{number + 1}", "day": "1"} if signal.tags else {}
        recording = Recording(f"trial{signal.seed}-{number}", tags, signal.gaps, events=events)
        targets = sizes.sum(axis=1, keepdims=True) if signal.targets else None
        return Block(recording, data, np.repeat(self.value(cues), CUE_SAMPLES), targets=targets)
