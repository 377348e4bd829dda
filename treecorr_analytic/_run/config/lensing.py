"""The correlations of a config run that take the window as their random lenses."""

import logging
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
import treecorr

from ..._adapter import field_correlations
from ..._windows.access import patches_of
from .catalogs import CatalogSource
from .counting import count_pairs, is_leader, sides_of
from .derived import Catalogs, merged, patches_in
from .outputs import Outputs, write_correlation
from .request import outputs_with_random_lenses
from .samples import Sample
from .settings import Settings

if TYPE_CHECKING:
    from mpi4py.MPI import Comm


class Lensing(NamedTuple):
    """One field's counts, and the outputs that they go to."""

    letter: str
    keys: list[str]
    data: Any
    #: None if the statistic is not compensated.
    randoms: Any
    #: The other arguments of `writeNorm`, if that is wanted.
    norm: dict[str, Any]


def read_sources(source: CatalogSource, lenses: Sample) -> Catalogs:
    """All of file_name2, inside the window or not, in the patches of the lenses."""
    cats = source.without_window("file_name2")
    centers = getattr(lenses.window, "patch_centers", None)
    if centers is None and patches_of(lenses.window) is not None:
        return patches_in(cats)
    centers = None if centers is None else np.array(centers)
    return patches_in([merged(cats, centers)])


def count_lensing(
    lenses: Sample,
    sources: Catalogs,
    settings: Settings,
    logger: logging.Logger,
    comm: "Comm | None",
) -> list[Lensing]:
    """Only the leader's are complete."""
    config = settings.treecorr
    lens_patches = patches_in(lenses.counted)
    # Without patches TreeCorr does not share its work, and would repeat it on every rank.
    takes_part = is_leader(comm) or max(len(lens_patches), len(sources)) > 1
    found = []
    for letter, keys in outputs_with_random_lenses(settings).items():
        kind = getattr(field_correlations, f"N{letter}Correlation")
        data, randoms, norm = kind(config, logger=logger), None, {}
        if config.get(f"n{letter.lower()}_statistic") == "compensated":
            logger.warning("Performing R%s calculations...", letter)
            randoms = kind(config, logger=logger)
            randoms.process(lenses.window, sources, comm=comm)
        logger.warning("Performing N%s calculations...", letter)
        if takes_part:
            data.process(lens_patches, sources, comm=comm)
        if "norm_file_name" in keys:
            counts = count_pairs(sides_of([lenses]), settings, logger, comm)
            norm = {"gg": treecorr.GGCorrelation(config, logger=logger), "dd": counts.dd}
            norm |= counts.randoms
            if is_leader(comm):
                logger.warning("Performing GG calculations...")
                norm["gg"].process(sources)
        found.append(Lensing(letter, keys, data, randoms, norm))
    return found


def write_lensing(
    found: list[Lensing], settings: Settings, drafts: Outputs, logger: logging.Logger
) -> None:
    for letter, keys, data, randoms, norm in found:
        term = {f"r{letter.lower()}": randoms}
        precision = data.config.get("precision")
        for key in keys:
            if key == "nm_file_name":
                data.writeNMap(drafts[key], **term, precision=precision)
            elif key == "norm_file_name":
                data.writeNorm(drafts[key], **term, **norm, precision=precision)
            else:
                write_correlation(data, drafts[key], settings.writes_cov, **term)
            logger.warning("Wrote %s to %s", key.removesuffix("_file_name").upper(), drafts[key])
