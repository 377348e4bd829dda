"""Catalogues that are made from others. `derived` is the only place where that is done."""

import re
from typing import Any, TypeAlias

import numpy as np
import treecorr

from ..._adapter import internals
from ..._support.arrays import Array

#: One for each file under a key, or for each patch.
Catalogs: TypeAlias = list[treecorr.Catalog]

_KEYS = internals.catalog_keys()
# Flags have become weights by the time that a catalogue is loaded.
_COLUMNS = [key.removesuffix("_col") for key in _KEYS if key.endswith("_col") and key != "flag_col"]
_CARTESIAN, _SKY = {"x", "y", "z"}, {"ra", "dec", "r"}
# The options whose work is done once the columns are loaded. All others are handed on.
_SPENT_OPTION = re.compile(
    r"\w+_(?:col|cols|ext|eval|units|row|flag)|flip_\w+|ext|every_nth|"
    r"file_type|delimiter|comment_marker|npatch|patch_centers|save_patch_dir"
)


def derived(cats: Catalogs, rows: Array | None = None, **changes: Any) -> treecorr.Catalog:
    """`cats` end to end, with every column and option that they share, and their patch labels.

    `changes` are arguments of `Catalog`. Its columns are in TreeCorr's internal units, and have a
    value for each row of `cats`; None removes one. A change to x, y or z removes ra, dec and r,
    and after a change to those, x, y and z are found anew. Last, `rows` picks from all columns.
    """
    first = cats[0]
    left_out = set(changes)
    if left_out & _CARTESIAN:
        left_out |= _SKY
    elif left_out & _SKY:
        left_out |= _CARTESIAN
    if not any(cat.nontrivial_w for cat in cats):
        left_out.add("w")

    arguments = {key: first.config[key] for key in first.config if not _SPENT_OPTION.fullmatch(key)}
    arguments |= {name: _joined(cats, name) for name in _COLUMNS if name not in left_out}
    arguments |= {"logger": first.logger} | changes
    if rows is not None:
        columns = [name for name in _COLUMNS if isinstance(arguments.get(name), np.ndarray)]
        arguments |= {name: arguments[name][rows] for name in columns}
    if arguments.get("patch") is not None:
        arguments.setdefault("npatch", max(cat.npatch for cat in cats))
    if arguments.get("ra") is not None:
        arguments |= {"ra_units": "rad", "dec_units": "rad", "allow_xyz": True}
    cat = treecorr.Catalog(**arguments)
    cat.name = first.name
    return cat


def _joined(cats: Catalogs, name: str) -> Any:
    """None, if any of them lacks the column."""
    parts = [getattr(cat, name) for cat in cats]
    if any(part is None for part in parts):
        return None
    return parts[0] if len(parts) == 1 else np.concatenate(parts)


def merged(cats: Catalogs, centers: Array | None = None) -> treecorr.Catalog:
    """All of `cats` as one, in the patches of `centers` or in none."""
    if len(cats) == 1 and cats[0].patch is None and centers is None:
        return cats[0]
    return derived(cats, patch=None, patch_centers=centers)


def patches_in(cats: Catalogs) -> Catalogs:
    """As TreeCorr's `get_patches`, which drops the options and goes through every unused label."""
    patches = []
    for cat in cats:
        if cat.npatch == 1:
            patches.append(cat)
            continue
        order = np.argsort(cat.patch, kind="stable")
        labels, starts = np.unique(cat.patch[order], return_index=True)
        for label, rows in zip(labels.tolist(), np.split(order, starts[1:]), strict=True):
            patches.append(derived([cat], rows, patch=label))
    return patches
