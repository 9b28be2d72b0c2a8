"""Files in blocks, each under a header of its own."""

import re
from dataclasses import dataclass
from functools import cached_property

from emgcli.errors import EmgError


@dataclass
class BlockHeaders:
    """A header's lines are known by their keys, which are their first cells."""

    first_header: list[str]
    delimiter: str
    # Blocks are read as one signal only while these lines say the same.
    fixed: tuple[str, ...]
    # A later header may have these though the first has not.
    optional: tuple[str, ...]
    # In these, the numbers may change, but not their unit.
    scales: tuple[str, ...] = ()
    # If the blocks are pieces of one recording: the key that each header has once. Else each is a recording.
    joined_at: str = ""

    def includes(self, line: str, where: str) -> bool:
        """Whether the line is part of a block's header."""
        if line[:1] in "-+.0123456789" + self.delimiter:
            return False
        key, said = self._parsed(line)
        if key in self.fixed and said != self._first.get(key, said):
            raise EmgError(f"{where}: {key.rstrip('=')} differs from the first block's; export the blocks one by one")
        return bool(key) and (key in self._first or key in self.optional)

    @cached_property
    def _first(self) -> dict[str, list[str]]:
        return dict(map(self._parsed, self.first_header))

    def _parsed(self, line: str) -> tuple[str, list[str]]:
        key, _, rest = line.partition(self.delimiter)
        rest = re.sub(r"[\d.,]+", "", rest) if key in self.scales else rest
        return key.strip(), rest.replace(self.delimiter, " ").split()
