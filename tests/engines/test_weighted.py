"""The weighted engine against signed sums of outlines, which know nothing of densities."""

import numpy as np
import pytest
from oracles import assert_bins, sky_box_dr, unit_vectors

import treecorr_analytic as tca
from treecorr_analytic._engines.protocol import Bins
from treecorr_analytic._engines.table import engine_for
from treecorr_analytic._geometry.centers import Centers
from treecorr_analytic._geometry.outlines import arc_tables
from treecorr_analytic._geometry.outlines.arcs import HALF
from treecorr_analytic._geometry.points import Points
from treecorr_analytic._geometry.space import SKY
from treecorr_analytic._geometry.weighted import Weighted
from treecorr_analytic._support.workers import Workers
from treecorr_analytic._windows.access import region_of

WORKERS = Workers(1)
BINS = Bins(SKY.radii(np.array([0, 1e-3, 0.3, 4, 15, 50, 120, 179, 180])))


class Layers(Weighted):
    """A sum of outlines with weights. Where two touch, their arcs leave a sliver of no width."""

    peak = enclosure = footprint = bounds = None

    def __init__(self, *parts):
        self.parts = [(weight, region_of(window)) for weight, window in parts]

    @property
    def arcs(self):
        return np.vstack([part.border.arcs for _, part in self.parts])

    @property
    def sides(self):
        rows = [np.empty((0, 2))]
        for weight, part in self.parts:
            places, tangents = arc_tables.along(part.border.arcs, 0.1 * part.border.arcs[:, HALF])
            within = self.density((places + 1e-9 * np.cross(places, tangents)).T)
            rows.append(np.column_stack([within, within - weight]))
        return np.vstack(rows)

    @property
    def measure(self):
        return sum(weight * part.measure for weight, part in self.parts)

    def density(self, block):
        return sum(weight * part.density(block) for weight, part in self.parts)

    def sample(self, n, rng):
        """Only where costs are estimated, for which the first part will do."""
        return self.parts[0][1].sample(n, rng)

    def inside(self, block, slack):
        return np.any([part.inside(block, slack) for _, part in self.parts], axis=0)


def shares(region):
    """Each outline of a region, with its signed share of the measure."""
    parts = region.parts if isinstance(region, Layers) else [(1, region)]
    return [(weight * part.measure / region.measure, part) for weight, part in parts]


def summed_rr(first, second, patches1=None, patches2=None, bins=BINS):
    return sum(
        share * other_share * engine_for(part, other, bins).rr(patches1, patches2, WORKERS).value
        for share, part in shares(first)
        for other_share, other in shares(second)
    )


def summed_dr(region, points, patches):
    return sum(
        share * engine_for(part, part, BINS).dr(points, patches, WORKERS).weighted
        for share, part in shares(region)
    )


def assert_patches(found, expected):
    """To 1e-8 of each patch's cumulative count, or of a thousandth of the largest."""
    cumulative = expected.cumsum(axis=-1)
    largest = cumulative.reshape(-1, expected.shape[-1]).max(axis=0)
    scale = np.maximum(cumulative, 1e-3 * largest)
    np.testing.assert_array_less(np.abs(found - expected), 1e-8 * scale + 1e-15 * (scale < 1e-15))


def centers(*places):
    return Centers(unit_vectors(np.array(places, dtype=float)))


def points_at(*places):
    return Points(list(unit_vectors(np.array(places, dtype=float)).T))


def tiles():
    return Layers(
        (0.5, tca.SkyBox((0, 10), (0, 10))),
        (3.0, tca.SkyBox((10, 20), (0, 4))),
        (1.0, tca.SkyBox((10, 20 + 1e-12), (4 + 1e-11, 10))),
        (-0.5, tca.SkyCap(3, 3, 1)),
        (0.25, tca.SkyCap(7, 7, 0.01)),
    )


REGIONS = {
    "tiles": tiles(),
    "most of the sky": Layers(
        (0.7, tca.SkyCap(0, 90, 180)), (-0.7, tca.SkyCap(10, 0, 10)), (1, tca.SkyCap(190, 0, 60))
    ),
    "hemispheres": Layers((1, tca.SkyCap(0, 90, 90)), (0.2, tca.SkyCap(0, -90, 90))),
    "uniform": Layers((0.3, tca.SkyCap(0, 90, 180))),
    "fields": Layers((0.3, tca.SkyCap(5, 5, 2)), (2, tca.SkyCap(100, -20, 1))),
}
# The sides of the first run along arcs, and meet at a vertex. One cell of the second is empty.
ALIGNED = centers((5, 5), (15, 5), (5, -5), (15, -5))
SCATTERED = centers((2, 3), (14, 1), (9, 8), (250, -60))
PLACES = [(5, 5), (10, 4), (10, 2), (0, 0), (15, 4), (3, 4), (7, 7), (10, 1e-7), (-2, 3), (190, -4)]


