"""What a config asks for, and whether its keys make sense together. No data are read here."""

import logging
from pathlib import Path

from .inputs import CatalogFiles
from .options import AXIS_KEYS
from .outputs import Outputs
from .settings import Settings

# The outputs besides NN that can use randoms, and the letter of each one's field.
_FIELD_OUTPUTS = {f"n{letter.lower()}_file_name": letter for letter in "KZVGTQ"}
_FIELD_OUTPUTS |= {"nm_file_name": "G", "norm_file_name": "G"}
_WITHOUT_COVARIANCE = {"m2_file_name", "nm_file_name", "norm_file_name"}


def _statistic_key(letter: str) -> str:
    return f"n{letter.lower()}_statistic"


def outputs_with_random_lenses(settings: Settings) -> dict[str, list[str]]:
    """By the letter of a field, the outputs for which a window would stand in for the randoms.

    All that share a count go together. TreeCorr does the others, and all if there are randoms.
    """
    config = settings.treecorr
    found: dict[str, list[str]] = {}
    for key, letter in _FIELD_OUTPUTS.items() if "rand_file_name" not in config else ():
        is_compensated = config.get(_statistic_key(letter)) == "compensated"
        if key in config and (is_compensated or (letter == "G" and "norm_file_name" in config)):
            found.setdefault(letter, []).append(key)
    return found


def field_letters(settings: Settings) -> list[str]:
    """Those of the fields that the outputs correlate with file_name, each once."""
    letters = [letter for key, letter in _FIELD_OUTPUTS.items() if key in settings.treecorr]
    return list(dict.fromkeys(letters))


def wants_xi(settings: Settings) -> bool:
    """Whether NN is written, or is the only thing that plot_file_name could draw."""
    has_other_results = settings.statistics or field_letters(settings)
    plots_xi = "plot_file_name" in settings.plugin and not has_other_results
    return "nn_file_name" in settings.treecorr or plots_xi


def result_files(settings: Settings) -> Outputs:
    """The correlations and the plots to write."""
    return {
        key: name
        for key, name in settings.all_keys.items()
        if key.endswith("_file_name") and key != "rand_file_name"
    }


def side_files(settings: Settings) -> Outputs:
    """What is written without a draft: the log, and the first file of any saved patches."""
    files = {}
    if log_file := settings.treecorr.get("log_file"):
        files["log_file"] = log_file
    patch_folder = settings.treecorr.get("save_patch_dir")
    if patch_folder and settings.has_window:
        files["save_patch_dir"] = str(Path(patch_folder, "window", "patch000.fits"))
    return files


def check_request(settings: Settings, catalogs: CatalogFiles, logger: logging.Logger) -> None:
    """Refuse keys that lack, or contradict, others."""
    _check_catalogs(settings, catalogs)
    for key, takers in AXIS_KEYS.items():
        if key in settings.plugin and not settings.plugin.keys() & takers:
            raise ValueError(f"{key} needs {' or '.join(takers)}")
    if settings.writes_cov and (others := settings.treecorr.keys() & _WITHOUT_COVARIANCE):
        logger.warning(
            "Warning: TreeCorr has no covariance for aperture statistics, so write_cov does not "
            "apply to %s.",
            " and ".join(sorted(others)),
        )
    if settings.has_window:
        if not result_files(settings):
            raise ValueError("there is nothing to write; set nn_file_name")
        _check_randoms(settings, catalogs, logger)
    elif settings.statistics:
        _check_randoms_of_statistics(settings.statistics[0], catalogs)
    elif wants_xi(settings) and "nn_file_name" not in settings.treecorr:
        raise ValueError(
            "plot_file_name needs nn_file_name or a window, or an output such as ng_file_name"
        )


def refuse_keys_that_need_a_window(settings: Settings) -> None:
    """For a run that has turned out to have none."""
    has_randoms = "rand_file_name" in settings.treecorr
    if settings.statistics and not has_randoms:
        raise ValueError(
            f"{settings.statistics[0]} needs a window, or rand_file_name, or metric: Periodic with "
            "data that fill the periods"
        )
    has_results = has_randoms or field_letters(settings)
    cuts_distances = "redshift_col" in settings.plugin or settings.statistics
    for key in settings.plugin:
        if key.endswith("_outside") and cuts_distances:
            continue
        if key.startswith("window") or (key == "plot_file_name" and not has_results):
            raise ValueError(f"{key} needs a window; set window and its arguments, or window_file")
    if settings.writes_cov and "nn_file_name" in settings.treecorr and not has_randoms:
        raise ValueError("write_cov needs xi, and so a window or rand_file_name for nn_file_name")


def _check_catalogs(settings: Settings, catalogs: CatalogFiles) -> None:
    if "file_name" not in catalogs:
        raise ValueError("file_name (or file_list) is required")
    second_keys = [key for key in settings.plugin if key.startswith("window2")]
    if second_keys and "file_name2" not in catalogs:
        raise ValueError(f"{second_keys[0]} needs file_name2")
    second_shape_keys = settings.shape_keys("window2")
    if second_shape_keys and not settings.has_window:
        raise ValueError(f"{second_shape_keys[0]} needs a window for file_name too")


def _check_randoms_of_statistics(key: str, catalogs: CatalogFiles) -> None:
    """A periodic box may do without any."""
    wanted = {f"rand_{name}" for name in ("file_name", "file_name2") if name in catalogs}
    given = {name for name in catalogs if name.startswith("rand_")}
    if given and given != wanted:
        raise ValueError(
            f"{key} needs rand_file_name for file_name, and rand_file_name2 if and only if "
            "file_name2 is set"
        )


def _check_randoms(settings: Settings, catalogs: CatalogFiles, logger: logging.Logger) -> None:
    """Beside a window, there may be randoms only if an output other than NN can use them."""
    config = settings.treecorr
    takers = [key for key in _FIELD_OUTPUTS if key in config]
    if not takers and catalogs.keys() & {"rand_file_name", "rand_file_name2"}:
        first_key = settings.shape_keys("window")[0]
        raise ValueError(
            f"{first_key} replaces rand_file_name (or rand_file_list); give only one of them"
        )
    if takers and "file_name2" not in catalogs:
        raise ValueError(f"{takers[0]} needs the sources, in file_name2")
    for key in takers if "rand_file_name" not in catalogs else ():
        statistic_key = _statistic_key(_FIELD_OUTPUTS[key])
        if statistic_key not in config:
            logger.warning(
                "%s is not compensated. Set %s: compensated to take the random term from the "
                "window, or %s: simple to do without it.",
                key,
                statistic_key,
                statistic_key,
            )
