"""Every private name of TreeCorr's that we read on its objects, so that an upgrade has one place
to check. The subclass in `correlation` also uses those that it inherits."""

import copy
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from functools import partial
from types import FunctionType
from typing import Any

import numpy as np
import treecorr

from .._support.arrays import Array
from .accuracy import forget_errors

#: By their letters, what `Corr2.from_file` makes of files, before any subclass is defined.
STOCK = dict(treecorr.Corr2._lookup_dict)


def restore_stock_classes() -> None:
    """Defining a subclass files it under its letters, which changes `from_file` for everyone."""
    treecorr.Corr2._lookup_dict.update(STOCK)


def stock_class(corr: Any) -> Any:
    """TreeCorr's own class for the same kind of correlation."""
    return STOCK[corr._letter1 + corr._letter2]


def internal_binning(corr: Any) -> tuple[float, float, float]:
    """`min_sep`, `max_sep` and `bin_size`, after `sep_units` has turned them into radians."""
    return corr._min_sep, corr._max_sep, corr._bin_size


def correlation_keys() -> list[str]:
    return list(treecorr.Corr2._valid_params)


def add_second_axis(corr: Any, description: tuple[Any, ...], bins: int) -> None:
    """Give the arrays of a new correlation so many columns, as TreeCorr does for TwoD bins."""
    shared = corr._ro
    shared.second_axis = description
    shared._nbins *= bins
    for name in ("rnom", "logr", "left_edges", "right_edges"):
        setattr(shared, name, getattr(shared, name)[:, np.newaxis].repeat(bins, axis=1))
    for name in ("meanr", "meanlogr", "weight", "npairs"):
        setattr(corr, name, np.zeros_like(shared.rnom))


def stored_second_axis(corr: Any) -> tuple[Any, ...] | None:
    return getattr(corr._ro, "second_axis", None)


@contextmanager
def shot_variance(corr: Any) -> Iterator[None]:
    """Within this block, `var_method` is "shot"."""
    shared = corr._ro
    corr._ro = copy.copy(shared)
    corr._ro.var_method = "shot"
    try:
        yield
    finally:
        corr._ro = shared


def check_metric(corr: Any, metric: str, coords: str, coords2: str | None = None) -> str:
    """TreeCorr's checks of a metric, leaving `corr` as it is. Returns the resulting `coords`."""
    stand_in = object.__new__(treecorr.NNCorrelation)
    stand_in.__dict__.update(corr.__dict__, coords=None, metric=None)
    stand_in._set_metric(metric, coords, coords2)
    return str(stand_in.coords)


def rperp_in_use() -> str:
    """What TreeCorr's own counts take the metric 'Rperp' for."""
    is_old = treecorr.util.metric_enum("Rperp") == treecorr.util.metric_enum("OldRperp")
    return "OldRperp" if is_old else "FisherRperp"


def blank_copy(corr: Any) -> Any:
    """A copy with the same settings, but without counts, patch results or a calculated xi."""
    blank = corr.copy()
    blank._clear()
    forget_errors(blank)
    blank.results = {}
    blank._rr = blank._dr = blank._rd = None
    for cached in ("xi", "varxi", "_nonzero", "_ok", "_zero_array", "_deviations"):
        blank.__dict__.pop(cached, None)
    return blank


def with_arrays(blank: Any, names: Iterable[str], arrays: dict[str, Any]) -> Any:
    """Another `blank_copy`, which has `arrays` in place of all the attributes in `names`."""
    corr = object.__new__(type(blank))
    corr.__dict__ = {key: value for key, value in blank.__dict__.items() if key not in names}
    corr.__dict__.update(arrays, results={})
    return corr


def has_pairs(result: Any) -> bool:
    """Whether TreeCorr takes the result of a pair of patches into its sums."""
    return bool(result._nonzero)


def renumbered(corr: Any, numbers: dict[int, int]) -> Any:
    """A copy, with its randoms, whose patches have these new `numbers`."""
    fresh = corr.copy()
    for count in (fresh, fresh._rr, fresh._dr, fresh._rd):
        if count is None:
            continue
        first, second = (numbers if n > 1 else {0: 0} for n in (count.npatch1, count.npatch2))
        results = {
            (first[i], second[j]): pair
            for (i, j), pair in count.results.items()
            if i in first and j in second
        }
        replace_results(count, results)
        count.npatch1, count.npatch2 = len(first), len(second)
    return fresh


