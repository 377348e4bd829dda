"""Light cones against `cone_oracle`, and against shapes that they equal."""

import warnings

import cone_oracle as oracle
import numpy as np
import pytest
import scipy
import treecorr
from cone_oracle import NO_CUT, Radial
from counting import counted, fractions
from numpy.testing import assert_allclose
from zoo import small_mask

import treecorr_analytic as tca
from treecorr_analytic._engines.cones import accuracy

pytestmark = [
    pytest.mark.filterwarnings("error:.*good to only about"),
    pytest.mark.filterwarnings("ignore::treecorr_analytic.OutsideWarning"),
    pytest.mark.filterwarnings("ignore::treecorr_analytic.UnfilledWarning"),
]

METRICS = "Euclidean", "Rperp", "OldRperp", "Rlens", "Arc"
SURVEY = Radial((600, 800, 1100), counts=(3, 2))
FROM_ZERO = Radial((0, 50, 100), nbar=(2, 1, 0.2))
GAPPED = Radial((100, 900, 1500, 3000), counts=(1, 0, 2))
#: The cap's radius, the selection, edges of lengths and of angles, a cut, and points, each as its
#: distance and its angle from the cap's centre.
CASES = {
    "survey": (20, SURVEY, (1, 200), (0.002, 0.5), (-10, 40), [(700, 5), (590, 21)]),
    "from 0": (70, FROM_ZERO, (0, 180), (0, 3.6), (5, 60), [(0, 5), (30, 60)]),
    "all round": (180, Radial((40, 100)), (5, 190), (0.1, 3.1), (-70, -20), [(41, 5), (99, 60)]),
    "thin": (3, Radial((1000, 1001)), (0.1, 90), (1e-3, 0.1), (-0.2, 0.5), [(1001, 2.99)]),
    "pencil": (0.05, GAPPED, (0.02, 2000), (1e-5, 2e-3), (50, 750), [(800, 0.01), (1200, 0.04)]),
}


def cap(radius):
    return tca.SkyCap(0, 90, radius) if radius < 180 else tca.FullSky()


def binned(metric, ends, rpar=NO_CUT):
    """A config of three bins, and their edges."""
    config = {"min_sep": ends[0], "max_sep": ends[1], "nbins": 3, "bin_slop": 0, "metric": metric}
    if rpar != NO_CUT:
        config |= {"min_rpar": rpar[0], "max_rpar": rpar[1]}
    if ends[0] == 0:
        return config | {"bin_type": "Linear"}, np.linspace(*ends, 4)
    return config, np.geomspace(*ends, 4)


def at(distances, aparts, weights=None):
    """Points that are these angles from the pole."""
    dec = 90 - np.atleast_1d(aparts)
    distances = None if distances is None else np.atleast_1d(distances)
    return treecorr.Catalog(
        ra=0 * dec, dec=dec, r=distances, w=weights, ra_units="deg", dec_units="deg"
    )


def counts(config, *sides):
    return fractions(counted(*sides, config=config))


def by_shells(first, second, share, metric, edges, rpar=NO_CUT, mu=None, nodes=12):
    """RR as the mean DR of the first selection's distances, where that is smooth."""
    places, weights = np.polynomial.legendre.leggauss(nodes)
    total = 0
    for near, far, a, b in first.shells():
        r = near + (far - near) * (places + 1) / 2
        each = [oracle.dr(x, second, share, metric, edges, rpar, mu, panels=50) for x in r]
        total += (weights * (far - near) / 2 * (a + b * r) * r * r) @ each
    return total


@pytest.mark.parametrize(
    ("name", "metric"),
    [(name, metric) for name in ("from 0", "pencil") for metric in METRICS]
    + [("survey", "Rperp"), ("all round", "Rlens"), ("all round", "Rperp"), ("thin", "Euclidean")],
)
def test_dr_and_rd_of_one_point(name, metric):
    radius, radial, lengths, angles, cut, points = CASES[name]
    cone = radial.cone(cap(radius))
    for rpar, (distance, apart), first in zip(
        (NO_CUT, cut), points * 2, (True, False), strict=False
    ):
        config, edges = binned(metric, angles if metric == "Arc" else lengths, rpar)
        if distance == 0 and metric == "Arc":
            with pytest.raises(ValueError, match="no direction"):
                counts(config, at(distance, apart), cone)
            continue
        sides = (at(distance, apart), cone)[:: 1 if first else -1]
        share = oracle.cap_share(radius, apart)
        expected = oracle.dr(distance, radial, share, metric, edges, rpar, first=first)
        assert_allclose(counts(config, *sides), expected, rtol=1e-4, atol=1e-16)


