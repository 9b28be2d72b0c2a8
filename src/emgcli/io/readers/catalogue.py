"""The formats that are not plain text. A new one is a module beside this one, and a row of `FORMATS`.

The module's `read(source, options)` gives a Table, a Stream, or text to be read like any other. It is imported only
when its format turns up.
"""

import os
import re
from collections.abc import Callable
from dataclasses import dataclass

from emgcli.io.codec.source import ByteSource

# With the byte-order mark.
_BLANKS = b"\xef\xbb\xbf \t"
_MOST_BLANK_LINES = 20


@dataclass(frozen=True)
class Format:
    name: str
    # The module; or None for a format that is only named in an error.
    reader: str | None
    # For the help: what is read. Without a reader: what to do instead.
    about: str
    # How a file begins.
    magic: tuple[bytes, ...] = ()
    # For the help, and to know a binary file that has no mark.
    suffixes: tuple[str, ...] = ()
    # If it is a ZIP archive: one of these is in it.
    members: tuple[str, ...] = ()
    # Where its start alone does not tell.
    looks_like: Callable[[ByteSource], bool] | None = None
    # The library that the reader imports, and the extra that installs it.
    extra: tuple[str, str] | None = None
    # It may also hold features or predictions.
    any_kind: bool = False


def _is_edf(source: ByteSource) -> bool:
    """It begins with a padded 0, as a row of numbers in wide columns may; its date and time tell them apart."""
    if not source.starts_with(b"0       ") or len(source.peek_lines(1, 184)[0]) < 184:
        return False
    # In a damaged header they are out of place.
    if suffix_of(source) == ".edf" or re.search(rb"(?:\d\d\.\d\d\.\d\d){2}", source.peek(184)):
        return True
    return source.peek(184)[168:].translate(None, b" .:-/").isdigit() and source.peek(184)[170] in b".:-/"


def is_mat_5(source: ByteSource) -> bool:
    """By its version and byte order, since the text before them is free."""
    may_wait = source.is_pipe and len(source.peek_lines(1, 128)[0]) < 128
    return not may_wait and source.peek(128)[124:] in (b"\0\1IM", b"\1\0MI")


def _is_acq(source: ByteSource) -> bool:
    """Two bytes, then the version, the header's length and the number of channels, in either byte order."""
    if source.peek(2)[:2].strip(b"\0") or len(head := source.peek(12)) < 12:
        return False
    return any(
        30 <= int.from_bytes(head[2:6], order) < 256
        and 256 < int.from_bytes(head[6:10], order) < 1 << 20
        and 0 < int.from_bytes(head[10:12], order) < 1024
        for order in ("little", "big")
    )


def _is_spike2(source: ByteSource) -> bool:
    """The version, from 1 to 9, and then CED's copyright."""
    return b"\1" <= source.peek(1)[:1] <= b"\x09" and source.peek(2)[1:2] == b"\0" and b"(C) CED" in source.peek(12)


def _is_json(source: ByteSource) -> bool:
    """A flat record or a list to a line is left to the reader of text, since it may be live."""
    named_so, lines = suffix_of(source) == ".json", []
    if source.peek(2) in (b"\xff\xfe", b"\xfe\xff"):
        if named_so or source.peek(4)[2:].strip(b"\0") in (b"{", b"["):
            lines = source.peek(1 << 16).decode("utf-16", "replace").encode().splitlines()
    elif named_so or source.peek(1) in b"{[ \t\r\n\xef":
        # No further than is needed, since a pipe may have no more yet.
        for count in range(1, _MOST_BLANK_LINES):
            lines = [line for line in source.peek_lines(count) if line.strip(_BLANKS)]
            if len(lines) > 1 or (lines and lines[0].lstrip(_BLANKS)[:1] not in b"{["):
                break
    first, second, *_ = [*(line.strip(_BLANKS) for line in lines if line.strip(_BLANKS)), b"", b""]
    if second and (first.endswith((b"}", b"]")) or first[:1] == second[:1] == b"{"):
        return bool(re.fullmatch(rb'\{\s*".*":\s*[\[{].*\}', first))
    if named_so and first.startswith((b"[", b"{", b"//", b"/*")):
        return True
    return first == b"[" or bool(re.match(rb'\{\s*"|\[\s*[\[{]', first + second[:9]))


def _is_wfdb(source: ByteSource) -> bool:
    """Its header; or samples that have one beside them."""
    suffix = suffix_of(source)
    if suffix == ".dat" and os.path.isfile(os.path.splitext(source.path or "")[0] + ".hea"):
        return True
    if suffix or not re.match(rb"[\w-]+ \d+ \d", source.peek_lines(1)[0]):
        return suffix == ".hea"
    return bool(re.match(rb"\S+\.[dm]at \d", source.peek_lines(2)[-1]))


