"""Warnings for data whose distances or weights a cone's selection does not follow."""

import numpy as np
import pytest
import treecorr
from counting import counted

import treecorr_analytic as tca

SKY = tca.SkyBox((10, 40), (0, 30))
EDGES = np.linspace(0, 600, 13)
COUNTS = np.diff(EDGES**3) * np.exp(-((EDGES[1:] / 400) ** 2))
FKP = np.linspace(0.3, 0.9, 12)
CONE = tca.LightCone(SKY, EDGES, counts=COUNTS)
POINTS = CONE.sample(5000, 0)
SHELLS = np.digitize(POINTS[:, 2], EDGES[1:-1])


def count(cone, r=POINTS[:, 2], **options):
    """Any warning that is not expected is an error."""
    ra, dec, _ = POINTS.T
    cat = treecorr.Catalog(ra=ra, dec=dec, r=r, ra_units="deg", dec_units="deg", **options)
    dr = counted(cat, cone, config={"min_sep": 1, "max_sep": 2, "nbins": 1, "bin_slop": 0})
    assert dr.weight[0] > 0


def test_weights_that_the_selection_has_not_followed():
    patches = {"patch_centers": CONE.make_patch_centers(3, 0)}
    with pytest.warns(tca.UnfilledWarning, match="mean weight changes with distance"):
        count(CONE, w=FKP[SHELLS], **patches)
    count(tca.LightCone(SKY, EDGES, counts=COUNTS * FKP), w=FKP[SHELLS], **patches)


def test_weights_that_only_scatter_and_radial_structure_are_let_off():
    rng = np.random.default_rng(0)
    count(CONE, w=rng.lognormal(0, 1.5, len(POINTS)))
    ragged = COUNTS * FKP * rng.lognormal(0, 0.15, 12)  # as the data's own clustering would be
    count(tca.LightCone(SKY, EDGES, counts=ragged), w=FKP[SHELLS])


def test_a_pile_at_the_observer_is_outside_but_one_point_is_not():
    r = POINTS[:, 2].copy()
    r[0] = 0
    count(CONE, r)
    r[:25] = 0
    with pytest.warns(tca.OutsideWarning, match="25 of 5000 points are in a pile at distance 0"):
        count(CONE, r)
    with pytest.warns(tca.OutsideWarning, match="2 of 3 points are in a pile"):
        CONE.dr([[20, 10, 0], [25, 10, 0], [20, 10, 50]], [1, 2])
    r[:24] = -1
    with pytest.raises(ValueError, match="negative, but it is for 24 of 5000"):
        count(CONE, r)


def test_a_pile_elsewhere_unless_the_selection_follows_it():
    r = POINTS[:, 2].copy()
    r[:50] = 333
    counts, edges = np.histogram(r, 40)
    for cone in (CONE, tca.LightCone(SKY, edges, counts=counts)):
        with pytest.warns(tca.UnfilledWarning, match="1.0% .* pile at the one distance 333,"):
            count(cone, r)
    count(CONE + tca.LightCone(SKY, [332.5, 333.5], counts=[COUNTS.sum() / 100]), r)


@pytest.mark.parametrize("step", [0.3, 3])
def test_rounded_redshifts_are_no_pile(step):
    count(CONE, np.round(POINTS[:, 2] / step) * step)
