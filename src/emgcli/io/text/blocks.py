"""Files in blocks, each under a header of its own, as LabChart and LabVIEW write them."""

import re

from emgcli.errors import EmgError

# Blocks are read as one signal only while these lines say the same.
_FIXED = ("Interval=", "ChannelTitle=", "UnitName=", "Range=", "Delta_X", "Y_Unit_Label", "X_Value")
# A block's header may have these though the first has not.
_OPTIONAL = ("UnitName=", "TopValue=", "BottomValue=", "Notes", "Test_Name", "Test_Numbers", "Test_Series")


class BlockHeaders:
    def __init__(self, preamble: list[str], delimiter: str, *, restarts: bool) -> None:
        # Each block is a recording, and not just the next piece of one.
        self.restarts = restarts
        self._delimiter = delimiter
        self._first = dict(map(self._parsed, preamble))

    @classmethod
    def of(cls, preamble: list[str], delimiter: str) -> "BlockHeaders | None":
        if preamble[0].startswith("LabVIEW Measurement"):
            return cls(preamble, delimiter, restarts=False)
        return cls(preamble, delimiter, restarts=True) if preamble[0].startswith("Interval=") else None

    def includes(self, line: str, where: str) -> bool:
        """Whether the line is part of a block's header."""
        if line[:1] in "-+.0123456789" + self._delimiter:
            return False
        key, said = self._parsed(line)
        if key in _FIXED and said != self._first.get(key, said):
            raise EmgError(f"{where}: {key.rstrip('=')} differs from the first block's; export the blocks one by one")
        return bool(key) and (key in self._first or key in _OPTIONAL)

    def _parsed(self, line: str) -> tuple[str, list[str]]:
        key, _, rest = line.partition(self._delimiter)
        # A range may change, but not its unit.
        rest = re.sub(r"[\d.,]+", "", rest) if key == "Range=" else rest
        return key.strip(), rest.replace(self._delimiter, " ").split()
