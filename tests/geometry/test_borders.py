"""What lies inside a border, and how much: rings, and overlays of them."""

import numpy as np
import pytest
import shapely

import treecorr_analytic as tca


@pytest.mark.filterwarnings("error")
def test_float32_rounding_is_not_outside():
    corner = np.array([[0.1, 0.3]], dtype=">f4")
    assert float(corner[0, 0]) > 0.1
    assert tca.Rectangle((0, 0.1), (0, 0.3)).dr(corner, [0, 1])[0] == pytest.approx(1)


def test_borders_are_inside():
    assert tca.Rectangle((0, 1), (0, 2)).contains([[0, 0], [1, 1], [1 + 1e-9, 1]]).tolist() == [
        True,
        True,
        False,
    ]
    angles = np.linspace(0, 6, 50)
    rim = np.column_stack([3 + 0.7 * np.cos(angles), 0.7 * np.sin(angles)])
    assert tca.Circle((3, 0), 0.7).contains(rim).all()


@pytest.mark.parametrize("seed", [20, 58, 208, 233, 461, 469, 496, 563, 622, 742, 1262])
@pytest.mark.parametrize("size", [1 / 600, 1 / 300, 1 / 60, 0.1, 10])
def test_random_shapes_on_a_sky_grid_obey_set_algebra(size, seed):
    """Parallels and great circles part by slivers here, some as thin as rounding."""
    rng = np.random.default_rng(seed)

    def shape():
        kind, (x, y, a, b) = rng.integers(3), rng.integers([0, 0, 1, 1], [5, 5, 4, 4]) * size
        x += 17.3 * (seed // 12 % 2)
        if kind == 2:
            return tca.SkyPolygon([x, x + a, x + a], [y, y, y + b])
        return tca.SkyBox((x, x + a), (y, y + b)) if kind else tca.SkyCap(x, y, a)

    window = shape()
    for _ in range(10):
        operation, part = rng.choice(["__or__", "__or__", "__sub__", "__and__"]), shape()
        points = np.vstack([window.sample(30, 0), part.sample(30, 0)])
        a, b = window.contains(points), part.contains(points)
        expected = {"__or__": a | b, "__and__": a & b, "__sub__": a & ~b}[operation]
        if expected.any():
            window = getattr(window, operation)(part)
            assert np.array_equal(window.contains(points), expected)


def test_thousands_of_overlapping_holes():
    holes = np.random.default_rng(0).uniform([-0.1, -0.1, 0.002], [2.1, 1.1, 0.02], (3000, 3))
    window = tca.Rectangle((0, 2), (0, 1)) - tca.union(tca.Circle(h[:2], h[2]) for h in holes)
    discs = shapely.union_all(
        shapely.buffer(shapely.points(holes[:, :2]), holes[:, 2], quad_segs=128)
    )
    assert window.measure == pytest.approx((shapely.box(0, 0, 2, 1) - discs).area, rel=3e-5)


def test_a_ring_round_the_pole_encloses_it():
    window = tca.SkyPolygon(ra=np.arange(-180, 180, 0.5), dec=np.full(720, -70))
    assert window.contains([[0, -90], [0, 0]]).tolist() == [True, False]
    assert window.measure == pytest.approx(tca.SkyCap(0, -90, 20).measure, rel=1e-4)


@pytest.mark.parametrize("shape", [tca.Polygon, tca.SkyPolygon])
@pytest.mark.parametrize("sense", [1, -1])
def test_a_ring_that_winds_twice_round_its_centre_is_refused(shape, sense):
    turns = sense * 2 * np.pi * np.arange(5) / 5
    pentagon = shape(0.01 * np.cos(turns), 0.01 * np.sin(turns))
    assert pentagon.measure == pytest.approx(2.5e-4 * np.sin(2 * np.pi / 5), rel=1e-6)
    with pytest.raises(ValueError, match="crosses itself"):
        shape(0.01 * np.cos(2 * turns), 0.01 * np.sin(2 * turns))


def test_a_union_sees_that_all_but_a_small_polygon_holds_a_far_one():
    nearly_all = tca.FullSky() - tca.SkyPolygon([0, 1, 0], [0, 0, 1])
    joined = nearly_all | tca.SkyPolygon([100, 101, 100], [0, 0, 1])
    assert joined.measure == pytest.approx(nearly_all.measure, rel=1e-12)


def test_rings_may_repeat_touch_and_run_back_along_themselves():
    assert tca.Polygon([0, 0, 1, 1, 1, 0, 0], [0, 0, 0, 1, 1, 1, 0]).measure == pytest.approx(1)
    assert tca.Polygon([0, 1, 3, 1, 1, 0], [0, 0, 0, 0, 1, 1]).measure == pytest.approx(1)
    assert tca.Polygon([0, 4, 4, 2, 0], [0, 0, 2, 0, 2]).measure == pytest.approx(4)
    keyhole = tca.Polygon([0, 3, 3, 0, 0, 1, 1, 2, 2, 1], [0, 0, 3, 3, 0, 1, 2, 2, 1, 1])
    assert keyhole.measure == pytest.approx(8) and not keyhole.contains([[1.5, 1.5]])[0]