@pytest.mark.parametrize(
    ("name", "metric", "is_cut"),
    [("survey", metric, metric == "Rlens") for metric in METRICS if metric != "Arc"]
    + [("from 0", metric, metric != "Rlens") for metric in ("Rperp", "Rlens", "Arc")]
    + [("all round", "Euclidean", True), ("pencil", "Euclidean", True)],
)
def test_rr(name, metric, is_cut):
    radius, radial, lengths, angles, cut, _ = CASES[name]
    rpar, cone = cut if is_cut else NO_CUT, radial.cone(cap(radius))
    config, edges = binned(metric, angles if metric == "Arc" else lengths, rpar)
    span = 0, min(2 * radius, 180)
    expected = oracle.rr(radial, radial, oracle.cap_pairs(radius), span, metric, edges, rpar)
    assert_allclose(counts(config, cone, cone), expected, rtol=1e-5, atol=1e-16)


def test_rr_of_a_thin_shell():
    thin, sky = Radial((1000, 1001)), cap(3)
    config, edges = binned("Euclidean", (1.5, 90))
    expected = by_shells(thin, thin, oracle.tabulated(sky.rr, 6), "Euclidean", edges, nodes=3)
    assert_allclose(counts(config, thin.cone(sky)), expected, rtol=1e-5)


def test_a_full_sky_from_0_is_a_sphere():
    cone, ball = tca.LightCone(tca.FullSky(), (0, 3)), tca.Sphere((0, 0, 0), 3)
    edges = [0, 0.01, 0.5, 2, 3, 5, 5.9, 6, 7]
    cat = treecorr.Catalog(**dict(zip("xyz", ball.sample(3000, 0).T, strict=True)))
    assert_allclose(cone.rr(edges), ball.rr(edges), rtol=1e-5)
    assert_allclose(cone.dr(cat, edges[:-3]), ball.dr(cat, edges[:-3]), rtol=1e-4)


