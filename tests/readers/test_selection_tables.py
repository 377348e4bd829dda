"""Tables of a light cone's selection, as a config's window_r_file."""

import gzip
from pathlib import Path

import numpy as np
import pytest
from astropy.table import Table
from scipy.integrate import quad

import treecorr_analytic as tca
from treecorr_analytic._run.config.settings import parse_settings
from treecorr_analytic._run.config.windows import build_window

pytestmark = pytest.mark.usefixtures("config_folder")
SKY = {"window": "full_sky"}
EDGES, COUNTS = np.array([100.0, 150, 200, 250]), np.array([30.0, 80, 50])
LOW, HIGH, MIDDLE = EDGES[:-1], EDGES[1:], EDGES[:-1] + 25
NBAR = COUNTS / (4 / 3 * np.pi * np.diff(EDGES**3))


def save(header, *columns):
    np.savetxt("nr.txt", np.transpose(columns), header=header)


def read(name="nr.txt", **keys):
    return build_window(parse_settings(SKY | {"window_r_file": name} | keys), "window")


def assert_selection(cone, r=EDGES, **amounts):
    expected = tca.LightCone(tca.FullSky(), r, **(amounts or {"counts": COUNTS}))
    assert cone.measure == pytest.approx(expected.measure)
    np.testing.assert_allclose(cone.sample(200, 0), expected.sample(200, 0), rtol=1e-7)


@pytest.mark.parametrize(
    ("header", "columns"),
    [
        ("r_low r_high counts", (LOW, HIGH, COUNTS)),
        ("The area is 41253 deg2\nN_gal Rmax Rmin", (COUNTS, HIGH, LOW)),
        ("chi_lo[Mpc/h] chi_hi[Mpc/h] nbar(r)", (LOW, HIGH, NBAR)),
        ("rlow rhigh n[h^3/Mpc^3]", (LOW, HIGH, NBAR)),
        ("r_low r_high counts[10^3]", (LOW, HIGH, COUNTS / 1000)),
        ("r_low r_high counts[gal/deg²]", (LOW, HIGH, COUNTS / 41252.96125)),
        ("r_low r_high counts[.01/bin]", (LOW, HIGH, COUNTS * 100)),
        ("r_low r_high counts(weighted)", (LOW, HIGH, COUNTS)),
        ("r_low r_high counts\n[Mpc] [Mpc] [sr^-1]", (LOW, HIGH, COUNTS / 4 / np.pi)),
        ("r_low[Mpc/h] r_high[Mpc/h] n[(Mpc/h)^-3]", (LOW, HIGH, NBAR)),
        ("r_low r_high nbar[1e-4h^3/Mpc^3]", (LOW, HIGH, NBAR * 1e4)),
        ("r_low r_high nbar[$h^{3}Mpc^{-3}$]", (LOW, HIGH, NBAR)),
        ("bin_left bin_right dN/dr", (LOW, HIGH, COUNTS / 50)),
        ("r_mid sumw", (MIDDLE[::-1], COUNTS[::-1])),
        ("rcen dN/dr", (MIDDLE, COUNTS / 50)),
        ("rmid rlow rhigh n(r) Nbin Vol_bin", (MIDDLE, LOW, HIGH, NBAR, COUNTS, COUNTS / NBAR)),
        ("zlow zhigh rlow rhigh nbar counts", (LOW / 3e3, HIGH / 3e3, LOW, HIGH, NBAR, COUNTS)),
    ],
)
def test_every_form_of_a_histogram(header, columns):
    save(header, *columns)
    assert_selection(read())


def test_nodes_gaps_and_other_columns():
    save("distance number_density", MIDDLE, NBAR)
    assert_selection(read(), MIDDLE, nbar=NBAR)
    save("r_low r_high counts completeness", LOW[::2], HIGH[::2], COUNTS[::2], [0.5, 1])
    with pytest.warns(tca.WindowWarning, match="ignoring 'completeness'"):
        assert_selection(read(), counts=[30, 0, 50])


def test_another_power_of_h_brings_a_warning():
    save("r_low[Mpc] r_high[Mpc] nbar[h^3/Mpc^3]", LOW, HIGH, NBAR)
    with pytest.warns(tca.WindowWarning, match="powers of h are ignored"):
        assert_selection(read())


