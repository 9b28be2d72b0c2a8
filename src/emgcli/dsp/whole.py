"""Steps that need each recording whole."""

from collections.abc import Callable, Iterable, Iterator

from emgcli.stream.stages import per_recording
from emgcli.stream.types import Block, concatenate, in_pieces


def each_whole(blocks: Iterator[Block], transform: Callable[[Block], Block]) -> Iterator[Block]:
    """Transform each recording as one block. If the input fails, what came before still comes out."""
    return per_recording(blocks, lambda _: _Holder(transform), holds_samples=True)


class _Holder:
    def __init__(self, transform: Callable[[Block], Block]) -> None:
        self._transform = transform
        self._held: list[Block] = []

    def push(self, block: Block) -> Iterable[Block]:
        self._held.append(block)
        return []

    def finish(self) -> Iterable[Block]:
        whole, self._held = concatenate(self._held), []
        return in_pieces(self._transform(whole))