_HDF5 = "h5py", "lab"
FORMATS = (
    Format("NPY", "numpy_files", "Samples x channels.", (b"\x93NUMPY",), (".npy",)),
    Format("NPZ", "numpy_files", "Named arrays.", suffixes=(".npz",)),
    Format(
        "MATLAB",
        "matlab",
        "Named arrays, up to version 7; the exports of vendors' programs too.",
        (b"MATLAB 5",),
        (".mat",),
        looks_like=is_mat_5,
        any_kind=True,
    ),
    Format("MATLAB 7.3", "hdf5", "The same.", (b"MATLAB 7",), (".mat",), extra=_HDF5, any_kind=True),
    Format("HDF5", "hdf5", "Named arrays, or OpenSignals.", (b"\x89HDF",), (".h5", ".hdf5"), extra=_HDF5),
    Format("JSON", "json_file", "Named arrays, or a list of records.", suffixes=(".json",), looks_like=_is_json),
    Format(
        "workbook",
        "workbook",
        "One sheet of Excel or LibreOffice, read as text is.",
        (b"\xd0\xcf\x11\xe0",),
        (".xlsx", ".xls", ".ods"),
        members=("xl/workbook.xml", "xl/workbook.bin", "content.xml"),
        any_kind=True,
    ),
    Format("WAV", "wav", "PCM or float.", (b"RIFF", b"RIFX", b"RF64"), (".wav",)),
    Format("EDF, BDF", "edf", "Annotations become labels.", (b"\xffBIOSEMI",), (".edf", ".bdf"), looks_like=_is_edf),
    Format("C3D", "c3d", "The analog channels.", (b"\x02\x50",), (".c3d",)),
    Format("Biopac", "biopac", "AcqKnowledge.", suffixes=(".acq",), looks_like=_is_acq, extra=("bioread", "lab")),
    Format("Spike2", "spike2", "Sweeps and events.", suffixes=(".smr",), looks_like=_is_spike2, extra=("neo", "lab")),
    Format("WFDB", "wfdb", "A PhysioNet record, by its header.", suffixes=(".hea",), looks_like=_is_wfdb),
    Format("XDF", "xdf", "One stream of LabRecorder, with the markers.", (b"XDF:",), (".xdf",), extra=("pyxdf", "lsl")),
    Format("Parquet", None, "export CSV", (b"PAR1",)),
    Format("LabVIEW TDMS", None, "export CSV", (b"TDSm",)),
    Format("GDF", None, "export EDF", (b"GDF ",)),
    Format("BrainVision", None, "export EDF", (b"Brain Vision Data", b"BrainVision Data")),
    Format("XML", None, "export CSV or XLSX", (b"<?xml",)),
    Format("a LabChart file", None, "export text or MAT", suffixes=(".adicht",)),
    Format("a 64-bit Spike2 file", None, "export it as a 32-bit .smr file", suffixes=(".smrx",)),
    Format("a Biometrics log", None, "export it as text, in engineering units", (b"Biometrics Data",)),
    Format("a Delsys HPF file", None, "export CSV", suffixes=(".hpf",)),
    Format("an SQLite database", None, "export CSV", (b"SQLite format",)),
    Format("FLAC", None, "convert it to WAV", (b"fLaC",)),
    Format("a PDF document", None, "name a recording", (b"%PDF-",)),
    Format("a picture", None, "name a recording", (b"\x89PNG",)),
    Format("packed with bzip2", None, "pipe it through bzcat", (b"BZh9",)),
    Format("packed with xz", None, "pipe it through xzcat", (b"\xfd7zXZ",)),
    Format("packed with zstd", None, "pipe it through zstdcat", (b"\x28\xb5\x2f\xfd",)),
    Format("a 7-Zip archive", None, "unpack it", (b"7z\xbc\xaf",)),
    Format("a RAR archive", None, "unpack it", (b"Rar!",)),
    Format(
        "a Python pickle",
        None,
        "pickles are never loaded, so save the array with numpy.save",
        tuple(bytes([0x80, protocol]) for protocol in range(2, 6)),
        (".pkl", ".pickle"),
    ),
)


def format_of(source: ByteSource) -> Format | None:
    """None for what may be text. Nothing is consumed."""
    for each in FORMATS:
        if any(map(source.starts_with, each.magic)) or (each.looks_like and each.looks_like(source)):
            return each
    named = next((each for each in FORMATS if suffix_of(source) in each.suffixes), None)
    if named is None or named.reader is None:
        return named
    # Text is often saved under another format's suffix, such as .xls.
    start = source.peek(1024)
    return named if b"\0\0" in start and not start.startswith((b"\xff\xfe", b"\xfe\xff", b"\0\0\xfe\xff")) else None


def format_of_archive(members: list[str]) -> Format | None:
    """None for what may be an NPZ."""
    return next((each for each in FORMATS if any(member in members for member in each.members)), None)


def listing() -> list[tuple[str, str]]:
    """For the help."""
    rows = [("text", "As spreadsheets, serial monitors and vendors' programs save it.")]
    for each in FORMATS:
        if each.reader:
            needs = f" Needs emgcli[{each.extra[1]}]." if each.extra else ""
            rows.append((each.name, f"{each.about} ({', '.join(each.suffixes)}){needs}"))
    return [*rows, ("bare samples", "With --raw.")]


def suffix_of(source: ByteSource) -> str:
    return os.path.splitext((source.path or "").lower().removesuffix(".gz"))[1]
