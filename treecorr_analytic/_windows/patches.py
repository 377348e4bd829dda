"""Patches, between TreeCorr's forms and a region's."""

import os
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import scipy
import treecorr

from .._geometry.centers import Centers, balanced_centers
from .._geometry.labels import Labels, Patching, npatch_of, patch_numbers
from .._geometry.region import Region
from .._geometry.space import Space, require_finite
from .._support import checks
from .._support.arrays import Array
from .conversion import catalog_points

# K-means gets this many uniform points for each patch, which fixes a patch's area to about 6%,
# and never fewer than the second number in all.
_POINTS_PER_PATCH, _LEAST_POINTS = 300, 50_000
# Labels are taken to depend on distance if, among this many points, this share more than a few
# times what borders explain have a neighbour on the sky with another label.
_TRIED_POINTS, _MIXED_SHARE, _BORDER_ALLOWANCE = 5000, 0.05, 3
# Centres that were saved as text have lengths that agree to this.
_SAME_LENGTH = 1e-4
_NOT_ANGULAR = (
    "A light cone's patches are angular, but these depend on distance, as those that TreeCorr "
    "makes from x, y, z do. Take centers = cone.make_patch_centers(npatch), and give them to both "
    "Catalog(patch_centers=) and with_patches."
)


class Labelled(NamedTuple):
    """The positions and patches of a catalogue, as its constructor's arguments."""

    arguments: dict[str, Any]

    def tobytes(self) -> bytes:
        return b"".join(np.asarray(value).tobytes() for value in self.arguments.values())

    def __reduce__(self) -> tuple[Any, ...]:
        """It comes out of a pickle as the catalogue, which `with_patches` takes."""
        return partial(treecorr.Catalog, **self.arguments), ()


class Patches(NamedTuple):
    """One set of patches in both forms."""

    given: Array | Labelled  # centres are read-only, in TreeCorr's form, with the user's own bits
    patching: Patching

    def describe(self) -> str:
        what = "labelled patches" if isinstance(self.given, Labelled) else "centres"
        return f"<{len(self.patching)} {what}>"

    def catalog_options(self, block: Array) -> dict[str, Any]:
        """What puts a catalogue of these points, in kernel coordinates, into the patches."""
        if isinstance(self.given, Labelled):
            labels = patch_numbers(self.patching)[self.patching.nearest(block)]
            return {"patch": labels, "npatch": npatch_of(self.patching)}
        return {"patch_centers": self.given.copy()}


def require_patches(count: int, least_label: int = 0) -> None:
    """Refuse too many patches in use, or a negative label."""
    if least_label < 0:
        raise ValueError(
            f"Patch labels must be 0 or more, but some points have {least_label}. If that marks "
            "points without a patch, cut them from the catalogue, and their area from the window."
        )
    advice = "use fewer and larger ones, such as HEALPix pixels of a lower nside"
    checks.within_limit("The job", count, "patches", advice)


def checked_patches(source: Any, space: Space) -> Patches:
    """From centres, a file of them, a patched catalogue, or a list of its patches."""
    if isinstance(source, treecorr.Catalog):
        if found := _own_centers(source, space):
            return found
        source = [source]
    if isinstance(source, list) and source and isinstance(source[0], treecorr.Catalog):
        return _from_labels(source, space)
    return checked_centers(source, space)


def _own_centers(cat: treecorr.Catalog, space: Space) -> Patches | None:
    """The catalogue's centres, if they are what made its patches."""
    has_column = str(cat.config.get("patch_col", "0")) != "0"
    if not cat.loaded and not has_column and cat.npatch > 1:  # It stays unloaded, for `low_mem`.
        return checked_centers(cat.patch_centers, space)
    if np.ndim(cat.patch) == 0 or cat.npatch > checks.LIMITS["patches"]:
        return None
    points = catalog_points(space.patch_space, cat)
    try:
        found = checked_centers(cat.patch_centers, space)
    except (RuntimeError, ValueError):  # TreeCorr's means of a column's patches are no centres.
        return None
    assert isinstance(found.patching, Centers)
    misplaced = found.patching.count_misplaced(points.block(0, len(points)), cat.patch)
    return None if misplaced else found


