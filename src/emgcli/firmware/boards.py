"""The boards, and an estimate of what a model needs of one. It errs on the large side."""

import math
import re
from dataclasses import dataclass

from emgcli import messages
from emgcli.errors import EmgError, unknown_name
from emgcli.firmware.program import Program

# A model should take at most the first share of a board. With more than the second, little is left for the sketch.
COMFORTABLE, TIGHT = 0.5, 0.85
# For the interrupts that read one channel, and for checking the reading.
_OPERATIONS_PER_READING = 3.7


@dataclass(frozen=True)
class Board:
    title: str
    # In bytes, and cycles a second.
    flash: int
    ram: int
    clock: float
    cycles_per_operation: float
    # The bytes that any model needs: for libm and the floats' arithmetic, and for the deepest stack. On an AVR they
    # include a sketch such as examples/hand, with its serial port.
    least_flash: int
    least_ram: int
    # The largest tables that its pointers reach; and those that its cache holds, if its flash is on another chip.
    most_tables: float = math.inf
    cache: float = math.inf
    # The highest count of `analogRead`, unless a sketch sets another resolution.
    adc_top: int = 1023


BOARDS = {
    # The flash is a Nano's, whose bootloader is the larger.
    "uno": Board("Arduino Uno or Nano", 30720, 2048, 16e6, 120, 5000, 310, most_tables=32767),
    "mega": Board("Arduino Mega 2560", 253952, 8192, 16e6, 120, 5500, 330, most_tables=32767),
    "pico": Board("Raspberry Pi Pico", 2 << 20, 264 << 10, 125e6, 130, 12000, 600, cache=8 << 10),
    # The RAM is what static variables may take. Its Arduino core alone needs about 280 KB of flash and 22 KB of RAM.
    "esp32": Board("ESP32", 1280 << 10, 124580, 240e6, 15, 292 << 10, 24 << 10, cache=16 << 10, adc_top=4095),
}
# From such a flash chip, in bytes a second; and the bytes that one miss of the cache reads.
_FLASH_SPEED, _CACHE_LINE = 8e6, 32
# Machine code for each word or number of C.
_BYTES_PER_TOKEN = 5


def board_named(name: str) -> Board:
    if name not in BOARDS:
        raise unknown_name("board", name, list(BOARDS))
    return BOARDS[name]


@dataclass(frozen=True)
class Needs:
    board: Board
    flash: int
    tables: int
    ram: int
    # The samples that come while a row is decided, and must wait.
    queue: int
    # The share of the processor's time.
    load: float

    @classmethod
    def of(cls, program: Program, names: tuple[str, ...], board: Board) -> "Needs":
        code = "\n".join([*program.functions(), *program.each_sample.lines, *program.each_row.lines])
        tokens = len(re.findall(r"\w+", re.sub(r"/\*.*?\*/", "", code, flags=re.DOTALL)))
        text, tables = sum(len(name.encode(errors="replace")) + 5 for name in names), program.table_bytes
        operation = board.cycles_per_operation / board.clock
        sample = (program.each_sample.operations + _OPERATIONS_PER_READING * program.channels) * operation
        row = program.each_row.operations * operation
        if tables > board.cache:
            row += min(tables, _CACHE_LINE * program.each_row.operations) / _FLASH_SPEED
        flash = board.least_flash + _BYTES_PER_TOKEN * tokens + tables + text
        queue = min(math.ceil((sample + row) * program.rate), program.step) + 2
        ram = board.least_ram + program.state_bytes + text + 2 * program.channels * queue
        return cls(board, flash, tables, ram, queue, program.rate * (sample + row / program.step))

    @property
    def shares(self) -> dict[str, float]:
        board = self.board
        flash = self.flash / board.flash if self.tables <= board.most_tables else math.inf
        return {"flash": flash, "RAM": self.ram / board.ram, "time": self.load}

    def beyond(self, share: float) -> str:
        """What it needs more than this share of."""
        names = [name for name, needed in self.shares.items() if needed > share]
        return f"{', '.join(names[:-1])} and {names[-1]}" if len(names) > 1 else "".join(names)

    def check(self, way_out: str) -> None:
        if lacking := self.beyond(1):
            raise EmgError(f"the model needs too much {lacking} for the {self.board.title}: {self}; {way_out}")
        messages.note(f"it fits the {self.board.title}, with at most {self}")
        if scarce := self.beyond(COMFORTABLE):
            remark = f"that leaves less than half of the {scarce} for the rest of the sketch"
            if self.beyond(TIGHT):
                messages.warn(f"{remark}; {way_out}")
            else:
                messages.note(remark)

    def __str__(self) -> str:
        board, reach = self.board, ""
        if board.most_tables < self.tables <= board.flash:
            reach = f" (of which tables can use {board.most_tables / 1024:.0f} KB)"
        return (
            f"{self.flash / 1024:.1f} of {board.flash / 1024:g} KB of flash{reach}, {self.ram / 1024:.2f} of "
            f"{board.ram / 1024:.3g} KB of RAM, and {math.ceil(100 * self.load)}% of the processor"
        )
