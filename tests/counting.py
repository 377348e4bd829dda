"""A usual box and its bins, and short ways to count pairs through `NNCorrelation`."""

import logging
import pickle
import re

import numpy as np
import treecorr

import treecorr_analytic as tca

BINS = {"min_sep": 0.05, "max_sep": 0.6, "nbins": 5, "bin_slop": 0}
EDGES = np.geomspace(0.05, 0.6, 6)
BOX = tca.Rectangle((0, 2), (0, 1))


def catalog(window=BOX, n=300, seed=0, weighted=True, **options):
    points = window.sample(n, seed)
    weights = np.random.default_rng(seed).uniform(0.5, 2, n) if weighted else None
    return treecorr.Catalog(**dict(zip("xyz", points.T, strict=False)), w=weights, **options)


def counted(*arguments, config=BINS, kind=tca, **options):
    corr = kind.NNCorrelation(config)
    corr.process(*arguments, **options)
    return corr


def fractions(corr):
    return corr.weight / corr.tot


def table(corr):
    """Each pair's share of all pairs, by (i, j, bin)."""
    out = np.zeros((corr.npatch1, corr.npatch2, corr.weight.size))
    for key, pair in corr.results.items():
        out[key] = pair.weight.ravel() / corr.tot
    return out


def methods_of(caplog, *sides, config):
    """The count, and the words of its log for how it was made."""
    caplog.clear()
    with caplog.at_level(logging.INFO, "own"):
        corr = tca.NNCorrelation(config, logger=logging.getLogger("own"))
        corr.process(*sides)
    return corr, set(" and ".join(re.findall(r": by (.*), to ", caplog.text)).split(" and "))


def afresh(side):
    """A copy of a window, which remembers no counts. A catalogue is left as it is."""
    return pickle.loads(pickle.dumps(side)) if isinstance(side, tca.Window) else side
