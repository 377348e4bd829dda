"""Run by test_mpi.py under mpiexec."""

import numpy as np
import pytest
import treecorr
from counting import BINS, BOX, afresh, catalog, counted
from mpi4py import MPI
from zoo import small_mask

import treecorr_analytic as tca

comm = MPI.COMM_WORLD
cube, mask = tca.Cuboid((0, 1), (0, 1), (0, 1)), small_mask(radius=3)
for window, config in (
    (BOX, BINS),
    (cube, BINS),
    (mask, BINS | {"min_sep": 1, "max_sep": 2, "nbins": 2, "sep_units": "deg"}),
    (tca.LightCone(tca.SkyCap(0, 0, 20), (1, 2)), BINS | {"metric": "Rperp"}),
):
    patched = window.with_patches(window.make_patch_centers(2, 0))  # fewer patches than ranks
    cat, whole = patched.random_catalog(500, 1), window.random_catalog(500, 1)
    for arguments in ([patched], [cat, patched], [window, cat], [whole, window]):
        shared = counted(*arguments, config=config, comm=comm, num_threads=1)
        if comm.rank == 0:
            serial = counted(*map(afresh, arguments), config=config)
            assert shared == serial and shared.tot == serial.tot
            assert shared.results.keys() == serial.results.keys()
            assert all(
                np.array_equal(pair.weight, serial.results[key].weight)
                for key, pair in shared.results.items()
            )

# With this many patches, threads take whole ones.
patched = BOX.with_patches(BOX.make_patch_centers(16, 0))
cat = patched.random_catalog(500, 1)
shared = counted(cat, patched, comm=comm, num_threads=2)
assert shared == counted(cat, afresh(patched))

# The random term of a shear, with and without patches.
for window in (BOX, BOX.with_patches([[0.5, 0.5], [1.5, 0.5]])):
    x, y = BOX.sample(20_000, 0).T
    centers = getattr(window, "patch_centers", None)
    sources = treecorr.Catalog(x=x, y=y, g1=x, g2=y, patch_centers=centers)
    shared, serial = tca.NGCorrelation(BINS), tca.NGCorrelation(BINS)
    shared.process(window, sources, comm=comm, num_threads=1)
    serial.process(window, sources)
    assert shared == serial and shared.results == serial.results

# DD, with more tasks than ranks, and with fewer patches than ranks.
many = catalog(n=20_000)
halves = catalog(n=20_000, patch_centers=np.array([[0.5, 0.5], [1.5, 0.5]]))
deep = cube.with_patches(cube.make_patch_centers(2, 0)).random_catalog(5000, 1)
projected = BINS | {"metric": "Rperp", "min_rpar": -0.1, "max_rpar": 0.1}
for cat, config, options in (
    (many, BINS, {}),
    (halves, BINS, {}),
    (halves, BINS, {"low_mem": True}),
    (deep, projected, {}),
    (deep, projected, {"low_mem": True}),
):
    shared = counted(cat, config=config, comm=comm, num_threads=1, **options)
    serial = counted(cat, config=config)
    for found, expected in (
        (shared, serial),
        *((shared.results[k], v) for k, v in serial.results.items()),
    ):
        for name in ("npairs", "weight", "meanr", "meanlogr", "tot"):
            assert np.array_equal(getattr(found, name), getattr(expected, name))
# Two axes: DD, and the RR and DR of a cone and of a box.
cone = tca.LightCone(tca.SkyCap(0, 0, 20), (1, 2))
for window, options in ((cone, {}), (cube, {"metric": "Periodic", "period": 1})):
    patched = window.with_patches(window.make_patch_centers(2, 0))
    cat = patched.random_catalog(500, 1)
    for arguments in ([cat], [cat, patched], [patched]):
        config = {"min_sep": 0.1, "max_sep": 0.3, "nbins": 2, "mu_bins": 3} | options
        shared, serial = tca.SMuCorrelation(config), tca.SMuCorrelation(config)
        shared.process(*arguments, comm=comm, num_threads=1)
        if comm.rank == 0:
            serial.process(*arguments)
            assert shared == serial
            assert np.array_equal(shared.results[0, 1].weight, serial.results[0, 1].weight)
# Without patches TreeCorr ignores `comm`, so a script may give each rank its own catalogue.
own = catalog(seed=comm.rank)
assert counted(own, comm=comm) == counted(own)
with pytest.raises((ValueError, RuntimeError), match="finite"):
    counted(treecorr.Catalog(x=[0.1, np.inf if comm.rank == 1 else 0.2], y=[0, 0]), comm=comm)

# A mistake that one rank alone meets, in its share of the work or before any.
broken = treecorr.Catalog(x=[0.1, np.inf], y=[0.1, 0.1])
for data in ([catalog(), broken], catalog(cube) if comm.rank == 2 else catalog()):
    with pytest.raises((ValueError, RuntimeError), match="finite|coordinates"):
        counted(data, BOX, comm=comm)
assert comm.allreduce(1) == 3
print("finished")
