"""A mangle file and the user's arguments, to a window."""

import numpy as np

from ..._support.notices import warn
from ..._windows import healpix_checks
from ..._windows.mangle import Mangle
from ..._windows.types import StrPath
from ..formats import Format
from ..frames import keywords_in_text, stated_frame, warn_of_frame_in_prose
from ..masks.options import MaskOptions, settle_frame
from .polygon_text import read_polygon_text

_HONOURED = ("frame", "binary")


def read_mangle(path: StrPath, file_format: Format, options: MaskOptions, as_holes: bool) -> Mangle:
    """The polygons in a file. As holes they all have weight 1, whatever the file gives them."""
    if refused := [name for name in options.given() if name not in _HONOURED]:
        raise ValueError(f"it holds mangle polygons, to which {refused[0]} does not apply")
    if options.binary not in (None, True, False):
        raise ValueError(f"binary must be True or False, not {options.binary!r}")
    if file_format is Format.MANGLE_FITS:
        from .polygon_fits import read_polygon_fits

        (caps, counts, weights), keywords = read_polygon_fits(path)
    else:
        (caps, counts, weights), preamble = read_polygon_text(path)
        keywords = keywords_in_text(preamble)
        if options.frame is None and stated_frame(keywords) is None:
            advice = "Give frame= to settle that. Polygons in B1950 have to be converted first."
            warn_of_frame_in_prose(path, preamble, False, advice)

    rotation = healpix_checks.rotation(settle_frame(path, keywords, options.frame))
    if rotation is not None:
        caps[:, :3] = caps[:, :3] @ rotation.T
    if options.binary:
        if (weights < 0).any():
            warn(f"{path} has negative weights, which binary=True counts as inside.")
        weights = np.where(np.isfinite(weights) & (weights != 0), 1.0, weights)
    return Mangle(caps, counts, None if as_holes else weights)