@pytest.mark.parametrize("name", ["nr.fits", "nr.csv", "nr.ecsv"])
def test_formats(name):
    Table({"R_MIN": LOW, "R_MAX": HIGH, "COUNTS": COUNTS.astype(int)}).write(name)
    assert_selection(read(name))
    Path("zipped").write_bytes(gzip.compress(Path(name).read_bytes()))
    assert_selection(read("zipped"))


@pytest.mark.parametrize(
    ("header", "columns", "message"),
    [
        ("", (MIDDLE, COUNTS), "no header.*'r_mid counts'"),
        ("r n(r)", (MIDDLE, COUNTS), "rename it to counts, dN/dr or nbar"),
        ("r_low r_high density", (LOW, HIGH, NBAR), "rename it to counts, dN/dr or nbar"),
        ("r_low r_high nbar[h/Mpc]", (LOW, HIGH, NBAR), "rename it to counts, dN/dr or nbar"),
        ("r_low r_high N[10^3]", (LOW, HIGH, COUNTS), "rename it to counts, dN/dr or nbar"),
        ("r_low r_high nbar[deg^-2]", (LOW, HIGH, COUNTS), "no unit of nbar"),
        ("r_low r_high dN/dr[Mpc^-3]", (LOW, HIGH, NBAR), "no unit of dN/dr"),
        ("r_low r_high counts[h^3/Mpc^3]", (LOW, HIGH, NBAR), "no unit of counts"),
        ("r_low r_high counts[1/dz]", (LOW, HIGH, COUNTS), "no unit of counts"),
        ("r_low r_high nbar[1/shell]", (LOW, HIGH, COUNTS), "no unit of nbar"),
        ("r_low r_high counts[log10]", (LOW, HIGH, COUNTS), "no unit of counts"),
        ("r_low[deg] r_high[deg] counts", (LOW, HIGH, COUNTS), "convert it to distances"),
        ("z_low[km/s] z_high[km/s] counts", (LOW, HIGH, COUNTS), "plain redshifts"),
        ("z n(z)", (MIDDLE / 3e3, COUNTS), "counts, dN/dz or nbar"),
        ("r_mid nbar", (MIDDLE, NBAR), "r_low and r_high.*linear"),
        ("r counts", (MIDDLE, COUNTS), "either edge.*r_mid"),
        ("r dN/dr", (MIDDLE, COUNTS), r"divide it by r\^2"),
        ("r_low r_high dN/dz", (LOW, HIGH, COUNTS), "width in z"),
        ("r_low counts", (LOW, COUNTS), "neither both edges"),
        ("r_low r_high flux", (LOW, HIGH, COUNTS), "no counts or density"),
        ("r_mid counts sumw", (MIDDLE, COUNTS, COUNTS), "keep one"),
        ("r_low r_high counts nbar", (LOW, HIGH, COUNTS, COUNTS), "another selection"),
        ("r_low[Mpc] r_high[kpc] counts", (LOW, HIGH, COUNTS), "different units"),
        ("r_mid counts", ([10, 20, 40], COUNTS), "even shells"),
        ("r_mid counts", ([0, 20, 40], COUNTS), "from 0 up"),
        ("r_mid counts", ([10], [5]), "even shells"),
        ("r_low r_high counts", (LOW, HIGH + 5, COUNTS), "155, but a shell starts at 150"),
        ("r_low r_high counts", (HIGH, LOW, COUNTS), "above the low edge"),
        ("r nbar", ([10, 20, 20], NBAR), "20 twice"),
        ("r nbar", (MIDDLE, -NBAR), "negative"),
        ("r nbar", (MIDDLE, 0 * NBAR), "all zero"),
        ("r nbar", (MIDDLE, NBAR * np.nan), "finite|no rows"),
    ],
)
def test_what_is_ambiguous_or_wrong_is_refused(header, columns, message):
    save(header, *columns)
    with pytest.raises(ValueError, match=f"window_r_file: nr.txt.*(?:{message})"):
        read()


Z = np.array([0.2, 0.3, 0.4, 0.5])
# In Mpc/h, for omega_m = 0.31.
R = np.array([quad(lambda z: 2997.92458 / (0.31 * (1 + z) ** 3 + 0.69) ** 0.5, 0, z)[0] for z in Z])


