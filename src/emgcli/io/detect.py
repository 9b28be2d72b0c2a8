"""Which reader a file needs. Each is imported only when its format turns up."""

import importlib
import os
from collections.abc import Sequence

from emgcli.errors import EmgError
from emgcli.io.codec.archive import Archive
from emgcli.io.codec.source import ByteSource
from emgcli.io.table.options import ImportOptions
from emgcli.io.table.types import Table
from emgcli.io.text.lines import Lines
from emgcli.stream.types import Kind, Stream

# How each binary format begins, and the module whose `read(source, options)` gives a Table.
_READERS = {
    b"\x93NUMPY": "numpy_files",
    b"MATLAB 5": "matlab",
    b"RIFF": "wav",
    b"RIFX": "wav",
    b"RF64": "wav",
    b"\xffBIOSEMI": "edf",
}
# What emg does not read, with what to do instead.
_HDF5 = "HDF5", "export CSV, EDF or NPY"
_PICKLE = "a Python pickle", "pickles are never loaded, so save the array with numpy.save"
_REFUSED = {
    b"MATLAB 7.3": ("a MATLAB 7.3 file (HDF5)", "save it again with save(FILE, '-v7')"),
    b"\x89HDF": _HDF5,
    b"\x02\x50": ("C3D", "export the analog channels as CSV"),
    b"\xd0\xcf\x11\xe0": ("an Excel workbook (XLS)", "save the sheet as CSV"),
    b"PAR1": ("Parquet", "export CSV"),
    b"TDSm": ("LabVIEW TDMS", "export CSV"),
    b"XDF:": ("XDF", "export CSV or EDF"),
    b"GDF ": ("GDF", "export EDF"),
    b"SQLite format": ("an SQLite database", "export CSV"),
    b"fLaC": ("FLAC", "convert it to WAV"),
    b"%PDF-": ("a PDF document", "name a recording"),
    b"\x89PNG": ("a picture", "name a recording"),
    b"BZh9": ("packed with bzip2", "pipe it through bzcat"),
    b"\xfd7zXZ": ("packed with xz", "pipe it through xzcat"),
    b"\x28\xb5\x2f\xfd": ("packed with zstd", "pipe it through zstdcat"),
    b"7z\xbc\xaf": ("a 7-Zip archive", "unpack it"),
    b"Rar!": ("a RAR archive", "unpack it"),
    **{bytes([0x80, protocol]): _PICKLE for protocol in range(2, 6)},
}
# These have no mark at their start.
_REFUSED_SUFFIXES = {
    ".c3d": _REFUSED[b"\x02\x50"],
    ".pkl": _PICKLE,
    ".pickle": _PICKLE,
    ".acq": ("a Biopac AcqKnowledge file", "export text, EDF or MAT"),
    ".adicht": ("a LabChart file", "export text"),
    ".hpf": ("a Delsys HPF file", "export CSV"),
}


def read_foreign(source: ByteSource, options: ImportOptions, kinds: Sequence[Kind]) -> Stream:
    """Anything but a ZIP archive. `kinds` is what the command can use."""
    if options.raw:
        from emgcli.io.readers.raw import raw_table

        return _signal(raw_table(source, options), source, options)
    if module := _binary_reader(source):
        if "signal" not in kinds and module != "matlab":
            raise _wrong_kind(source.name, kinds)
        content: Table | Stream = importlib.import_module(f"emgcli.io.readers.{module}").read(source, options)
        return _signal(content, source, options) if isinstance(content, Table) else content
    from emgcli.io.native.csv_reader import read_results

    lines = Lines(source, options.encoding)
    if results := read_results(lines, options, kinds, _recording_name(source), source.is_pipe):
        source.foreign = True
        return results
    if "signal" not in kinds:
        lines.check_whole()
        raise _wrong_kind(source.name, kinds)
    from emgcli.io.text.signal_table import text_table

    return _signal(text_table(lines, options, live=source.is_pipe), source, options)


def read_foreign_archive(archive: Archive, source: ByteSource, options: ImportOptions) -> Stream:
    """A ZIP archive without emg's metadata."""
    from emgcli.io.readers.numpy_files import read_archive

    return _signal(read_archive(archive, options), source, options)


def _binary_reader(source: ByteSource) -> str | None:
    """None for what may be text."""
    suffix = os.path.splitext((source.path or "").lower().removesuffix(".gz"))[1]
    if module := next((module for magic, module in _READERS.items() if source.starts_with(magic)), None):
        return module
    # EDF begins with a padded 0, as a row of numbers in wide columns may; its date and time tell them apart.
    if source.starts_with(b"0       ") and _has_edf_date(source):
        return "edf"
    refusal = next((why for magic, why in _REFUSED.items() if source.starts_with(magic)), _REFUSED_SUFFIXES.get(suffix))
    if refusal:
        raise EmgError(f"{source.name} is {refusal[0]}, which emg does not read; {refusal[1]}")
    return "matlab" if suffix == ".mat" and 0 in source.peek(4) else None  # version 4 has no mark


def _has_edf_date(source: ByteSource) -> bool:
    for size in range(9, 185):
        if source.peek(size)[size - 1 :] in b"\r\n":
            return False
    return source.peek(184)[168:].translate(None, b" .:-/").isdigit() and source.peek(184)[170] in b".:-/"


def _recording_name(source: ByteSource) -> str:
    return os.path.splitext(source.path.removesuffix(".gz"))[0] if source.path else "stdin"


def _signal(table: Table, source: ByteSource, options: ImportOptions) -> Stream:
    from emgcli.io.infer.assemble import signal_from

    source.foreign = True
    return signal_from(table, _recording_name(source), options)


def _wrong_kind(name: str, kinds: Sequence[Kind]) -> EmgError:
    if "features" in kinds:
        return EmgError(
            f"{name} does not hold features (a CSV with the columns recording, start and end); "
            "if it is a signal, pipe it through `emg features` first"
        )
    return EmgError(
        f"{name} does not hold predictions (a CSV with a column named predicted); "
        "`emg predict MODEL` and `emg crossval` make them"
    )
