"""Opening whatever the user names: emg's own NPZ here, everything else through `detect`."""

import contextlib
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from itertools import chain, islice
from typing import Any, get_args

from emgcli import messages
from emgcli.errors import BrokenStreamError, EmgError
from emgcli.io.codec import zipio
from emgcli.io.codec.archive import Archive
from emgcli.io.codec.gzipped import open_unpacked
from emgcli.io.codec.source import ByteSource
from emgcli.io.destination import Destination
from emgcli.io.native import meta, model_file, piped
from emgcli.io.native.finished import read_finished
from emgcli.io.native.model_file import ModelFile
from emgcli.io.table.options import ImportOptions
from emgcli.stream.join import Inputs, join, same_rate
from emgcli.stream.segments import aligned
from emgcli.stream.spelling import composed_texts
from emgcli.stream.types import Block, Kind, Stream

# What to run to get from the first kind to the second.
_WAY_FROM = {
    ("signal", "features"): "pipe it through `emg features` first",
    ("signal", "predictions"): "pipe it through `emg predict MODEL` first",
    ("features", "predictions"): "pipe it through `emg predict MODEL` or `emg crossval` first",
}
_NOUNS = {"signal": "a signal", "model": "a model"}
_NPZ_AS_TEXT = b"\xff\xfeP\0K\0\x03\0"
_PLAIN = ImportOptions()

Paths = Sequence[str | ByteSource]
Kinds = Sequence[Kind]
# Applied to each stream before they are joined, with the source it came from.
Prepare = Callable[[Stream, ByteSource], Stream]
Combine = Callable[[Inputs], Stream]


def read_stream(
    paths: Paths, kinds: Kinds, options: ImportOptions = _PLAIN, prepare: Prepare | None = None, **settings: Any
) -> Stream:
    """The named files in order, or stdin, as one stream of one of `kinds`."""
    content = read_any(paths, kinds, options, prepare, **settings)
    assert isinstance(content, Stream)
    return content


def read_model_file(path: str) -> ModelFile:
    source = open_unpacked(path)
    content = _open_next(source, _PLAIN, ["model"])
    assert isinstance(content, ModelFile)
    source.close()
    return content


def read_any(
    paths: Paths,
    kinds: Kinds,
    options: ImportOptions = _PLAIN,
    prepare: Prepare | None = None,
    *,
    align: bool = True,
    combine: Combine = join,
) -> Stream | ModelFile:
    """Without `align`, no sample waits for its segment, which may then be in `Recording.segment_log`."""
    if len(paths) < 2:
        return _read_any(paths or ["-"], kinds, options, prepare, align, combine)
    batch = messages.Batch(path for path in paths if isinstance(path, str))
    stream = batch.during(lambda: _read_any(paths, kinds, options, prepare, align, combine))
    assert isinstance(stream, Stream)
    return replace(stream, blocks=batch.throughout(stream.blocks))


def _read_any(
    paths: Paths, kinds: Kinds, options: ImportOptions, prepare: Prepare | None, align: bool, combine: Combine
) -> Stream | ModelFile:
    def opened_source(path: str | ByteSource) -> ByteSource:
        return open_unpacked(path, raw=bool(options.raw)) if isinstance(path, str) else path

    source = opened_source(paths[0])
    first = _open_next(source, options, kinds)
    if isinstance(first, ModelFile):
        if len(paths) > 1:
            raise EmgError(f"{source.name} is a model; give it alone")
        return first
    stream_kinds = [kind for kind in kinds if kind != "model"]

    def streams_of(source: ByteSource, opened: Stream | None = None) -> Iterator[tuple[str, Stream]]:
        while True:
            stream = opened or _open_next(source, options, stream_kinds)
            assert isinstance(stream, Stream)
            stream = aligned(stream) if align else stream
            yield source.name, prepare(stream, source) if prepare else stream
            opened = None
            if source.finished or not source.peek(1):
                source.close()
                return
            if source.peek(4) != zipio.MEMBER_MAGIC:
                problem = f"{source.name}: other bytes follow the end of the NPZ"
                if not options.skip_bad:
                    raise EmgError(f"{problem}; `emg convert --skip-bad` ignores them")
                return messages.warn(f"{problem} and were ignored")

    return combine(chain([streams_of(source, first)], (streams_of(opened_source(path)) for path in paths[1:])))