@pytest.mark.parametrize("name", ["nr.txt", "nr.csv", "nr.fits"])
@pytest.mark.parametrize(
    "columns",
    [
        {"zmid": Z[1:] - 0.05, "zlow": Z[:-1], "zhigh": Z[1:], "n(z)": NBAR, "Nbin": COUNTS},
        {"z_mid": Z[:0:-1] - 0.05, "counts": COUNTS[::-1]},
        {"low": Z[:-1], "high": Z[1:], "dN/dz": COUNTS / 0.1},
        {"zmin": Z[:-1], "zmax": Z[1:], "nbar": COUNTS / (4 / 3 * np.pi * np.diff(R**3))},
    ],
    ids=lambda columns: " ".join(columns),
)
def test_a_table_in_redshift_is_read_with_a_cosmology(columns, name):
    if name == "nr.txt":
        save("area is 10 square degrees\n" + " ".join(columns), *columns.values())
    else:
        Table(columns).write(name)
    with pytest.raises(ValueError, match="in redshift, so set omega_m or cosmology"):
        read(name)
    assert_selection(read(name, omega_m=0.31), R)


def test_with_a_cosmology_redshifts_are_preferred_and_lengths_are_in_mpc_over_h():
    save("z r nbar[h^3/Gpc^3]", Z, R / 0.7, [1e9, 3e9, 2e9, 1e9])
    assert_selection(read(omega_m=0.31), R, nbar=[1, 3, 2, 1])


def test_a_weight_multiplies_the_selection():
    save(
        "r_low r_high counts nbar WFKP comp",
        HIGH[::-1] - 50,
        HIGH[::-1],
        *[a[::-1] for a in (COUNTS, NBAR)],
        [3, 2, 1],
        [1, 1, 0.5],
    )
    assert_selection(read(window_r_weight="comp"), counts=COUNTS * [0.5, 1, 1])
    with pytest.warns(tca.WindowWarning, match="'counts' times 'WFKP' alone; ignoring 'comp'"):
        assert_selection(read(window_r_weight="wfkp"), counts=COUNTS * [1, 2, 3])
    for name in ("fkp", "counts"):
        with pytest.raises(ValueError, match=f"no column '{name}' to weight.*'WFKP', 'comp'"):
            read(window_r_weight=name)
    save("r nbar weight_fkp", MIDDLE, NBAR, [1, 2, 3])
    assert_selection(read(window_r_weight="weight_fkp"), MIDDLE, nbar=NBAR * [1, 2, 3])
    assert_selection(read(window_r_weight="None"), MIDDLE, nbar=NBAR)


def test_a_range_keeps_a_part_of_the_table():
    save("r_low r_high counts", LOW, HIGH, COUNTS)
    part = 30 * (150**3 - 120**3) / (150**3 - 100**3)
    assert_selection(read(window_r=[120, 900]), [120, 150, 200, 250], counts=[part, 80, 50])
    with pytest.raises(ValueError, match="none from 300 to 900"):
        read(window_r=[300, 900])
    save("z_low z_high counts", Z[:-1] + 1e-16, Z[1:] + 1e-16, COUNTS)
    assert_selection(read(window_redshift=[0.3, 0.5], omega_m=0.31), R[1:], counts=COUNTS[1:])
    save("r nbar", [100, 200, 300], [1, 3, 1])
    assert_selection(read(window_r=[150, 275]), [150, 200, 275], nbar=[2, 3, 1.5])


def test_redshifts_under_the_name_of_a_distance_show_against_the_data():
    save("r nbar", Z, [1, 3, 2, 1])
    points = tca.LightCone(tca.FullSky(), R[[0, -1]]).sample(20, 0)
    points[0, 2] = 0.3  # Dropping the others would leave this one.
    np.savetxt("data.txt", points, header="ra dec r")
    config = {"file_name": "data.txt", "ra_col": "ra", "dec_col": "dec", "r_col": "r"}
    config |= {"ra_units": "deg", "dec_units": "deg", "min_sep": 1, "max_sep": 9, "nbins": 2}
    config |= {"window_r_file": "nr.txt", "window_outside": "drop", "nn_file_name": "xi.txt"}
    with pytest.raises(ValueError, match="in redshift: write z for r.*omega_m"):
        tca.corr2(config | SKY)
    save("z nbar", Z, [1, 3, 2, 1])
    assert_selection(read(omega_m=0.31), R, nbar=[1, 3, 2, 1])
