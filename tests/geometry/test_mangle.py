"""The geometry of mangle polygons, against plain tests of caps and closed forms."""

import pickle

import numpy as np
import pytest
from scipy.spatial import cKDTree
from scipy.spatial.transform import Rotation

import treecorr_analytic as tca
from comparison.polygons import weighted_grid
from treecorr_analytic._geometry.mangle import box_tree
from treecorr_analytic._geometry.outlines import arc_tables
from treecorr_analytic._geometry.outlines.arcs import HALF, LEFT, MIDDLE
from treecorr_analytic._geometry.space import unit_vectors
from treecorr_analytic._windows.access import region_of

SKY = 4 * np.pi * np.degrees(1) ** 2
NORTH, SOUTH, FRONT, SIDE = [0, 0, 1, 1], [0, 0, -1, 1], [1, 0, 0, 1], [0, 1, 0, 1]


def cap(ra, dec, radius):
    return [*unit_vectors(ra, dec), np.sign(radius) * 2 * np.sin(np.radians(radius) / 2) ** 2]


def mangle(polygons, weights=None):
    return tca.Mangle([c for p in polygons for c in p], [len(p) for p in polygons], weights)


def plain_density(polygons, weights, block):
    density = np.zeros(block.shape[1])
    for polygon, weight in zip(polygons, weights, strict=True):
        inside = np.ones(block.shape[1], dtype=bool)
        for *axis, cm in polygon:
            depth = 1 - np.dot(axis, block)
            inside &= depth < cm if cm >= 0 else depth > -cm
        density[inside] = weight
    return density


def uniform(n, rng):
    return arc_tables.unit(rng.normal(size=(n, 3))).T


def random_polygons(seed):
    """They draw on few circles, and so share them, repeat them and overlap."""
    rng = np.random.default_rng(seed)
    pool = np.column_stack([uniform(12, rng).T, rng.choice([0.1, 0.6, 1, 1.5], 12)])
    sizes = rng.integers(1, 5, 25)
    polygons = [[]] + [pool[rng.integers(12, size=n)] for n in sizes]
    for polygon in polygons[1:]:
        polygon[:, 3] *= rng.choice([-1, 1], len(polygon))
    return polygons, rng.choice([0, 0.5, 1, 2], len(polygons))


def heaped_polygons(count, most_caps):
    """All overlap, and some circles are shared. Most edges are hidden by later polygons."""
    rng = np.random.default_rng(count)
    pool = np.array([cap(*rng.normal(0, 5, 2), rng.uniform(25, 30)) for _ in range(count)])
    sizes = rng.integers(1, most_caps + 1, count)
    polygons = [[]] + [pool[rng.integers(count, size=n)] for n in sizes]
    for polygon in polygons[1:]:
        polygon[2:, 3] *= -1
    return polygons, rng.uniform(0.5, 2, len(polygons))


def assert_closed(region):
    """As much jump leaves each end of an arc as arrives there."""
    arcs, jumps = region.arcs, region.sides[:, 0] - region.sides[:, 1]
    ends = np.vstack([arc_tables.along(arcs, sign * arcs[:, HALF])[0] for sign in (-1, 1)])
    flows = np.concatenate([jumps, -jumps])
    balances = [flows[near].sum() for near in cKDTree(ends).query_ball_point(ends, 1e-12)]
    assert jumps.all() and np.abs(balances).max() < 1e-12


def test_hidden_edges_take_no_memory():
    """Each circle crosses nearly all the others, so ten times as many cross 100 times as often."""
    sizes = []
    for count in (300, 3000):
        shapes = region_of(mangle(*heaped_polygons(count, 1))).mosaic.shapes
        tree = box_tree.build_tree(shapes.boxes)
        sizes.append(len(box_tree.spans_near(shapes.polygons, tree, *shapes[1:3])))
    assert sizes[1] < 25 * sizes[0]


@pytest.mark.parametrize("seed", range(8))
def test_overlapping_polygons_agree_with_a_plain_test_of_caps(seed):
    polygons, weights = random_polygons(seed) if seed < 5 else heaped_polygons(600, seed - 4)
    region = region_of(mangle(polygons, weights))
    block = uniform(50_000, np.random.default_rng(seed))
    expected = plain_density(polygons, weights, block)
    assert np.array_equal(region.density(block), expected)
    assert region.peak >= expected.max()
    assert region.measure / SKY == pytest.approx(expected.mean(), abs=4 * expected.std() / 220)
    assert region.footprint.measure == pytest.approx(SKY, rel=1e-13)
    assert not len(region.footprint.arcs)

    assert_closed(region)
    arcs = region.arcs
    for column, step in enumerate([1e-9, -1e-9]):
        beside = (arcs[:, MIDDLE] + step * arcs[:, LEFT]).T
        assert np.array_equal(region.sides[:, column], plain_density(polygons, weights, beside))


@pytest.mark.parametrize("seed", range(3))
def test_samples_follow_the_density(seed):
    polygons, weights = random_polygons(seed)
    block = uniform(200_000, np.random.default_rng(seed))
    density = plain_density(polygons, weights, block)
    drawn = unit_vectors(*mangle(polygons, weights).sample(50_000, rng=seed).T)
    found = plain_density(polygons, weights, drawn)
    assert found.min() > 0
    assert found.mean() == pytest.approx(np.average(density, weights=density), abs=0.012)
    assert drawn.mean(axis=1) == pytest.approx(block @ density / density.sum(), abs=0.012)