@pytest.mark.parametrize(("shells", "each"), [(250, 2), (1000, 1), (10_000, 2)])
def test_ragged_shells(shells, each, monkeypatch):
    """On the full sky, two distances are within s by (s^2 - (r2 - r1)^2) / (4 r1 r2), up to 1."""
    plans, refine = [], accuracy.refine
    monkeypatch.setattr(accuracy, "refine", lambda *args: plans.append(refine(*args)) or plans[-1])
    r, rng = np.linspace(50, 100, shells + 1), np.random.default_rng(0)
    radial = Radial(r, counts=rng.poisson(each, shells))
    cone, edges = radial.cone(tca.FullSky()), np.array([0.5, 1, 10, 150])
    r2 = np.linspace(50, 100, 100_001)[:-1] + 2.5e-4
    masses = np.repeat(radial.shells()[:, 2], 100_000 // shells) * r2 * 5e-4
    shares = np.clip((edges[:, np.newaxis] ** 2 - (r2 - 70) ** 2) / (4 * 70 * r2), 0, 1)
    assert_allclose(cone.dr([[0, 0, 70]], edges), np.diff(shares @ (masses * r2)), rtol=1e-4)
    # For RR that is a convolution.
    lags = np.fft.irfft(abs(np.fft.rfft(masses, 200_000)) ** 2)
    apart = np.minimum(np.arange(200_000), np.arange(200_000, 0, -1)) * 5e-4
    kernels = np.array([np.maximum(s * s - apart**2, 0) / 4 for s in edges[:3]])
    assert_allclose(cone.rr(edges[:3]), np.diff(kernels @ lags), rtol=1e-5)
    # So is the DR of many points, here crowded into a tenth of the depth.
    within = np.fft.irfft(np.fft.rfft(kernels) * np.fft.rfft(masses, 200_000))
    chosen = rng.integers(40_000, 50_000, 5000)
    points = np.column_stack([tca.FullSky().sample(5000, rng), r2[chosen]])
    expected = np.diff((within[:, chosen] / r2[chosen]).mean(axis=1))
    assert_allclose(cone.dr(points, edges[:3]), expected, rtol=1e-4)
    # Each level costs four times the last, so raggedness has to be met by cuts at the steps.
    assert max(plan.level for plan, _ in plans) <= 1


@pytest.mark.parametrize(("radius", "radial"), [(180, FROM_ZERO), (1, SURVEY)])
def test_mu_and_pi(radius, radial):
    cone, edges, distance = radial.cone(cap(radius)), np.array([2, 12, 90]), radial.r[1] + 3
    share, point = oracle.cap_share(radius, 0.4), [[0, 89.6, distance]]
    mu, pi = [0, 0.3, 0.99, 1], [0, 1, 40]
    by_mu, by_pi = cone.dr(point, edges, mu=mu), cone.dr(point, edges, pi=pi)
    for k in range(3):
        expected = oracle.dr(
            distance, radial, share, "Euclidean", edges, mu=mu[k : k + 2], panels=2000
        )
        assert_allclose(by_mu[:, k], expected, rtol=1e-4, atol=1e-14)
    for k in range(2):
        both = pi[k : k + 2], (-pi[k + 1], -pi[k])
        expected = sum(oracle.dr(distance, radial, share, "Rperp", edges, side) for side in both)
        assert_allclose(by_pi[:, k], expected, rtol=1e-4)
    pairs = radial, radial, oracle.cap_pairs(radius), (0, min(2 * radius, 180))
    assert_allclose(
        cone.rr(edges, pi=pi)[:, 1], 2 * oracle.rr(*pairs, "Rperp", edges, (1, 40)), rtol=1e-5
    )
    found = cone.rr(edges, mu=mu)
    assert_allclose(found.sum(axis=1), cone.rr(edges), rtol=1e-5)
    # The lattice is rougher here, as its sum jumps at each limit of mu.
    assert_allclose(
        found[:, 1], oracle.rr(*pairs, "Euclidean", edges, mu=mu[1:3], size=2e6), rtol=1e-4
    )


def test_narrow_cells_among_noisy_shells():
    """They add up to a wide cell, and one point's are those of the quadrature."""
    rng = np.random.default_rng(0)
    radial = Radial(np.linspace(600, 700, 11), counts=rng.uniform(0.5, 1.5, 10))
    cone, edges, mu = radial.cone(cap(10)), np.array([40, 41, 42]), np.linspace(0.4, 0.6, 21)
    found, share = cone.dr([[0, 81, 650.5]], edges, mu=mu), oracle.cap_share(10, 9)
    for k in (0, 9):
        ends = mu[k : k + 2]
        expected = oracle.dr(650.5, radial, share, "Euclidean", edges, mu=ends, panels=20_000)
        assert_allclose(found[:, k], expected, rtol=1e-4)
    assert_allclose(cone.rr(edges, mu=mu).sum(), cone.rr(edges[::2], mu=mu[::20]), rtol=1e-5)


def test_a_narrow_cell_around_the_observer():
    """On the full sky, RR is an integral over s, mu and the distance of the pair's middle."""
    r, nbar = [0, 40, 100], [1, 0.05, 0]
    places, weights = np.polynomial.legendre.leggauss(4)
    s, mu = 30.5 + places[:, None, None] / 2, 0.505 + places[:, None] / 200
    middles = np.arange(0.005, 100, 0.01)
    shells = 4 * np.pi * middles**2 * 0.01
    squares, cross = middles**2 + s**2 / 4, middles * s * mu
    both = np.interp(np.sqrt(squares + cross), r, nbar)
    both *= np.interp(np.sqrt(squares - cross), r, nbar)
    pairs = weights @ ((4 * np.pi * s**2 * both) @ shells) @ weights / 400
    found = tca.LightCone(tca.FullSky(), r, nbar=nbar).rr([30, 31], mu=[0.5, 0.51])
    assert_allclose(found, pairs / (shells @ np.interp(middles, r, nbar)) ** 2, rtol=1e-5)


@pytest.mark.parametrize("metric", ["Euclidean", "Rlens"])
def test_two_cones_and_their_sum(metric):
    other = Radial((500, 700, 900), nbar=(0, 1e-7, 3e-8))
    cones = SURVEY.cone(cap(20)), other.cone(cap(8))
    config, edges = binned(metric, (2, 150), (-30, 80))
    expected = oracle.rr(SURVEY, other, oracle.cap_pairs(20, 8), (0, 28), metric, edges, (-30, 80))
    assert_allclose(counts(config, *cones), expected, rtol=1e-5)
    both, cat = cones[0] + cones[1], at(750, 7)
    shares = np.array([cone.measure for cone in cones]) / both.measure
    each = [[counts(config, first, second) for second in cones] for first in cones]
    assert_allclose(
        counts(config, both, both), np.einsum("i,j,ijk", shares, shares, each), rtol=1e-5
    )
    assert_allclose(counts(config, cat, both), shares @ [counts(config, cat, c) for c in cones])


def test_many_separate_fields_are_each_planned_once(monkeypatch):
    fields = [tca.LightCone(tca.SkyCap(20 * n, 0, 1), (600, 700)) for n in range(18)]
    config = {"min_sep": 2, "max_sep": 10, "nbins": 2}
    one, rr, plans = tca.NNCorrelation(config), tca.NNCorrelation(config), []
    one.process(fields[0])
    refine = accuracy.refine
    monkeypatch.setattr(accuracy, "refine", lambda *given: plans.append(1) or refine(*given))
    rr.process(sum(fields[1:], fields[0]))
    assert len(plans) == 18
    assert_allclose(rr.weight / rr.tot, one.weight / one.tot / 18, rtol=1e-5)
    assert_allclose(rr.meanr, one.meanr, rtol=1e-5)


def test_tiny_fields_far_apart():
    skies = tca.SkyCap(0, 90, 0.05), tca.SkyCap(0, 60, 0.05)
    cones, edges = [SURVEY.cone(sky) for sky in skies], np.array([10, 400, 500, 700])
    angles = np.linspace(29.9, 30.1, 101)
    config = {"min_sep": 29.9, "max_sep": 30.1, "nbins": 100, "bin_type": "Linear"}
    shares = counts(config | {"metric": "Arc", "sep_units": "deg", "bin_slop": 0}, *skies)
    spline = scipy.interpolate.CubicSpline(np.radians(angles), np.append(0, shares.cumsum()))
    expected = oracle.rr(SURVEY, SURVEY, spline.derivative(), (29.9, 30.1), "Euclidean", edges)
    assert_allclose(cones[0].rr(edges, cones[1]), expected, rtol=1e-5)
    assert not cones[0].rr([1, 100], cones[1]).any()
    points, weights = [[0, 60, 700], [0, 90, 900]], [2, -1]
    each = [
        oracle.dr(r, SURVEY, oracle.cap_share(0.05, 90 - dec), "Euclidean", edges, panels=4000)
        for _, dec, r in points
    ]
    assert_allclose(cones[0].dr(points, edges, weights), np.dot(weights, each), rtol=1e-4)


def test_sides_without_distances():
    sky, cone, share = cap(20), SURVEY.cone(cap(20)), oracle.cap_share(20, 19)
    config, edges = binned("Rlens", (0.1, 50))
    expected = oracle.dr(1, SURVEY, share, "Rlens", edges, first=False)
    assert_allclose(counts(config, cone, at(None, 19)), expected, rtol=1e-4)
    assert_allclose(
        counts(config, at(700, 19), sky), np.diff(share(np.arcsin(edges / 700))), rtol=1e-4
    )
    within = oracle.tabulated(sky.rr, 40)
    expected = by_shells(SURVEY, SURVEY, lambda t: within(t.clip(0, 0.69)), "Rlens", edges, nodes=5)
    assert_allclose(counts(config, cone, sky), expected, rtol=1e-5)
    config, edges = binned("Arc", (0.01, 0.3))
    for sides in ([at(None, 19), cone], [cone, at(None, 19)], [at(700, 19), sky]):
        assert_allclose(counts(config, *sides), np.diff(share(edges)), rtol=1e-6)
    for sides in ([cone, sky], [sky, cone]):
        assert_allclose(counts(config, *sides), sky.rr(np.degrees(edges)), rtol=1e-6)


def test_distances_that_depend_on_the_place():
    """The worst case for slices: within each, distance follows the angle from the centre."""
    cone, edges, rng = SURVEY.cone(cap(10)), [5, 20, 60], np.random.default_rng(0)
    distances = rng.uniform(600, 640, 1500)
    points = np.column_stack([0 * distances, 90 - distances % 0.6 / 0.06, distances])
    weights = rng.uniform(0.5, 2, 1500)
    parts = np.split(np.arange(1500), 6)  # So few points get a slice each.
    each = [
        weights[own].sum() * cone.dr(points[own], edges, weights[own], pi=[0, 1, 5])
        for own in parts
    ]
    found = cone.dr(points, edges, weights, pi=[0, 1, 5])
    assert_allclose(found, sum(each) / weights.sum(), rtol=1e-4)


def test_a_bin_that_is_barely_reached_is_right_or_warned_of():
    cone, edges = SURVEY.cone(cap(1)), [19.5, 90]
    sides = (1, 40), (-40, -1)
    share = oracle.cap_share(1, 0.4)
    expected = sum(oracle.dr(803, SURVEY, share, "Rperp", edges, s, panels=3000) for s in sides)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        found = cone.dr([[0, 89.6, 803]], edges, pi=[1, 40])
    assert caught or found[0] == pytest.approx(expected, rel=1e-4)


def test_a_mask():
    """Against the mask's own counts at many angles."""
    mask = small_mask(nside=8, radius=30)
    cone, edges = SURVEY.cone(mask), np.array([3, 10, 40])
    point = mask.sample(1, 0)
    share = oracle.tabulated(lambda angles: mask.dr(point, angles), 4, 40)
    expected = oracle.dr(700, SURVEY, lambda t: share(t.clip(0, 0.069)), "Euclidean", edges)
    assert_allclose(cone.dr([[*point[0], 700]], edges), expected, rtol=2e-4)
    density = oracle.tabulated(mask.rr, 4, 12).derivative()
    expected = oracle.rr(SURVEY, SURVEY, density, (0, 4), "Euclidean", edges)
    assert_allclose(cone.rr(edges), expected, rtol=2e-4)


@pytest.mark.parametrize("layout", ["thin shells far apart", "an outlier"])
def test_dr_of_distances_that_are_far_from_even(layout):
    """In a full sky, a ball about a point holds an integral over distance alone."""
    rng, edges = np.random.default_rng(0), np.geomspace(0.1, 30, 6)
    if layout == "an outlier":
        shells, distances = np.array([[50.0, 100]]), np.append(rng.uniform(50, 100, 5000), 1e6)
    else:
        shells = np.array([[1000.0, 1020], [2300, 2320], [6000, 6020]])
        distances = rng.uniform(*shells[rng.integers(3, size=5000)].T)
    volumes = np.diff(shells**3).ravel() * 4 * np.pi / 3
    counts = np.insert(volumes, range(1, len(volumes)), 0)
    cone = tca.LightCone(tca.FullSky(), shells.ravel(), counts=counts)
    d, s = distances[:, np.newaxis, np.newaxis], edges[:, np.newaxis]
    low, high = (np.clip(end - d, -s, s) for end in shells.T)

    def integral(x):
        """Of the area within s of the point, on the sphere at d + x."""
        return np.pi * (s * s * x - x**3 / 3 + (s * s * x * x / 2 - x**4 / 4) / d)

    expected = np.diff((integral(high) - integral(low)).sum(axis=2).mean(axis=0)) / volumes.sum()
    points = np.column_stack([tca.FullSky().sample(len(distances), rng), distances])
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", tca.OutsideWarning)
        assert_allclose(cone.dr(points, edges), expected, rtol=1e-4)