def _from_labels(cats: list[treecorr.Catalog], space: Space) -> Patches:
    """As in TreeCorr, a catalogue of a list that has no patches is the patch of its place."""
    if not all(isinstance(cat, treecorr.Catalog) for cat in cats):
        raise TypeError("with_patches takes a list of catalogues or of centres, but not a mixture")
    has_observer, space = space.has_observer, space.patch_space
    blocks, labels = [], []
    for place, cat in enumerate(cats):
        points = catalog_points(space, cat)
        blocks.append(require_finite(points.block(0, len(points))))
        labels.append(np.full(len(points), place if cat.patch is None else cat.patch))
    block, patch = np.hstack(blocks), np.concatenate(labels).astype(int)
    count = max(int(patch.max()) + 1, *(cat.npatch for cat in cats))
    require_patches(len(np.unique(patch)), patch.min())
    if patch.min() == patch.max():
        raise ValueError(
            "The catalogue is all in one patch, so there are none to follow. Make it with npatch, "
            "patch_centers, patch or patch_col."
        )
    if has_observer and _depend_on_distance(block, patch):
        raise ValueError(_NOT_ANGULAR)
    names = ("ra", "dec") if all(cat.ra is not None for cat in cats) and space.is_sky else "xyz"
    arguments: dict[str, Any] = {
        name: np.concatenate([getattr(cat, name) for cat in cats])
        for name in names
        if getattr(cats[0], name) is not None
    }
    if "ra" in arguments:
        arguments |= {"ra_units": "rad", "dec_units": "rad"}
    arguments |= {"patch": patch, "npatch": count}
    return Patches(Labelled(arguments), Labels(block.T.copy(), patch, count, space.is_sky))


def _depend_on_distance(directions: Array, labels: Array) -> bool:
    """Whether neighbours on the sky differ in patch far more often than borders explain."""
    tried = np.arange(0, len(labels), max(len(labels) // _TRIED_POINTS, 1))
    neighbours = scipy.spatial.cKDTree(directions.T).query(directions.T[tried], k=[2])[1][:, 0]
    # About 1 / sqrt(n) of a patch of n points have their neighbour across its border.
    at_borders = _BORDER_ALLOWANCE / np.sqrt(len(labels) / len(np.unique(labels)))
    return bool(np.mean(labels[neighbours] != labels[tried]) > at_borders + _MIXED_SHARE)


def checked_centers(centers: Any, space: Space) -> Patches:
    """From a catalogue's ``patch_centers``, or the file that it wrote them to."""
    if isinstance(centers, str | os.PathLike):
        reader = treecorr.Catalog(x=[0], y=[0])  # TreeCorr reads centres only as a method.
        centers = reader.read_patch_centers(os.fspath(centers))
    given = checks.numeric("centers", centers).astype(float)
    given.flags.writeable = False
    dimensions = 2 if space.coords == "flat" else 3
    if given.ndim != 2 or given.shape[1] != dimensions or not given.size:
        raise ValueError(
            f"centers must have shape (npatch, {dimensions}), as a {space.coords} catalogue's "
            f"patch_centers do, not {given.shape}"
        )
    require_patches(len(given))
    if not np.isfinite(given).all():
        raise ValueError("centers must be finite")
    points = given / space.to_treecorr
    if space.patch_space.is_sky:
        lengths = np.linalg.norm(points, axis=1, keepdims=True)
        if not lengths.all():
            raise ValueError("centers on the sky are unit vectors, and cannot be (0, 0, 0)")
        if space.has_observer and np.ptp(lengths) > _SAME_LENGTH * lengths.max():
            raise ValueError(_NOT_ANGULAR)
        points /= lengths
    found = Centers(points)
    if twins := found.repeated():
        raise ValueError(
            f"centers must all differ, but numbers {twins[0]} and {twins[1]} are the same"
        )
    return Patches(given, found)


def even_centers(region: Region, npatch: int, rng: np.random.Generator) -> Array:
    """The centres of roughly equal patches, in TreeCorr's form."""
    require_patches(npatch)
    space = region.space
    sample = region.sample(max(_LEAST_POINTS, _POINTS_PER_PATCH * npatch), rng)
    points = space.for_patches(space.from_user(np.ascontiguousarray(sample.T))).T
    return balanced_centers(points, npatch, space.patch_space.is_sky) * space.to_treecorr
