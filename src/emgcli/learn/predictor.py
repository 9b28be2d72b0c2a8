"""The loop that turns a stream into predictions, for every kind of model."""

from collections.abc import Iterator

from emgcli import messages
from emgcli.features.extract import hop_seconds
from emgcli.learn.trained import ModelBase
from emgcli.stream.continuity import unbroken_runs
from emgcli.stream.types import Block, Header, Recording, Stream, concatenate


class Predictor:
    """A model, compiled for one input and one set of options. Each kind of model has a subclass."""

    def __init__(self, model: ModelBase, features: Stream, header: Header) -> None:
        """`features` are the model's own, and `header` is that of the predictions."""
        self._step, self._features, self._header = hop_seconds(model.header), features, header

    def predictions(self) -> Stream:
        return Stream(self._header, self._blocks())

    def quietly(self) -> Block:
        """All the predictions, for a held-out score."""
        with messages.muted():
            return concatenate(list(self.predictions().blocks))

    def _blocks(self) -> Iterator[Block]:
        recording = None
        for afresh, block in unbroken_runs(self._features.blocks, self._step):
            if recording and block.recording is not recording:
                yield from self.end_recording()
            recording = block.recording
            if afresh:
                self.reset(recording)
            yield from self.push(block)
        if recording:
            yield from self.end_recording()
        self.finish()

    def reset(self, recording: Recording) -> None:
        """The next rows are the first, or do not follow on from the last."""
        raise NotImplementedError

    def push(self, block: Block) -> Iterator[Block]:
        """The predictions of rows that follow on. Work that can wait is done after they have gone out."""
        raise NotImplementedError

    def end_recording(self) -> Iterator[Block]:
        """Any predictions that are still due."""
        return iter(())

    def finish(self) -> None:
        """The input has ended."""
        raise NotImplementedError
