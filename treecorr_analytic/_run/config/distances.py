"""The distances of a config's catalogues: those that failed, and columns of the wrong kind."""

import logging
import re

import numpy as np
import treecorr

from ..._support.arrays import Array
from ..._windows.conversion import LEAST_PILE, at_observer
from .catalog_file import CatalogFile
from .cosmology import HIGHEST_USUAL_REDSHIFT, LAST_REDSHIFT, Distances
from .derived import Catalogs, derived
from .settings import Settings

#: What is said of the points that `failed_distances` finds.
FAILED = (
    f"a redshift of 0 or less or over {LAST_REDSHIFT}, a negative distance, or a place in a pile "
    "at distance 0"
)
# The distance of a point whose redshift failed. Like every negative one, it is outside.
_NO_DISTANCE = -1.0
_NAME_OF_REDSHIFT = re.compile(r"(?i)z.*|.*(?:redshift.*|[_\W]z)")
# No pair is more than twice the farthest distance apart. Bins that go on to this multiple of it
# were meant for other numbers, whatever the column is called.
_FAR_TOO_WIDE = 5


def from_redshifts(cat: treecorr.Catalog, distances: Distances) -> treecorr.Catalog:
    """`cat` was read with its redshifts as r."""
    usual = np.median(cat.r)
    if usual > HIGHEST_USUAL_REDSHIFT:
        raise ValueError(
            f"redshift_col has a median of {usual:.4g}, which is no redshift. Distances go under "
            "r_col, and velocities have to be divided by the speed of light."
        )
    is_measured = (cat.r > 0) & (cat.r <= LAST_REDSHIFT)
    converted = distances(np.where(is_measured, cat.r, 0.0))
    return derived([cat], r=np.where(is_measured, converted, _NO_DISTANCE))


def refuse_redshifts_as_distances(
    file: CatalogFile, cat: treecorr.Catalog, settings: Settings
) -> None:
    """They would put all pairs into the first bins, slowly, and leave the others empty."""
    column, metric = file.plain_columns().get("r"), settings.treecorr.get("metric")
    uses_directions = metric == "Arc" or (metric == "Rlens" and file.num == 1)
    if column is None or file.in_redshift or uses_directions:
        return
    far = np.quantile(cat.r, 0.9)  # The rest may be codes for failure, such as 99.
    if not 0 < far < HIGHEST_USUAL_REDSHIFT:
        return
    max_sep = treecorr.NNCorrelation(settings.treecorr, logger=cat.logger).max_sep
    if max_sep > cat.r[cat.r < HIGHEST_USUAL_REDSHIFT].max() * _widest_bins(column):
        raise ValueError(
            f"r_col: most of the column {column} of {file.name} is below {far:.3g}, but max_sep is "
            f"{max_sep:g}. If it has redshifts, set redshift_col in place of r_col, and omega_m or "
            "cosmology. If it has distances, give the bins in their unit."
        )


def _widest_bins(column: str) -> float:
    """As a multiple of the farthest distance."""
    return 1 if _NAME_OF_REDSHIFT.fullmatch(column) else _FAR_TOO_WIDE


def failed_distances(cats: Catalogs, has_observer: bool = False) -> list[Array]:
    """For each catalogue, which rows are `FAILED`. With `has_observer`, x, y and z count too."""
    flags = [np.zeros(cat.ntot, dtype=bool) if cat.r is None else cat.r < 0 for cat in cats]
    if all(cat.r is not None or (has_observer and cat.coords == "3d") for cat in cats):
        piles = [at_observer((cat.x, cat.y, cat.z), cat.w) for cat in cats]
        if sum(map(np.count_nonzero, piles)) >= LEAST_PILE:
            return [negative | pile for negative, pile in zip(flags, piles, strict=True)]
    return flags


def count_weighted(cats: Catalogs, flags: list[Array]) -> int:
    """As in TreeCorr, points without weight do not count."""
    return sum(int(np.count_nonzero(cat.w[rows])) for cat, rows in zip(cats, flags, strict=True))


def without(cats: Catalogs, flags: list[Array]) -> Catalogs:
    """The catalogues less the flagged rows. Any that has no weight left is dropped."""
    pairs = zip(cats, flags, strict=True)
    return [
        derived([cat], ~rows) if rows.any() else cat for cat, rows in pairs if cat.w[~rows].any()
    ]


def with_distances(
    cats: Catalogs, key: str, settings: Settings, logger: logging.Logger
) -> Catalogs:
    """For catalogues that meet no window. Failed distances are outside all the same."""
    failed = failed_distances(cats)
    count, total = count_weighted(cats, failed), sum(int(cat.nobj) for cat in cats)
    prefix = "window2" if key.endswith("2") else "window"
    if count and (count == total or not settings.drops_outside(prefix)):
        raise ValueError(
            f"{key} {cats[0].name}: {count} of {total} points lie outside the survey, with "
            f"{FAILED}." + " To cut them, set window_outside: drop." * (count < total)
        )
    if count:
        logger.warning("%s: dropped %d of %d points, which have %s", key, count, total, FAILED)
    return without(cats, failed)
