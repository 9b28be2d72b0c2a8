"""A board that resets when its port is opened, and then prints a line per sample."""

import time

from emulators.terminal import PseudoTerminal


def lines_of(samples, separator=",", ending="\r\n", names=None):
    prefixes = [f"{name}:" for name in names] if names else [""] * len(samples[0])
    return [
        (separator.join(f"{prefix}{value}" for prefix, value in zip(prefixes, row, strict=True)) + ending).encode()
        for row in samples.tolist()
    ]


class Board(PseudoTerminal):
    """Plays `opening`, a list of bytes to write and seconds to wait, and then `lines` at `fs`, and falls silent.

    Lines leave in bursts `burst` seconds apart. A number among the lines is a pause in which no sample is taken.
    """

    def __init__(self, lines, fs, *, opening=(0.2,), burst=0.01):
        super().__init__()
        self._lines, self._fs, self._opening, self._burst = lines, fs, opening, burst
        self.sent = 0

    @property
    def done(self):
        return self.sent == len(self._lines)

    def run(self):
        while not (self.opened or self._stopping):
            self.receive(0.05)
        for step in self._opening:
            self.transmit(step) if isinstance(step, bytes) else time.sleep(step)
        began = time.monotonic()
        while not (self.done or self._stopping):
            time.sleep(self._burst)
            due = self._lines[self.sent : int((time.monotonic() - began) * self._fs)]
            count = next((at for at, line in enumerate(due) if not isinstance(line, bytes)), len(due))
            self.transmit(b"".join(due[:count]))
            self.sent += count
            if count < len(due):
                time.sleep(due[count])
                began += due[count]
                self.sent += 1