def kind_written_by_emg(path: str) -> Kind | None:
    """None for another program's file, since emg would not write back all that it holds."""
    from emgcli.io.native.csv_writer import CsvWriter

    with contextlib.suppress(EmgError), contextlib.closing(ByteSource.open(path)) as source, messages.silenced():
        content = _open_next(source, ImportOptions(skip_bad=True), get_args(Kind))
        if isinstance(content, ModelFile):
            return "model"
        if not source.foreign:
            return content.header.kind
        # CSV has no mark of its maker. It is emg's if emg would write its first rows just so.
        again = bytearray()
        writer = CsvWriter(Destination(path).for_table(again.extend), content.header)
        for block in islice(content.blocks, 1):
            writer.write(block)
        with open(path, "rb") as file:
            return content.header.kind if file.read(len(again)) == again else None
    return None


def _open_next(source: ByteSource, options: ImportOptions, kinds: Kinds) -> Stream | ModelFile:
    content = _in_one_spelling(_read_content(source, options, kinds))
    kind = "model" if isinstance(content, ModelFile) else content.header.kind
    if isinstance(content, Stream):
        if not same_rate(content.header.fs, options.fs):
            recorded = f"{source.name} was recorded at {content.header.fs:g} Hz"
            raise EmgError(f"{recorded}, not {options.fs:g}; leave out --fs")
        if options.skip_bad:
            content = replace(content, blocks=_salvaged(content.blocks, source))
    if kind not in kinds:
        needed = " or ".join(_NOUNS.get(each, each) for each in kinds)
        way_out = _WAY_FROM.get((kind, kinds[0]), "check the order of the commands and files")
        raise EmgError(f"{source.name} holds {_NOUNS.get(kind, kind)}, but this needs {needed}; {way_out}")
    return content


def _in_one_spelling(content: Stream | ModelFile) -> Stream | ModelFile:
    """For the names in arrays. Headers, recordings and events see to their own."""
    if isinstance(content, ModelFile):
        arrays = {key: composed_texts(array, keep_apart=True) for key, array in content.arrays.items()}
        return replace(content, arrays=arrays)

    def respelt(block: Block) -> Block:
        if block.labels is not None:
            block.labels = composed_texts(block.labels)
        if block.predicted is not None:
            block.predicted = composed_texts(block.predicted)
        return block

    return replace(content, blocks=(respelt(block) for block in content.blocks))


def _read_content(source: ByteSource, options: ImportOptions, kinds: Kinds) -> Stream | ModelFile:
    if not source.peek(1):
        if source.is_pipe:
            raise EmgError(f"{source.name} is empty; the command before it failed or wrote nothing")
        raise EmgError(f"{source.name} is empty; if this line also writes to it with `>`, the shell has emptied it")
    if source.starts_with(model_file.CSV_HEADER):
        return ModelFile.from_csv(source)
    if source.starts_with(_NPZ_AS_TEXT) and not options.raw:
        raise EmgError(
            f"{source.name} is an NPZ that PowerShell's `>` turned into text, which cannot be undone; "
            'write it again with `-o FILE`, or run the line in `cmd /c "..."`'
        )
    archive = None
    if source.starts_with(zipio.MEMBER_MAGIC) and not options.raw:
        if zipio.first_member_name(source) == piped.FIRST_MEMBER:
            return piped.read_piped(source, skip_bad=options.skip_bad)
        archive = Archive(source)
        if fields := _native_fields(archive):
            if fields.get("kind", str) == "model":
                return ModelFile.from_archive(archive)
            return read_finished(archive, fields, skip_bad=options.skip_bad)
    if list(kinds) == ["model"]:
        raise EmgError(f"{source.name} is not an emg model; `emg train` makes one, and pickles are never loaded")
    from emgcli.io.detect import read_foreign

    source.finished = True
    return read_foreign(source, options, kinds, archive)


def _native_fields(archive: Archive) -> meta.Fields | None:
    """The metadata, unless this is someone else's NPZ."""
    if not archive.has("meta"):
        return None
    try:
        array = archive.array("meta")
    except EmgError:
        return None
    return meta.Fields.parse(array, archive.name) if meta.is_native(array) else None


def _salvaged(blocks: Iterator[Block], source: ByteSource) -> Iterator[Block]:
    rows = 0
    try:
        for block in blocks:
            rows += len(block)
            yield block
    except (BrokenStreamError, zipio.ChecksumError) as error:
        if not rows:
            raise EmgError(
                f"{source.name}: nothing can be recovered; the file is cut off before its first row"
            ) from error
        source.finished = True
        cause = str(error).partition("; `emg convert")[0]
        messages.warn(f"{cause}; recovered {messages.counted(rows, 'row')}")
