"""`corr2`: a config run. What takes a window is done here, and everything else by TreeCorr."""

import logging
from collections.abc import Callable, Mapping
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

import treecorr

from .._adapter import internals
from .._adapter.advice import advise_on_slice
from .._adapter.correlation import NNCorrelation
from .._plots.canvas import save, save_panels
from .._plots.fields import components, draw_field
from .._plots.xi import draw_xi
from .._support.workers import Workers
from .._windows.access import space_of
from .._windows.base import Window
from .config.catalogs import CatalogSource
from .config.counting import Counts, arrange_patches, count_pairs, is_leader, sides_of
from .config.derived import Catalogs, merged, patches_in
from .config.inputs import catalog_files, input_files, with_files
from .config.lensing import count_lensing, read_sources, write_lensing
from .config.outputs import Outputs, check_outputs, real_names, staged_outputs, write_correlation
from .config.randoms import sides_with_randoms
from .config.request import (
    check_request,
    field_letters,
    outputs_with_random_lenses,
    refuse_keys_that_need_a_window,
    result_files,
    side_files,
    wants_xi,
)
from .config.samples import SILENT, Sample, binning_of, data_columns, make_samples, read_catalogs
from .config.settings import Settings, parse_settings
from .config.statistics import calculate, check_statistics, count_statistics, write_statistic
from .config.windows import WINDOW_PREFIXES, build_window, early_windows

if TYPE_CHECKING:
    from mpi4py.MPI import Comm

# By the data's coordinates, the shape and the axes of a periodic box.
_PERIODIC_BOXES = {"flat": ("rectangle", "xy"), "3d": ("cuboid", "xyz")}

#: It draws one picture of plot_file_name, on `ax`.
_Panel = Callable[..., Any]


class _MistakeError(ValueError, TypeError):
    """Scripts that were written for TreeCorr's corr2 catch either."""


class _FileMistakeError(ValueError, OSError):
    """The same, for a file that cannot be read."""


def corr2(
    config: Mapping[str, object], logger: logging.Logger | None = None, comm: "Comm | None" = None
) -> None:
    """Run a config as ``treecorr.corr2`` does, with a window in place of the random catalogue.

    This is the command ``corr2-analytic`` as a function. The window stands in for the randoms of
    NN, and of NG and its kin where those are compensated; the rest is left to TreeCorr. It also
    writes w_p and multipoles, with a window or with randoms. The config is checked before the long
    work, and no result file changes until all of them are complete.

    Parameters
    ----------
    config : mapping
        TreeCorr's keys, and the ``window`` keys in place of ``rand_file_name``. A flat window is
        in ``x_units`` unless ``window_units`` is set, and a sky window is in degrees. A key whose
        value is None counts as absent. The mapping is not changed.
    logger : logging.Logger, optional
        Where progress and advice go. The default follows the keys ``verbose`` and ``log_file``.
    comm : mpi4py.MPI.Comm, optional
        The ranks that share the counts. All of them must make this call, and rank 0 writes.

    Returns
    -------
    None
        The results are in the files that the config names, in TreeCorr's formats.

    Raises
    ------
    ValueError
        For a mistake in the config or in a file that it names, such as points outside the window.
        It is also a `TypeError`, or for a missing file an `OSError`, as TreeCorr's would be.

    Examples
    --------
    >>> import logging
    >>> np.savetxt("galaxies.txt", tca.Circle((0, 0), 1).sample(500, rng=1), header="x y")
    >>> config = dict(
    ...     file_name="galaxies.txt", x_col="x", y_col="y",
    ...     window="circle", window_center=[0, 0], window_radius=1,
    ...     min_sep=0.1, max_sep=1, nbins=3, bin_slop=0, nn_file_name="xi.txt",
    ... )
    >>> tca.corr2(config, logger=logging.Logger("quiet", logging.ERROR))
    >>> xi = treecorr.NNCorrelation.from_file("xi.txt").xi
    >>> xi.shape, bool(abs(xi).max() < 0.1)
    ((3,), True)
    """
    try:
        run(config, logger, comm)
    except ValueError as error:
        if type(error) is not ValueError:
            raise
        kind = _FileMistakeError if isinstance(error.__context__, OSError) else _MistakeError
        raise kind(*error.args).with_traceback(error.__traceback__) from None


