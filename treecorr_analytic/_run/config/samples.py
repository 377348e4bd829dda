"""The data of a config run: each catalogue given its window, and cut to it."""

import logging
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..._adapter.binning import Binning
from ..._adapter.correlation import NNCorrelation
from ..._geometry import gaps
from ..._geometry.cones.cone import Cone
from ..._geometry.cones.mismatches import shell_sums
from ..._geometry.pixels.mask import Mask
from ..._geometry.points import Points, joint_extent, wrapped_points
from ..._geometry.scans.product import Product
from ..._geometry.space import CONE, require_finite
from ..._support.arrays import Array
from ..._support.notices import UnfilledWarning, WindowWarning
from ..._windows.access import outside_hint, outside_message, region_of, space_of
from ..._windows.base import Window
from ..._windows.conversion import catalog_points
from .catalogs import CatalogSource, warn_and_log
from .cones import (
    doubt_about_fkp,
    enclosing_cone,
    follows_data,
    histogram_cone,
    refuse_selection_in_redshift,
)
from .derived import Catalogs, derived
from .distances import FAILED, count_weighted, failed_distances, without
from .settings import Settings
from .windows import WINDOW_PREFIXES, build_window

#: For correlations that are made only to check their settings.
SILENT = logging.Logger("silent", logging.CRITICAL)

_FILE_KEYS = ("file_name", "file_name2")


@dataclass(frozen=True)
class Sample:
    """The data under file_name or file_name2, with their window."""

    as_read: Catalogs  # with the points outside, unless their distances failed
    window: Window
    counted: Catalogs  # without the points that were dropped, and perhaps merged or in patches


class _Keys(NamedTuple):
    """The keys by which messages name a sample."""

    files: str
    window: str


def read_catalogs(source: CatalogSource, both: bool = True) -> list[Catalogs]:
    """Those of file_name and, if `both`, of any file_name2."""
    groups = [source.for_window(key) for key in _FILE_KEYS[: 1 + both]]
    return [cats for cats in groups if cats]


def data_columns(groups: list[Catalogs], settings: Settings) -> Array:
    """The x, y and any z of all the catalogues, (d, N) in the units of their files."""
    cats = [cat for group in groups for cat in group]
    columns = [[cat.x, cat.y] if cat.z is None else [cat.x, cat.y, cat.z] for cat in cats]
    return np.hstack(columns) / settings.data_scale


def make_samples(
    groups: list[Catalogs], windows: dict[str, Window], settings: Settings, logger: logging.Logger
) -> list[Sample]:
    """A sample for each of `read_catalogs`. `windows` has those that are built, by prefix."""
    samples: list[Sample] = []
    for cats, files_key, prefix in zip(groups, _FILE_KEYS, WINDOW_PREFIXES, strict=False):
        if prefix in windows:
            window = windows[prefix]
        elif settings.shape_keys(prefix):
            residents = [cats] if settings.shape_keys("window2") else groups
            window = build_window(settings, prefix, data_columns(residents, settings))
            logger.warning("From the periods, %s is %r", prefix, window)
        else:  # The second catalogue shares the window of the first.
            window = windows.get("window", samples[0].window)
            if "window2_outside" not in settings.plugin:
                prefix = "window"
        samples.append(_sample(cats, window, _Keys(files_key, prefix), settings, logger))
    for sample, keys in zip(samples, map(_Keys, _FILE_KEYS, WINDOW_PREFIXES), strict=False):
        _warn_if_unfilled(sample, keys, settings, logger)
    return samples


def _sample(
    cats: Catalogs, window: Window, keys: _Keys, settings: Settings, logger: logging.Logger
) -> Sample:
    """`window` is what `build_window` gave. A selection from the data is each catalogue's own."""
    prefix = keys.window if settings.shape_keys(keys.window) else "window"
    failed = failed_distances(cats, space_of(window).patch_space.is_sky)
    placed = without(cats, failed)
    if not placed:
        raise ValueError(f"{keys.files} {cats[0].name}: all points lie outside, with {FAILED}")
    is_histogram = follows_data(settings, prefix)
    limits = window
    if is_histogram:
        limits = enclosing_cone(window, _distances(placed, keys), settings, prefix)
    if space_of(limits).has_observer:
        refuse_selection_in_redshift(limits, _distances(placed, keys), settings, prefix)
    placed = _wrapped(placed, limits, settings, logger)
    counted = _cut_to_window(placed, count_weighted(cats, failed), limits, keys, settings, logger)
    if space_of(limits).has_observer:
        weights = np.concatenate([cat.w for cat in counted])
        if doubt := doubt_about_fkp(weights, settings, prefix):
            warn_and_log(doubt, WindowWarning, settings, logger)
    if is_histogram:
        window = histogram_cone(window, _distances(counted, keys), weights, settings, prefix)
        logger.warning("From the distances in %s, its window is %r", keys.files, window)
    return Sample(placed, window, counted)


