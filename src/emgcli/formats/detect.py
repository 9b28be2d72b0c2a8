"""Which reader a file needs."""

from collections.abc import Sequence

from emgcli.errors import EmgError
from emgcli.formats.options import ImportOptions
from emgcli.stream.archive import Archive
from emgcli.stream.source import ByteSource
from emgcli.stream.types import Kind, Stream


def read_foreign(source: ByteSource, options: ImportOptions, kinds: Sequence[Kind]) -> Stream:
    """Anything but a ZIP archive. `kinds` is what the command can use."""
    raise EmgError(f"{source.name} is not an emg NPZ")


def read_foreign_archive(archive: Archive, source: ByteSource, options: ImportOptions) -> Stream:
    """A ZIP archive without emg's metadata."""
    raise EmgError(f"{source.name} is not an emg NPZ")