def run(
    config: Mapping[str, object],
    logger: logging.Logger | None = None,
    comm: "Comm | None" = None,
    config_file: str | None = None,
) -> NNCorrelation | None:
    """`corr2`, which keeps `config_file` safe too, and returns our own DD of NN, if any."""
    workers = Workers(1, comm)
    with workers.together():
        settings, outputs, logger = _checked_job(config, logger, comm, config_file)
        windows = early_windows(settings)
        source = CatalogSource(settings, logger)
        samples = _load_samples(source, settings, windows, logger)
        has_sources = bool(samples and outputs_with_random_lenses(settings))
        sources = read_sources(source, samples[0]) if has_sources else []
        sides = None
        if samples and (wants_xi(settings) or settings.statistics):
            sides = sides_of(samples)
        elif settings.statistics:
            sides = sides_with_randoms(source, settings, logger, workers)
    # These go first, since they refuse windows that the others take.
    counts = count_statistics(sides, settings, logger, comm) if sides else {}
    lensing = count_lensing(samples[0], sources, settings, logger, comm) if sources else []
    if sides and wants_xi(settings):
        counts["nn_file_name"] = count_pairs(sides, settings, logger, comm)
    if is_leader(comm):
        with staged_outputs(outputs) as drafts, real_names(drafts, outputs, logger):
            done = [key for counted in lensing for key in counted.keys]
            done += ["nn_file_name"] * bool(samples or sides)
            results = _run_treecorr(source, settings, drafts, done, logger)
            write_lensing(lensing, settings, drafts, logger)
            results |= {f"N{counted.letter}": counted.data for counted in lensing}
            panels = _write_statistics(counts, settings, drafts, logger)
            if "nn_file_name" in counts:
                panels += _write_xi(counts["nn_file_name"], samples, settings, drafts, logger)
            elif wants_xi(settings) and "rand_file_name" in settings.treecorr:
                panels.append(partial(draw_xi, results["NN"]))
            panels += _field_panels(results, settings)
            if draft := drafts.get("plot_file_name"):
                save_panels(panels, draft)
                logger.warning("Wrote plot to %s", draft)
            _write_samples(samples, settings, drafts, logger)
    return counts["nn_file_name"].dd if "nn_file_name" in counts else None


class _Job(NamedTuple):
    settings: Settings
    outputs: Outputs
    logger: logging.Logger


def _checked_job(
    config: Mapping[str, object],
    logger: logging.Logger | None,
    comm: "Comm | None",
    config_file: str | None,
) -> _Job:
    """All the checks that need neither the windows nor the data."""
    settings = parse_settings(config)
    files = catalog_files(settings)
    inputs = input_files(settings, files, config_file)
    if "log_file" in settings.treecorr and is_leader(comm):  # Before the logger opens it.
        check_outputs({"log_file": settings.treecorr["log_file"]}, inputs)
    logger = logger or _make_logger(settings, comm)
    check_request(settings, files, logger)
    outputs = result_files(settings)
    if is_leader(comm):
        check_outputs(side_files(settings) | outputs, inputs)
    if outputs.keys() & {*settings.treecorr, "plot_file_name"}:
        treecorr.NNCorrelation(settings.treecorr, logger=SILENT)  # TreeCorr's checks of the bins
    check_statistics(settings)
    return _Job(with_files(settings, files), outputs, logger)


def _make_logger(settings: Settings, comm: "Comm | None") -> logging.Logger:
    if not is_leader(comm):
        return treecorr.config.setup_logger(0, None, "treecorr.other_ranks")
    log_file = settings.treecorr.get("log_file")
    try:
        return treecorr.config.setup_logger(settings.treecorr.get("verbose", 1), log_file)
    except OSError as error:
        raise ValueError(f"log_file: cannot write {log_file}: {error.strerror}") from None


def _load_samples(
    source: CatalogSource, settings: Settings, windows: dict[str, Window], logger: logging.Logger
) -> list[Sample]:
    """The data with their windows, ready to count. Empty, if NN is left to TreeCorr."""
    groups = []
    if settings.has_window:
        # Sources need no window of their own, and may lie outside that of their lenses.
        counts_pairs = wants_xi(settings) or bool(settings.statistics)
        has_second = any(key.startswith("window2") for key in settings.all_keys)
        both = counts_pairs or has_second or not field_letters(settings)
        groups = read_catalogs(source, both)
    elif _may_imply_box(settings):
        groups = read_catalogs(source)
        settings = _with_implied_box(settings, groups, logger)
    if not settings.has_window:
        refuse_keys_that_need_a_window(settings)
        return []
    samples = make_samples(groups, windows, settings, logger)
    if len(samples) == 2 or "file_name2" not in settings.treecorr:
        binning_of(settings, *(sample.window for sample in samples))
    return arrange_patches(samples, settings, logger)


