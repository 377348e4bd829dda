"""A text or FITS table of vertices or circles, with what it says of its frame."""

import re
from typing import TYPE_CHECKING, Any, TypeAlias

from ..._windows.types import StrPath
from ..declared import HEADER_BYTES, read_metadata
from ..frames import Frame, stated_frame, warn_of_frame_in_prose
from ..table import TextTable
from ..text import read_utf8

if TYPE_CHECKING:
    from ..fits_table import FitsTable

Table: TypeAlias = "TextTable | FitsTable"


class Source:
    """A table. astropy saves a column c of coordinates as c.ra and c.dec, with their own frame.

    Attributes
    ----------
    names : list of str
        The columns' names, in which c.ra is just ra.
    """

    def __init__(self, path: StrPath, is_fits: bool) -> None:
        self.table: Table
        if is_fits:
            from ..fits_table import FitsTable

            self.table = FitsTable(path)
            metadata = self.table.metadata
            self._prose = ""
        else:
            self.table = TextTable(path)
            data = read_utf8(path)
            metadata = read_metadata(data)
            remarks = re.findall(r"(?m)^[ \t]*[#\\].*", data[:HEADER_BYTES].decode(errors="ignore"))
            self._prose = "\n".join(remarks + [title.text for title in self.table.header.titles])
        self._keywords = _in_capitals(metadata)
        self._own_keywords = {
            f"{name}.{part}": _in_capitals(entry)
            for name, entry in metadata.get("__serialized_columns__", {}).items()
            if "frame" in entry
            for part in entry
        }
        self.names = [
            name.rpartition(".")[2] if name in self._own_keywords else name
            for name in self.table.names
        ]

    def frame(self, column: int | None = None) -> Frame | None:
        """That of a column, or of the table. One that is not read is refused."""
        name = "" if column is None or not self.names else self.table.names[column]
        keywords = self._own_keywords.get(name, self._keywords)
        frame = stated_frame(keywords)
        if frame and not frame.is_known:
            raise ValueError(
                f"its frame is {frame.name!r}, which is not read; save the positions in ICRS, as "
                "astropy's coordinates.icrs gives them"
            )
        return frame

    def warn_of_prose(self, axes_are_named: bool) -> None:
        """For a table on the sky that states no frame."""
        advice = "A comment such as '# frame: fk4' or '# frame: galactic' states another frame."
        warn_of_frame_in_prose(self.table.path, self._prose, axes_are_named, advice)

    def require_angles(self) -> None:
        """A direction saved as x, y and z would pass for a flat position."""
        for keywords in (self._keywords, *self._own_keywords.values()):
            form = keywords.get("REPRESENTATION_TYPE", "spherical")
            if str(form).lower() not in ("spherical", "unitspherical"):
                raise ValueError(
                    f"its coordinates are {str(form).lower()}; set their representation_type to "
                    "'spherical', and save them again"
                )


def _in_capitals(metadata: dict[str, Any]) -> dict[str, Any]:
    return {str(key).upper(): value for key, value in metadata.items()}
