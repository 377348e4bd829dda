"""Data and random catalogues in one set of patches, for w_p and multipoles without a window."""

import logging

import numpy as np

from ..._support.arrays import Array
from ..._support.workers import Workers
from .catalogs import CatalogSource
from .counting import Sides, asks_for_centers, numbered, require_same_patches
from .derived import Catalogs, derived, merged, patches_in
from .settings import Settings

# k-means takes at most this many randoms for each patch, which evens their sizes to about 3%.
_RANDOMS_PER_PATCH = 1000


def sides_with_randoms(
    source: CatalogSource, settings: Settings, logger: logging.Logger, workers: Workers
) -> Sides:
    """For a run whose config has been checked to have randoms for each catalogue."""
    config = settings.treecorr
    data_keys = [key for key in ("file_name", "file_name2") if key in config]
    keys = data_keys + [f"rand_{key}" for key in data_keys]
    groups = [source.without_window(key) for key in keys]
    if not settings.resamples:
        groups = [[merged(cats)] for cats in groups]
    elif asks_for_centers(settings):
        # One rank finds them, as k-means need not round alike on all.
        [centers] = workers.map_ranks(
            lambda cats: _centers(cats, settings), [groups[len(data_keys)]]
        )
        groups = [[merged(cats, centers)] for cats in groups]
    else:
        groups = _with_own_patches(groups, settings)
    if "save_patch_dir" in config:
        logger.warning("Warning: with randoms, w_p and multipoles do not use save_patch_dir.")
    patches = [patches_in(cats) for cats in groups]
    return Sides(patches[: len(data_keys)], patches[len(data_keys) :])


def _centers(randoms: Catalogs, settings: Settings) -> Array:
    """From npatch they depend on the randoms alone, and so repeat."""
    config = settings.treecorr
    cat = merged(randoms)
    try:
        if "patch_centers" in config:
            centers = cat.read_patch_centers(config["patch_centers"])
            if config.get("npatch", len(centers)) != len(centers):
                raise ValueError(f"it has {len(centers)} centres, but npatch is {config['npatch']}")
            return centers
        rng = np.random.default_rng(0)
        rows = rng.permutation(cat.ntot)[: _RANDOMS_PER_PATCH * config["npatch"]]
        return derived([cat], rows, npatch=config["npatch"], rng=rng).patch_centers
    except (ValueError, OSError, TypeError, IndexError) as error:
        key = "patch_centers" if "patch_centers" in config else "npatch"
        raise ValueError(f"{key}: {error}") from None


def _with_own_patches(groups: list[Catalogs], settings: Settings) -> list[Catalogs]:
    """From a column, whose last labels may be missing in some catalogues, or a file for each."""
    if settings.has_patch_column:
        count = max(cats[0].npatch for cats in groups)
        groups = [[derived(cats, npatch=count)] for cats in groups]
    require_same_patches(groups, settings)
    return [numbered(cats) for cats in groups]