@pytest.mark.parametrize("name", REGIONS)
@pytest.mark.parametrize(
    "patches", [(None, None), (ALIGNED, ALIGNED), (None, SCATTERED), (SCATTERED, ALIGNED)]
)
def test_rr(name, patches):
    region = REGIONS[name]
    found = engine_for(region, region, BINS).rr(*patches, WORKERS).value
    assert_patches(found, summed_rr(region, region, *patches))


@pytest.mark.parametrize(
    "other",
    [
        tiles(),
        REGIONS["most of the sky"],
        REGIONS["hemispheres"],
        REGIONS["uniform"],
        region_of(tca.SkyBox((10, 30), (0, 4))),
        region_of(tca.SkyCap(3, 3, 1)),
        region_of(tca.SkyCap(3, 5, 1)),
        region_of(tca.SkyCap(100, 5, 3)),
    ],
)
@pytest.mark.parametrize("patches", [None, ALIGNED])
def test_crosses_in_either_order(other, patches):
    region = REGIONS["tiles"]
    expected = summed_rr(region, other, patches, patches)
    assert_patches(engine_for(region, other, BINS).rr(patches, patches, WORKERS).value, expected)
    backwards = engine_for(other, region, BINS).rr(patches, patches, WORKERS).value
    assert_patches(backwards.swapaxes(0, 1), expected)


@pytest.mark.parametrize("name", REGIONS)
@pytest.mark.parametrize("patches", [None, ALIGNED, SCATTERED])
def test_dr_inside_outside_and_on_edges(name, patches):
    region = REGIONS[name]
    for place in PLACES:
        point = points_at(place)
        expected = summed_dr(region, point, patches)
        found = engine_for(region, region, BINS).dr(point, patches, WORKERS)
        assert_patches(found.weighted, expected)


def test_dr_at_a_junction_matches_quadrature():
    boxes = [(0.5, (0, 10), (0, 10)), (3, (10, 20), (0, 4)), (1, (10, 20), (4, 10))]
    region = Layers(*((weight, tca.SkyBox(ra, dec)) for weight, ra, dec in boxes))
    edges = np.array([0, 0.1, 5, 12])
    expected = sum(
        share * sky_box_dr(ra, dec, (10, 4), edges)
        for (share, _), (_, ra, dec) in zip(shares(region), boxes, strict=True)
    )
    engine = engine_for(region, region, Bins(SKY.radii(edges)))
    assert_bins(engine.dr(points_at((10, 4)), None, WORKERS).weighted[0], expected, 1e-8)


def test_points_outside_are_counted_and_their_empty_bins_are_0():
    region = REGIONS["tiles"]
    tally = engine_for(region, region, BINS).dr(points_at((-9, 3), (40, 0)), None, WORKERS)
    assert tally.outside == 2
    assert not tally.weighted[0, :3].any()


@pytest.mark.parametrize("name", REGIONS)
@pytest.mark.parametrize("patches", [ALIGNED, SCATTERED, centers((1, 2))])
def test_patch_fractions(name, patches):
    region = REGIONS[name]
    expected = sum(share * part.patch_fractions(patches) for share, part in shares(region))
    np.testing.assert_allclose(region.patch_fractions(patches), expected, rtol=1e-8, atol=1e-12)


def test_small_fields_far_apart_keep_their_digits():
    region = Layers((0.3, tca.SkyCap(5, 5, 0.002)), (2, tca.SkyCap(100, -20, 0.001)))
    assert_patches(
        engine_for(region, region, BINS).rr(None, None, WORKERS).value, summed_rr(region, region)
    )


def test_means():
    region = Layers((0.5, tca.SkyCap(0, 0, 5)), (2, tca.SkyCap(1, 1, 2)))
    bins = Bins(SKY.radii(np.array([0.1, 1, 3, 9])))
    expected = 0
    for share, part in shares(region):
        for other_share, other in shares(region):
            engine = engine_for(part, other, bins)
            expected += share * other_share * engine.whole_rr(WORKERS) * engine.means(WORKERS)
    expected /= summed_rr(region, region, bins=bins)[0, 0]
    np.testing.assert_allclose(engine_for(region, region, bins).means(WORKERS), expected, rtol=1e-6)


def test_many_small_loops_count_by_their_jumps():
    rng = np.random.default_rng(0)
    spots = [
        (rng.choice([-0.5, 0.3]), tca.SkyBox((ra, ra + 0.1), (dec, dec + 0.1)))
        if ra % 2
        else (rng.choice([-0.5, 0.3]), tca.SkyCap(ra, dec, 0.05))
        for ra in range(1, 5)
        for dec in (1.2, 3.4, 5.1)
    ]
    region = Layers((0.5, tca.SkyBox((0, 10), (0, 10))), *spots)
    engine = engine_for(region, region, BINS)
    assert_patches(engine.rr(None, None, WORKERS).value, summed_rr(region, region))
    points = points_at(*PLACES)
    found = engine.dr(points, SCATTERED, WORKERS).weighted
    assert_patches(found, summed_dr(region, points, SCATTERED))