@pytest.mark.parametrize(
    ("polygons", "weights", "fraction"),
    [
        ([[]], [2], 2),
        ([[[0, 0, 0, 2], [1, 0, 0, 2.5]]], [1], 1),
        ([[NORTH, FRONT, SIDE, NORTH, [0, 0, 1, 1.5]]], [1], 1 / 8),
        ([[NORTH], [[0, 0, 1, 0]], [[0, 0, 1, -2]], [FRONT, NORTH, SOUTH]], [1, 5, 5, 5], 1 / 2),
        ([[NORTH], [cap(0, 0, 10), cap(90, 0, 10)]], [1, 5], 1 / 2),
        ([[NORTH], [SOUTH], [FRONT]], [1, 2, 0], 3 / 4),
        ([[FRONT], [NORTH], [SOUTH]], [9, 1, 2], 3 / 2),
        ([[[0, 0, 1, -1e-9]]], [1], 1 - 5e-10),
        ([[[0.6, 0, 0.8, 1e-12]]], [1], 5e-13),
        ([[[0, 0, 1, 1 + 1e-4], [0, 0, 1, -1]]], [1], 5e-5),
    ],
)
def test_closed_forms(polygons, weights, fraction):
    window = mangle(polygons, weights)
    assert window.measure == pytest.approx(fraction * SKY, rel=1e-9, abs=0)
    points = window.sample(200, rng=0)
    assert window.contains(points).all()
    *centre, radius = region_of(window).enclosure
    assert np.linalg.norm(unit_vectors(*points.T).T - centre, axis=1).max() <= radius + 1e-15


def test_a_polygon_of_two_pieces_has_the_area_of_its_outline():
    window = mangle([[cap(0, 0, 20), cap(0, 15, -16), cap(0, -15, -16)]])
    outline = tca.SkyCap(0, 0, 20) - tca.SkyCap(0, 15, 16) - tca.SkyCap(0, -15, 16)
    assert window.measure == pytest.approx(outline.measure, rel=1e-12)


@pytest.mark.parametrize("seed", range(10))
def test_circles_that_touch_or_nearly_coincide_leave_a_closed_border(seed):
    rng = np.random.default_rng(seed)
    touching = [cap(0, 0, 10), cap(15, 0, 5), cap(0, 7, 3), cap(0, -10.001, 0.001)]
    near = [cap(*(np.array([60, 0, 20]) + 1e-8 * rng.normal(size=3))) for _ in range(4)]
    caps = np.array(touching + near)
    caps[:, :3] = Rotation.from_rotvec(rng.normal(size=3)).apply(caps[:, :3])
    weights = np.array([1, 2, 3, 4, 5, 6, 7, 8])
    region = region_of(tca.Mangle(caps, [1] * 8, weights))
    assert_closed(region)
    assert region.measure == pytest.approx(caps[:, 3] @ [1, 2, 2, 4, 0, 0, 0, 8] * SKY / 2, 1e-8)


@pytest.mark.parametrize("digits", [7, 10, 15])
def test_edges_shared_to_a_few_digits_leave_no_slivers(digits):
    *arguments, measure = weighted_grid(400, digits=digits)
    region = region_of(tca.Mangle(*arguments))
    assert region.measure == pytest.approx(measure, rel=max(10.0 ** (1 - digits), 1e-13))
    assert len(region.arcs) <= 2 * 20 * 21 and region.arcs[:, HALF].min() > 0.01
    assert len(region.footprint.arcs) == 4
    assert_closed(region)


def test_the_border_is_inside_but_not_the_seam_between_two_holes():
    window = mangle([[NORTH], [cap(0, 40, 10), SIDE], [cap(0, 40, 10), [0, 1, 0, -1]]], [1, 0, 0])
    points = [[33, 0], [0, 30], [0, 50], [0, 40], [0, 30.001], [33, -1e-6]]
    assert window.contains(points).tolist() == [True] * 3 + [False] * 3


def test_polygons_without_weight_still_have_a_footprint():
    window = mangle([[NORTH, FRONT]], [0])
    assert window.measure == 0 and not len(region_of(window).arcs)
    assert region_of(window).footprint.measure == pytest.approx(SKY / 4)
    with pytest.raises(ValueError, match="No polygon has both weight and area"):
        window.sample(1)
    assert mangle([[NORTH, SOUTH]]).measure == 0


def test_equality_and_pickles():
    window = mangle([[NORTH], []], [1, 2])
    assert pickle.loads(pickle.dumps(window)) == window != mangle([[], [NORTH]], [1, 2])
    assert mangle([[]]) == mangle([[]], [1]) != mangle([[]], [2])
    assert repr(window) == "Mangle(<2 polygons>)"


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (([NORTH], [2]), "shape"),
        (([], []), "one or more"),
        (([NORTH], [0.5, 0.5]), "whole numbers"),
        (([[10, 20, 1, 1]], [0, 1]), "unit vector.*polygon 1"),
        (([[0, 0, 1, np.nan]], [1]), "finite cm"),
        (([NORTH], [1], [1, 1]), "weights must have"),
    ],
)
def test_bad_arguments(arguments, message):
    with pytest.raises(ValueError, match=message):
        tca.Mangle(*arguments)