def empty_result(corr: Any, tot: float) -> Any:
    """TreeCorr's small stand-in for a pair of patches that has no pairs in any bin."""
    return corr._zero_copy(tot)


def replace_results(corr: Any, results: dict[tuple[int, int], Any]) -> None:
    """Set `results`, and drop TreeCorr's cached table of which keys it has."""
    corr.results = results
    corr.__dict__.pop("_ok", None)


def has_patch_list(cat: treecorr.Catalog) -> bool:
    return cat._patches is not None


def cut_without_gaps(cat: treecorr.Catalog, labels: Array) -> None:
    """Make `cat.patches`, for the `labels` that are in use, if most numbers are not.

    TreeCorr would put every unused number into a set, and into its log.
    """
    if 2 * len(labels) > cat.npatch or len(labels) == 1:
        return
    compact = copy.copy(cat)
    compact._patch, compact._npatch = np.searchsorted(labels, cat.patch), len(labels)
    cat._patches = compact.get_patches()
    for patch, label in zip(cat._patches, labels.tolist(), strict=True):
        patch._single_patch, patch._npatch = label, cat.npatch


def patch_count(patches: list[treecorr.Catalog]) -> int:
    """`npatch` for a list: what its first item says, if that is a patch, or else its length."""
    return int(patches[0].npatch) if patches[0].npatch != 1 else len(patches)


def patch_number(patch: treecorr.Catalog, place: int) -> int:
    """The key of a patch in `results`. Empty patches are left out of lists, so `place` may lag."""
    return place if patch._single_patch is None else int(patch._single_patch)


def names_column(cat: treecorr.Catalog, name: str) -> bool:
    """Whether a catalogue that has yet to be read will have this column."""
    get = treecorr.config.get_from_list
    has_column = get(cat.config, f"{name}_col", cat._num, str, "0") != "0"
    return bool(has_column or get(cat.config, f"{name}_eval", cat._num, str, None))


def blank_field_copy(corr: Any) -> Any:
    """`blank_copy`, for a correlation of counts with a field."""
    blank = corr.copy()
    blank._clear()
    forget_errors(blank)
    blank.results = {}
    blank._comp_varxi = None
    blank.__dict__.pop("_ok", None)
    return blank


def are_out_of_reach(corr: Any, first: treecorr.Catalog, second: treecorr.Catalog) -> bool:
    """Whether TreeCorr can tell at a glance that two catalogues have no pairs in the bins."""
    corr._set_metric(None, first.coords, second.coords)
    return bool(corr._trivially_zero(first, second))


def field_letter(corr: Any) -> str:
    """The letter of the field that a correlation pairs with counts, such as G."""
    return str(corr._letter2)


def catalog_from_reader(reader: Any, name: str, config: Any, **options: Any) -> treecorr.Catalog:
    """A catalogue of the text file `name`, for which TreeCorr asks `reader` and not its own."""

    class Catalog(treecorr.Catalog):
        def _check_file(self, file_name: str, _: Any, *arguments: Any) -> None:
            self.reader = reader
            super()._check_file(file_name, reader, *arguments)

    return Catalog(name, config, **options)


def catalog_keys() -> list[str]:
    """The config keys that a catalogue takes."""
    return list(treecorr.Catalog._valid_params)


def corr2_with_catalogs(
    config: Any, logger: Any, catalogs_of: Callable[[str], Any], write: Callable[..., None]
) -> dict[str, Any]:
    """`treecorr.corr2`, on the patches that `catalogs_of` gives for file_name and its kin.

    `write` takes a correlation and the arguments of its method of that name, and stands in for it.
    The code runs with its own copy of the module's names, so TreeCorr is unchanged for others.
    Returns the data's correlations, by names such as "NG".
    """
    of_data: dict[str, Any] = {}

    def make(kind: Any, *arguments: Any, **options: Any) -> Any:
        corr = kind(*arguments, **options)
        of_data.setdefault(kind.__name__.removesuffix("Correlation"), corr)  # Randoms come later.
        corr.write = partial(write, corr)
        return corr

    stock = treecorr.corr2
    names = stock.__globals__ | {"read_catalogs": lambda _, key, *__, **___: catalogs_of(key)}
    names |= {key: partial(make, kind) for key, kind in names.items() if "Correlation" in key}
    FunctionType(stock.__code__, names)(config, logger)
    return of_data