def _may_imply_box(settings: Settings) -> bool:
    config = settings.treecorr
    counts_pairs = "nn_file_name" in config or bool(settings.statistics)
    return settings.is_periodic and counts_pairs and "rand_file_name" not in config


def _with_implied_box(
    settings: Settings, groups: list[Catalogs], logger: logging.Logger
) -> Settings:
    """`settings` with a box for its window, if every axis has a period and the data fill them."""
    coords = groups[0][0].coords
    if coords not in _PERIODIC_BOXES:
        return settings
    shape, axes = _PERIODIC_BOXES[coords]
    if len(settings.periods(axes)) < len(axes):
        return settings
    boxed = settings.with_shape(shape)
    try:
        box = build_window(boxed, "window", data_columns(groups, settings))
        binning_of(settings, box, box)
    except ValueError as error:
        logger.warning("No window: %s", error)
        return settings
    return boxed


def _run_treecorr(
    source: CatalogSource,
    settings: Settings,
    drafts: Outputs,
    done: list[str],
    logger: logging.Logger,
) -> dict[str, Any]:
    """Have TreeCorr count and write whatever is not `done` with a window, and return that."""
    config = {key: value for key, value in settings.treecorr.items() if key not in done}
    its_drafts = {key: draft for key, draft in drafts.items() if key in config}
    if done and not its_drafts:
        return {}
    if settings.has_window and any(map(settings.drops_outside, WINDOW_PREFIXES)):
        keys = ", ".join(its_drafts)
        logger.warning(
            "window_outside: drop applies only where a window is used; %s uses all points", keys
        )

    def write(corr: Any, name: str, **randoms: Any) -> None:
        write_correlation(corr, name, settings.writes_cov, **randoms)
        if randoms.get("rr") is not None:
            advise_on_slice(corr)

    return internals.corr2_with_catalogs(config | its_drafts, logger, source.for_treecorr, write)


def _write_statistics(
    counts: dict[str, Counts], settings: Settings, drafts: Outputs, logger: logging.Logger
) -> list[_Panel]:
    panels = []
    for key in settings.statistics:
        statistic = calculate(counts[key], settings)
        write_statistic(statistic, drafts[key], settings)
        logger.warning("Wrote %s to %s", key.removesuffix("_file_name"), drafts[key])
        panels.append(statistic.draw)
    return panels


def _write_xi(
    counts: Counts,
    samples: list[Sample],
    settings: Settings,
    drafts: Outputs,
    logger: logging.Logger,
) -> list[_Panel]:
    if draft := drafts.get("nn_file_name"):
        write_correlation(counts.dd, draft, settings.writes_cov, **counts.randoms)
        logger.warning("Wrote NN correlation to %s", draft)
    else:
        counts.dd.calculateXi(**counts.randoms)
    in_cone = any(space_of(sample.window).has_observer for sample in samples)
    return [partial(draw_xi, counts.dd, in_cone=in_cone)]


def _field_panels(results: dict[str, Any], settings: Settings) -> list[_Panel]:
    return [
        partial(draw_field, results[f"N{letter}"], letter, component)
        for letter in field_letters(settings)
        for component in components(letter)
    ]


def _write_samples(
    samples: list[Sample], settings: Settings, drafts: Outputs, logger: logging.Logger
) -> None:
    """The plot of each window, and the patches of its data."""
    for sample, prefix in zip(samples, WINDOW_PREFIXES, strict=False):
        if draft := drafts.get(f"{prefix}_plot_file_name"):
            save(sample.window.plot, draft, merged(sample.as_read))
            logger.warning("Wrote plot to %s", draft)
        cat, *others = sample.counted
        if "save_patch_dir" in settings.treecorr and cat.npatch > 1 and not others:
            _write_patches(cat, Path(settings.treecorr["save_patch_dir"], prefix))


def _write_patches(cat: treecorr.Catalog, folder: Path) -> None:
    """Each under its own label. An earlier run's file must not pass for a patch that is empty."""
    for path in folder.glob("patch*.fits"):
        label = path.stem.removeprefix("patch")
        if label.isdecimal() and int(label) < cat.npatch:
            path.unlink()
    for patch in patches_in([cat]):
        patch.write(str(folder / f"patch{patch.patch:03d}.fits"))