def _distances(cats: Catalogs, keys: _Keys) -> Array:
    """From the observer."""
    try:
        blocks = (block for cat in cats for block in catalog_points(CONE, cat).blocks())
        return np.concatenate([np.linalg.norm(require_finite(block), axis=0) for block in blocks])
    except ValueError as error:
        raise ValueError(f"{keys.files} and {keys.window}: {error}") from None


def _cut_to_window(
    cats: Catalogs,
    failed: int,
    window: Window,
    keys: _Keys,
    settings: Settings,
    logger: logging.Logger,
) -> Catalogs:
    """Points outside are dropped if the config says so, and are otherwise an error.

    So many more, whose distances `failed`, have been left out of `cats`.
    """
    points, outside = _find_outside(cats, window, keys)
    count = failed + count_weighted(cats, outside)
    total = failed + sum(int(cat.nobj) for cat in cats)
    if not count:
        return cats
    if count == total or not settings.drops_outside(keys.window):
        extent = joint_extent(part.extent(space_of(window)) for part in points)
        message = outside_message(window, count, total, extent)
        if count == failed:
            message = f"{count} of {total} points lie outside the window, with {FAILED}."
        elif failed:
            message += f" {failed} of those outside have {FAILED}."
        if count < total:
            message += f" To cut them, set {keys.window}_outside: drop."
        raise ValueError(f"{keys.files} {cats[0].name}: {message}")
    _log_dropped(window, keys.files, count, total, logger)
    if failed:
        logger.warning("%s: %d of those have %s", keys.files, failed, FAILED)
    return without(cats, outside)


def _find_outside(cats: Catalogs, window: Window, keys: _Keys) -> tuple[list[Points], list[Array]]:
    """The points of each catalogue, and which of them have weight and lie outside."""
    region = region_of(window)
    try:
        points = [catalog_points(region.space, cat) for cat in cats]
        pairs = zip(points, cats, strict=True)
        return points, [region.outside(part) & (cat.w != 0) for part, cat in pairs]
    except ValueError as error:
        raise ValueError(f"{keys.files} and {keys.window}: {error}") from None


def _log_dropped(window: Window, key: str, count: int, total: int, logger: logging.Logger) -> None:
    logger.warning("%s: dropped %d of %d points, which are outside the window", key, count, total)
    # A mask in the wrong ordering or frame still keeps some points, and the run would go on.
    if count > total / 2 and isinstance(region_of(window), Mask | Product):
        logger.warning("%s", outside_hint(window, count / total))


def _warn_if_unfilled(
    sample: Sample, keys: _Keys, settings: Settings, logger: logging.Logger
) -> None:
    region = region_of(sample.window)
    parts = [catalog_points(region.space, cat) for cat in sample.counted]
    rate = gaps.MOST_POINTS / sum(map(len, parts))
    block = np.hstack([part.drawn(round(rate * len(part))) for part in parts])
    sums = [shell_sums(region, part) for part in parts] if isinstance(region, Cone) else []
    if fault := gaps.find_fault(region, block, sums):
        message = f"{keys.files}: {fault}; {keys.window}_plot_file_name shows the place."
        warn_and_log(message, UnfilledWarning, settings, logger)


def _wrapped(
    cats: Catalogs, window: Window, settings: Settings, logger: logging.Logger
) -> Catalogs:
    """With the points that have strayed through a periodic face brought back."""
    if not settings.is_periodic:
        return cats
    space = space_of(window)
    box = binning_of(settings, window, window).periodic_box
    wrapped = []
    for cat in cats:
        points = wrapped_points(catalog_points(space, cat), box)
        if points.box is None:
            wrapped.append(cat)
            continue
        logger.warning("%s: points beyond the periodic faces are wrapped into the box", cat.name)
        block = points.block(0, len(points)) * space.to_treecorr
        wrapped.append(derived([cat], **dict(zip(space.names, block, strict=True))))
    return wrapped


def binning_of(settings: Settings, first: Window, second: Window | None = None) -> Binning:
    """It refuses bins or a metric with which one window, or a cross of two, cannot be counted."""
    corr = NNCorrelation(settings.treecorr, logger=SILENT)
    coords = space_of(first).coords, None if second is None else space_of(second).coords
    return Binning(corr, None, first, first if second is None else second, coords)
