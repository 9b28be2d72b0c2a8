"""What the name of an output promises about its content. A name with no known suffix promises nothing."""

import os

from emgcli.errors import UsageError

# The module under `readers` whose `write(stream, write)` writes each.
EXPORTED = {".mat": "matlab", ".edf": "edf"}
TABLES = (".csv", ".tsv", ".txt")
PICTURES = (".png", ".svg", ".pdf")
_OTHER_TEXT = (".json", ".md")
_NEVER_WRITTEN = {
    "a spreadsheet": ".xlsx .xlsm .xls .ods",
    "a sound file": ".wav .flac .mp3 .ogg",
    "source code": ".h .hpp .c .cpp .ino .py .m",
    "a compressed file": ".gz .bz2 .xz .zst .7z .tar .tgz",
    "a pickle": ".pkl .pickle .joblib",
    "another program's model": ".onnx .tflite .pt .pth .keras",
    "another program's data": ".npy .h5 .hdf5 .hdf .nwb .parquet .feather .arff .rds .sqlite .db .tdms "
    ".bdf .gdf .xdf .fif .c3d .acq .anc .sto .mot",
    "a document": ".html .htm .xml .yaml .yml .toml .jsonl .tex .doc .docx .odt .rtf",
    "a picture": ".jpg .jpeg .gif .bmp .tif .tiff .webp .eps",
}
_NOT_TEXT = {".npz": "an archive of arrays", ".zip": "an archive", ".mat": "a MATLAB file", ".edf": "an EDF file"}
_MEANINGS = (
    {suffix: meaning for meaning, suffixes in _NEVER_WRITTEN.items() for suffix in suffixes.split()}
    | _NOT_TEXT
    | dict.fromkeys(PICTURES, "a picture")
    | dict.fromkeys((*TABLES, *_OTHER_TEXT), "text")
    | {".csv": "a table", ".tsv": "a table", ".json": "JSON"}
)


def suffix_of(path: str | None) -> str:
    return os.path.splitext(path or "")[1].lower()


def check_suffix(path: str | None, content: str, *allowed: str) -> None:
    """Refuse a name that promises another format than those `allowed` for this `content`."""
    suffix = suffix_of(path)
    # An NPZ is a ZIP archive.
    if suffix in _MEANINGS and suffix not in allowed and not (suffix == ".zip" and ".npz" in allowed):
        choices = f"{', '.join(allowed[:-1])} or {allowed[-1]}" if len(allowed) > 1 else allowed[0]
        raise UsageError(f"{path} names {_MEANINGS[suffix]}, which emg does not write for {content}; name it {choices}")


def check_known_suffix(path: str | None) -> None:
    """For before the work, when it is not yet known what will be written."""
    check_suffix(path, "any command", ".npz", *TABLES, *EXPORTED, *_OTHER_TEXT, *PICTURES)
