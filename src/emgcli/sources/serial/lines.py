"""The text that sketches print: `512,498`, with tabs or spaces, or the plotter's `a:512 b:498`."""

import re
from collections import Counter
from dataclasses import dataclass

from emgcli.stream.types import RESERVED_COLUMNS, default_channels

_NUMBER = rb"([-+]?(?:\d{1,15}(?:\.\d*)?|\.\d+)(?:[eE][-+]?\d{1,2})?)"
_SEPARATOR = rb"(?:[ \t]*[,;][ \t]*|[ \t]+)"
_FIELD = re.compile(rb"(?:([A-Za-z_][\w .()/-]{0,31}): *)?" + _NUMBER + rb"(?:" + _SEPARATOR + rb"|$)")
_LONGEST_LINE = 1 << 16

# The name of each field of a line; b"" where it has none.
Shape = tuple[bytes, ...]


class LineSplitter:
    """Whole lines from blocks of bytes, whichever way they end."""

    def __init__(self) -> None:
        self.ending_bytes = 1
        self._remainder = b""

    def split(self, data: bytes) -> list[bytes]:
        if b"\r\n" in data:
            self.ending_bytes = 2
        *lines, self._remainder = (self._remainder + data).replace(b"\r", b"\n").split(b"\n")
        if len(self._remainder) > _LONGEST_LINE:
            self._remainder = b"?"  # a bad line, however it goes on
        return [stripped for line in lines if (stripped := line.strip())]


def shape_of(line: bytes) -> Shape | None:
    names, at = [], 0
    while at < len(line):
        field = _FIELD.match(line, at)
        if not field:
            return None
        names.append(field[1] or b"")
        at = field.end()
    return tuple(names)


def pattern_of(shape: Shape) -> re.Pattern[bytes]:
    """Matches a line of this shape, with a group for each number."""
    fields = [(re.escape(name) + rb": *" if name else b"") + _NUMBER for name in shape]
    return re.compile(_SEPARATOR.join(fields) + _SEPARATOR + b"?")


def channels_of(shape: Shape) -> tuple[str, ...]:
    names = tuple(name.decode().strip() for name in shape)
    usable = all(name and name.lower() not in RESERVED_COLUMNS for name in names) and len(set(names)) == len(names)
    return names if usable else default_channels(len(names))


@dataclass(frozen=True)
class Heard:
    time: float
    line: bytes
    shape: Shape | None


class Opening:
    """The first lines from a port, from which stale bytes, a boot banner and half a line must be told apart."""

    # No serial chip holds so many stale lines.
    _SURE_LINES = 64
    _STEADY_LINES, _STEADY_SECONDS = 10, 0.3
    _RUN = 3
    # A silence this long is the board's reset; a shorter one is, if a banner follows.
    _RESET_SECONDS, _BANNER_SECONDS = 1.0, 0.25
    # Bytes this soon after opening were already under way.
    _MID_LINE_SECONDS = 0.05

    def __init__(self, opened: float) -> None:
        self.first_bytes = b""
        self._opened = self._last_heard = opened
        self._began_mid_line = False
        self._after_short_silence = False
        self._heard: list[Heard] = []
        self.splitter = LineSplitter()

    def hear(self, data: bytes, now: float) -> None:
        silence, self._last_heard = now - self._last_heard, now
        if not self.first_bytes:
            self._began_mid_line = now - self._opened < self._MID_LINE_SECONDS and data[:1] not in b"\r\n"
        self.first_bytes = (self.first_bytes + data[:24])[:24]
        if silence >= self._RESET_SECONDS:
            self.splitter = LineSplitter()
            self._forget()
        self._after_short_silence |= silence >= self._BANNER_SECONDS
        for line in self.splitter.split(data):
            shape = shape_of(line)
            if shape is None and self._after_short_silence:
                self._forget()
            self._after_short_silence = False
            self._heard.append(Heard(now, line, shape))

    def steady_shape(self, *, last_chance: bool = False) -> Shape | None:
        """The shape of most recent lines, once there are enough of them."""
        recent = self._heard[-2 * self._SURE_LINES :]
        shapes = Counter(each.shape for each in recent if each.shape)
        if not shapes:
            return None
        shape, count = shapes.most_common(1)[0]
        times = [each.time for each in recent if each.shape == shape]
        steady = count >= self._STEADY_LINES and times[-1] - times[0] >= self._STEADY_SECONDS
        enough = steady or count >= self._SURE_LINES or (last_chance and count >= self._RUN)
        return shape if enough and 2 * count > len(recent) else None

    def data_lines(self, shape: Shape) -> list[Heard]:
        """The lines from the first whole sample on."""
        heard = self._heard[1:] if self._began_mid_line else self._heard
        fits = [each.shape == shape for each in heard]
        first = next((at for at in range(len(fits)) if fits[at : at + self._RUN] == [True] * self._RUN), 0)
        # Where bad lines are common, the ones before that run are no sign of a start-up.
        if fits[first:].count(False) > 1 or not fits[first]:
            first = fits.index(True)
        heard = heard[first:]
        # A line that lost only its first digits still has the right shape.
        pattern = pattern_of(shape)
        widths = [len(match[1].partition(b".")[0]) for each in heard if (match := pattern.fullmatch(each.line))]
        cut = not shape[0] and len(widths) >= self._STEADY_LINES and widths[0] < min(widths[1:])
        return heard[1:] if cut else heard

    def _forget(self) -> None:
        self._began_mid_line = False
        self._heard = []
