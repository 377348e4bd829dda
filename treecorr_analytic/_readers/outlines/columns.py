"""What each column of a table of vertices or of circles holds."""

import re
from typing import TypeAlias

from ..._support.notices import warn
from ..column_units import split_name
from ..frames import Frame
from .sources import Source, Table

# The names of two axes, in lower case and with underscores for punctuation. Of the pairs on the
# sky, the first that a table has is used. A bare longitude and latitude are in the frame
# that the file states, or else stand for RA and Dec.
_J2000 = "(?:_?j?2000(?:_0)?|_?icrs|_fk5)?"
_AXIS_NAMES = {
    "flat": ("x", "y"),
    "equatorial": (
        f"(?:ra|r_a|right_?ascension){_J2000}|alpha_j2000",
        f"(?:de|decl?|declination){_J2000}|delta_j2000",
    ),
    "greek": ("alpha", "delta"),
    "galactic": (
        "l|lii|gal_?l|l_gal|g(?:al|alactic)?_?lon(?:g|gitude)?",
        "b|bii|gal_?b|b_gal|g(?:al|alactic)?_?lat(?:itude)?",
    ),
    "supergalactic": ("sg_?l(?:on)?", "sg_?b|sg_?lat"),
    "ecliptic": (
        "e(?:cl|cliptic)?_?lon(?:g|gitude)?|lambda",
        "e(?:cl|cliptic)?_?lat(?:itude)?|beta",
    ),
    "unnamed": ("lon|long|lng|longitude", "lat|latitude"),
}
_ROLE_NAMES = {
    "radius": "radius|r|rad",
    "ring": "(?:ring|part|poly|polygon)(?:_?id)?",
    "hole": "(?:is_?)?hole",
}
# Axes whose names do not settle the way to RA and Dec, as those of an ecliptic or another equinox.
_OTHER_FRAME = re.compile(
    r"e(?:cl|cliptic)?_?(?:lon|lat)\w*|sg_?[lb]\w*|lambda|beta|\w*(?:1950|fk4)\w*"
    r"|(?:ra|dec?|alpha|delta)_?(?!j?2000)[jb]?\d{4}\w*"
)
# A word by which a comment is told to be a header, and not prose.
_AXIS_WORD = re.compile(
    r"(?:^|_)(?:[xy]|ra|dec?|[ge]?lon\w*|[ge]?lat|latitude|alpha|delta|theta|phi|row|col(?:umn)?|"
    r"(?:north|east)(?:ing)?)\d*(?:_|$)|^[xy]|^(?:ra|dec)_?cen"
)
# Names no longer than this are symbols, such as u and v.
_LONGEST_SYMBOL = 3

#: The index of each column, by role: "first" and "second" axis, and any of radius, ring and hole.
Columns: TypeAlias = dict[str, int]


def plain_name(name: str) -> str:
    """Without its unit, in lower case, and with underscores for punctuation."""
    return re.sub(r"[\W_]+", "_", split_name(name)[0].lower()).strip("_")


def named_axes(names: list[str]) -> list[str]:
    """The kinds of axes of which `names` has both."""
    return [kind for kind, axes in _AXIS_NAMES.items() if all(_places(names, a) for a in axes)]


def find_columns(
    source: Source, coords: str | None, as_holes: bool
) -> tuple[Columns, Frame | None]:
    """By the header's names or, without those, by position. Errors do not name the file.

    Also returns the frame of the positions, which is None if they are flat.
    """
    source.require_angles()
    table = source.table
    # Plain columns come before those of a SkyCoord.
    names = table.names if named_axes(table.names) else source.names
    kinds = _usable_kinds(source, names, coords)
    if not kinds:
        _refuse_other_frames(table, coords)
        kind = _given_frame(coords, "no header names the columns x, y or ra, dec")
        columns = _positional_columns(table, kind, as_holes)
        return columns, None if kind == "flat" else _sky_frame(source, "unnamed", columns)
    kind = _named_frame(kinds, coords)
    first, second = _AXIS_NAMES[kind]
    columns = {}
    for role, pattern in ({"first": first, "second": second} | _ROLE_NAMES).items():
        places = _places(names, pattern)
        if len(places) > 1:
            meaning = role if role in _ROLE_NAMES else f"the {role} coordinate"
            earlier, later = (table.names[place] for place in places[:2])
            raise ValueError(f"two columns could be {meaning}: {earlier} and {later}")
        if places:
            columns[role] = places[0]
    return columns, None if "flat" in (coords, kind) else _sky_frame(source, kind, columns)


def _places(names: list[str], pattern: str) -> list[int]:
    return [place for place, name in enumerate(names) if re.fullmatch(pattern, plain_name(name))]


