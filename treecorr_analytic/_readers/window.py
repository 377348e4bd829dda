"""`read_window`: hands a file to the reader of its format.

Each reader is imported when a file needs it, since astropy and pandas are slow to load.
"""

import math
from collections.abc import Sequence

from .._support import checks
from .._windows.access import space_of
from .._windows.base import Window
from .._windows.types import StrPath, Units
from .formats import MANGLE_FORMATS, OUTLINE_FORMATS, Format, identify
from .masks.options import MaskOptions


def read_window(
    path: StrPath,
    *,
    coords: str | None = None,
    units: Units | None = None,
    nest: bool | None = None,
    column: str | int | None = None,
    frame: str | None = None,
    nside: int | None = None,
    within: Sequence[int] | None = None,
    binary: bool | None = None,
) -> Window:
    """The window in a file: a table of vertices or of circles, DS9 regions, a mask or mangle.

    The kind of file is told from its content, and the other arguments settle what it does not
    say. Those from `nest` on are for masks only: HEALPix, healsparse and MOC files. healsparse
    files, and MOCs in text or JSON, need the extra ``masks``. mangle polygons, as text or as a
    FITS table, take `frame` and `binary`.

    Parameters
    ----------
    path : str or path-like
        The file. A table names its columns ``x, y`` or ``ra, dec``, with ``radius`` for circles,
        or with ``ring`` and ``hole`` for several rings. Angles on the sky are in degrees, unless
        its header or a name such as ``radius_arcsec`` says otherwise. A frame that it states is
        converted to ICRS.
    coords : {"flat", "spherical"}, optional
        What a table without a header holds. A file that says otherwise is refused.
    units : str or astropy unit, optional
        The angular units of a flat outline, as for `Polygon`, or of those columns of a sky
        table that state none. A mask takes none but degrees.
    nest : bool, optional
        Whether a HEALPix map's pixels are numbered in NESTED order, and not in RING order.
    column : str or int, optional
        The column, FITS extension, field or HDF5 group that holds the mask, by name or by number
        from 0. The default is the first, or a healsparse map's primary field.
    frame : {"equatorial", "galactic", "ecliptic"}, optional
        The mask's own frame. The default is the file's ``COORDSYS``, or else equatorial.
    nside : int, optional
        The resolution of a partial HEALPix map. A MOC is read at this resolution, with the
        covered fraction of each pixel; its default is that of its smallest cell.
    within : sequence of int, optional
        ``[nside, pixel, ...]``: keep only the part of a mask in these coarser NESTED pixels.
    binary : bool, optional
        True counts every value of a mask that is not zero as 1; null values stay outside. False
        takes the values as densities. So does the default, but it warns of integers above 1.

    Returns
    -------
    Window
        A `HealpixMask` for a mask, a `Mangle` for mangle polygons, and otherwise an outline.

    Raises
    ------
    ValueError
        If the file cannot be understood, or leaves something open that no argument settles.

    Warns
    -----
    WindowWarning
        If a part of the file is ignored, or an argument overrides what it says.

    Examples
    --------
    >>> corners = [[0, 0], [4, 0], [0, 3]]
    >>> np.savetxt("triangle.txt", corners, header="x y")
    >>> round(tca.read_window("triangle.txt").measure, 9)
    6.0
    """
    mask_options = MaskOptions(nest, column, frame, nside, within, binary)
    return _read(path, coords, units, mask_options, as_holes=False)


def read_holes(path: StrPath, coords: str | None, units: Units | None) -> Window:
    """The union of the holes that a file lists, whether or not it marks them as holes."""
    return _read(path, coords, units, MaskOptions(), as_holes=True)


def _read(
    path: StrPath,
    coords: str | None,
    units: Units | None,
    mask_options: MaskOptions,
    as_holes: bool,
) -> Window:
    if coords not in (None, "flat", "spherical"):
        raise ValueError(f"coords must be 'flat' or 'spherical', not {coords!r}")
    file_format = identify(path)
    if file_format is Format.FITS_TABLE and mask_options.nest is not None:
        file_format = Format.FITS_MAP  # A map with no keywords may list its pixels' centres too.
    if file_format not in OUTLINE_FORMATS:
        window = _read_mask(path, file_format, units, mask_options, as_holes)
    elif given := mask_options.given():
        raise ValueError(f"{path} is an outline, but {given[0]} applies only to masks")
    else:
        window = _read_outline(path, file_format, coords, units, as_holes)
    found = space_of(window).coords
    if coords not in (None, found):
        raise ValueError(f"{path} is {found}, but {coords} coordinates were asked for")
    return window


def _read_mask(
    path: StrPath, file_format: Format, units: Units | None, options: MaskOptions, as_holes: bool
) -> Window:
    if units is not None and not math.isclose(checks.angle_unit(units), math.radians(1)):
        raise ValueError(
            f"{path} is a mask, whose angles are in degrees, so units={units!r} does not apply; "
            "leave it out (window_units in a config)"
        )
    try:
        if file_format in MANGLE_FORMATS:
            from .mangle.polygons import read_mangle

            return read_mangle(path, file_format, options, as_holes)

        from .masks.mask import read_mask

        return read_mask(path, file_format, options)
    except (ValueError, TypeError, OSError, EOFError) as error:
        raise ValueError(f"{path}: {error}") from None


def _read_outline(
    path: StrPath, file_format: Format, coords: str | None, units: Units | None, as_holes: bool
) -> Window:
    if file_format is Format.DS9:
        from .outlines.ds9 import read_ds9

        return read_ds9(path, units, as_holes)

    from .outlines.rows import read_outline_table

    return read_outline_table(path, file_format is Format.FITS_TABLE, coords, units, as_holes)
