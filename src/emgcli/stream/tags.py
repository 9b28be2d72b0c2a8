"""The names that a tag may have, and its heading in a table."""

from collections.abc import Collection, Iterable, Sequence

from emgcli import messages
from emgcli.errors import EmgError, UsageError
from emgcli.stream.types import RESERVED_COLUMNS, Header

_PREFIX = "tag_"


def check_tag_names(names: Iterable[str]) -> None:
    """For tags that the user gives. Those in a file are taken as they are."""
    for name in names:
        if not name.strip():
            raise UsageError("a tag needs a name")
        if name.lower() in RESERVED_COLUMNS:
            raise UsageError(f"'{name}' is a reserved CSV column; give the tag another name")


def check_groups(flag: str, names: Iterable[str], header: Header) -> None:
    """For a flag that forms groups by tags, or by the label or the recording."""
    known = [*header.tag_names, "label", "recording"] if header.labelled else [*header.tag_names, "recording"]
    if unknown := [name for name in names if name not in known]:
        raise EmgError(
            f"{flag} can be {', '.join(known)}, not '{unknown[0]}'; `emg convert --pattern` and --tag add tags"
        )


def tag_headings(tags: Sequence[str], columns: Collection[str]) -> list[str]:
    """The heading of each tag in a table that has these other columns. No heading comes twice."""
    headings: list[str] = []
    for tag in tags:
        heading = tag
        if tag in columns:
            while heading in columns or heading in tags or heading in headings:
                heading = _PREFIX + heading
            messages.warn(f"there is a column named {tag} already, so the tag {tag} is in the column {heading}")
        headings.append(heading)
    return headings


def tag_of_heading(heading: str, columns: Collection[str]) -> str:
    """Undoes `tag_headings`. `columns` are the table's columns that are not tags."""
    tag = heading.removeprefix(_PREFIX)
    return tag if tag in columns else heading
