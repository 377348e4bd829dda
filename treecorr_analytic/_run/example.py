"""`corr2-analytic --example`: a clustered catalogue whose true xi is known."""

from pathlib import Path

import numpy as np
from scipy.special import chdtrc

from .._plots.canvas import save
from .._plots.xi import draw_xi
from .._readers.config_file import read_config
from .._support.arrays import Array
from .corr2 import run

# Many small clusters, so that xi is measured well and the 60,000 points are counted quickly.
_SIDE = 200.0  # of the cube
_CLUSTERS = 30_000
_MEAN_MEMBERS = 2
_CLUSTER_WIDTH = 1.0  # the standard deviation on each axis

_CONFIG = f"""\
# Paths are relative to where the command is run, as for corr2.
file_name: corr2-example/galaxies.txt
x_col: x
y_col: y
z_col: z

# These four lines stand where rand_file_name stood.
window: cuboid
window_x: [0, {_SIDE:g}]
window_y: [0, {_SIDE:g}]
window_z: [0, {_SIDE:g}]

min_sep: 0.4
max_sep: 10
nbins: 14

# Shot noise alone would make the errors of clustered points too small.
npatch: 27
var_method: jackknife
cross_patch_weight: match

nn_file_name: corr2-example/xi.txt
plot_file_name: corr2-example/xi.png
"""

_WHAT_NEXT = """
The catalogue, the config and the results are in corr2-example/. Edit config.yaml and run it again,
or see `corr2-analytic --help` for the keys. To go on, read the tutorials, which start at
docs/tutorials/angular.md in the source."""


def _clustered_points(seed: int) -> Array:
    """A Thomas process, (N, 3): Gaussian clusters at uniform centres, with Poisson memberships."""
    rng = np.random.default_rng(seed)
    centres = rng.uniform(0, _SIDE, (_CLUSTERS, 3))
    members = rng.poisson(_MEAN_MEMBERS, _CLUSTERS)
    points = centres.repeat(members, axis=0)
    points += rng.normal(0, _CLUSTER_WIDTH, points.shape)
    return points % _SIDE


def _true_xi(inner: Array, outer: Array) -> Array:
    """Its mean in bins: the pairs within clusters, over those of uniform points."""
    variance = 2 * _CLUSTER_WIDTH**2  # of the offset between two members, on each axis
    # The squared offset has a chi-squared distribution, with three degrees of freedom.
    share_of_pairs = chdtrc(3, inner**2 / variance) - chdtrc(3, outer**2 / variance)
    shell_volume = 4 / 3 * np.pi * (outer**3 - inner**3)
    cluster_density = _CLUSTERS / _SIDE**3
    return share_of_pairs / shell_volume / cluster_density


def run_example() -> None:
    """Files that are already there are kept, so that an edited example can be run again."""
    folder = Path("corr2-example")
    folder.mkdir(exist_ok=True)
    config_file = folder / "config.yaml"
    if not config_file.exists():
        config_file.write_text(_CONFIG)
    catalog_file = folder / "galaxies.txt"
    if not catalog_file.exists():
        np.savetxt(catalog_file, _clustered_points(seed=1), "%.5f", header="x y z")

    print(f"Running: corr2-analytic {config_file}")
    config = read_config(config_file)
    dd = run(config, config_file=str(config_file))
    if dd is None:  # It was edited, and no longer counts NN with a window.
        return
    truth = _true_xi(dd.left_edges, dd.right_edges)
    if "plot_file_name" in config:
        save(draw_xi, config["plot_file_name"], dd, truth)
    print(f"\n{'r':>8} {'xi':>9} {'sigma':>8} {'true xi':>9}")
    for row in zip(dd.meanr, dd.xi, np.sqrt(dd.varxi), truth, strict=True):
        print("{:8.3f} {:9.4f} {:8.4f} {:9.4f}".format(*row))
    print(_WHAT_NEXT)