def _usable_kinds(source: Source, names: list[str], coords: str | None) -> list[str]:
    """The best first. Ecliptic axes need their frame stated, as their equinox is in doubt."""
    kinds = named_axes(names)
    is_flat = coords == "flat" or (kinds[:1] == ["flat"] and coords is None)
    if is_flat:
        return [kind for kind in kinds if kind not in ("ecliptic", "supergalactic")]
    stated = source.frame()
    if stated and stated.axes in kinds:
        return [stated.axes]
    return [kind for kind in kinds if kind != "ecliptic"]


def _sky_frame(source: Source, kind: str, columns: Columns) -> Frame:
    """What the file states, if the names of its axes allow that."""
    stated = source.frame(columns["first"])
    if kind in ("galactic", "supergalactic") and (not stated or stated.axes == "equatorial"):
        return Frame(kind)  # Many headers give an equinox, whatever their columns.
    if not stated:
        source.warn_of_prose(axes_are_named=kind != "unnamed")
        return Frame("icrs")
    if kind == "unnamed":
        return stated
    name = source.names[columns["first"]]
    says_j2000 = re.search("2000|icrs", name.lower())
    fits_axes = stated.axes == ("equatorial" if kind == "greek" else kind)
    if not fits_axes or (says_j2000 and not stated.mask_name):
        raise ValueError(
            f"its frame is {stated}, which does not go with the column {name}; correct the one "
            "that is wrong"
        )
    return stated


def _named_frame(frames: list[str], coords: str | None) -> str:
    """Which of the pairs of axes in the header to use. Longitude and latitude may serve as x, y."""
    if frames[0] == "flat" and frames[1:2] == ["equatorial"]:
        return _given_frame(coords, "it has both the columns x, y and ra, dec")
    if frames[0] == "flat" and coords == "spherical":
        if len(frames) == 1:
            raise ValueError("its header has x, y, but coords is 'spherical'")
        return frames[1]
    if frames[0] == "equatorial" and coords == "flat":
        raise ValueError("its header has ra, dec, but coords is 'flat'")
    return frames[0]


def _given_frame(coords: str | None, doubt: str) -> str:
    if coords is None:
        raise ValueError(
            f"{doubt}; say which it holds with coords='flat' or coords='spherical' (window_coords "
            "in a config)"
        )
    return "flat" if coords == "flat" else "equatorial"


def _refuse_other_frames(table: Table, coords: str | None) -> None:
    # astropy writes the axes of a SkyCoord as name.l and name.b.
    names = [
        name
        for name in table.names
        if _OTHER_FRAME.fullmatch(plain_name(name)) or re.search(r"\.[lb]$", name)
    ]
    if len(names) > 1 and coords != "flat":
        raise ValueError(
            f"the columns {names[0]} and {names[1]} are in a frame that is not read; give ra and "
            "dec (J2000), or Galactic glon and glat, or save a SkyCoord as ECSV"
        )


def _positional_columns(table: Table, frame: str, as_holes: bool) -> Columns:
    """Two bare columns are vertices. Among holes, three are circles."""
    axes = "x and y" if frame == "flat" else "ra and dec"
    has_index = bool(table.names) and not table.names[0]
    places = range(has_index, table.width)
    roles = ["first", "second", "radius"] if as_holes and len(places) == 3 else ["first", "second"]
    if len(places) != len(roles):
        raise ValueError(
            f"it has {table.width} columns, so it needs a header with a name for each: {axes}, "
            "with radius for circles, or with ring and hole for several rings. Text with spaces "
            "needs quotes, or tabs or commas between the cells."
        )
    if table.names and not _is_prose(table):
        _check_order(table, places, axes)
    return dict(zip(roles, places, strict=True))


def _is_prose(table: Table) -> bool:
    """Whether the header is only a comment that happens to have a word for each column."""
    names = [plain_name(name) for name in table.names]
    are_symbols = all(len(name) <= _LONGEST_SYMBOL for name in names)
    return table.header.commented and not are_symbols and not any(map(_AXIS_WORD.search, names))


def _check_order(table: Table, places: range, axes: str) -> None:
    """For a header that is not understood as a whole."""
    first, second = places[:2]
    listed = f"{table.names[first]!r} and {table.names[second]!r}"
    for first_names, second_names in _AXIS_NAMES.values():
        if first in _places(table.names, second_names) or second in _places(
            table.names, first_names
        ):
            raise ValueError(
                f"the columns {listed} seem to be swapped; name them {axes}, as they apply"
            )
    warn(f"{table.path}: the columns {listed} are taken for {axes}, in that order")
