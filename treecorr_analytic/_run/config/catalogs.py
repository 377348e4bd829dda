"""`CatalogSource`: a config's catalogues, for our counts and for TreeCorr's.

TreeCorr's `Catalog` reads every one from the user's own file, with the user's own keys. For a text
table it only gets another reader.
"""

import logging
import re
from pathlib import Path
from typing import Any

import numpy as np
import treecorr

from ..._adapter import internals
from ..._readers.catalog_units import Statement, binary_statement, check_units, text_statement
from ..._readers.config_file import Config
from ..._support.notices import WindowWarning, warn
from .catalog_file import CatalogFile, TextReader, described_file, open_table
from .derived import Catalogs, derived, merged
from .distances import from_redshifts, refuse_redshifts_as_distances, with_distances
from .inputs import FILE_KEYS
from .settings import Settings

_VARIANCE_KEYS = [key for key in internals.catalog_keys() if key.startswith("var")]
_PATCH_KEYS = ("npatch", "patch_centers", "save_patch_dir")
_AXES = ("x", "y", "z", "ra", "dec")
# How files start, by their file_type.
_SIGNATURES = {"FITS": b"SIMPLE  =", "HDF": b"\x89HDF\r\n", "Parquet": b"PAR1"}
# The last three come from a bad expression in a *_eval key.
_READ_ERRORS = (ValueError, TypeError, OSError, LookupError, NameError, SyntaxError, AttributeError)


def warn_and_log(
    message: str, category: type[WindowWarning], settings: Settings, logger: logging.Logger
) -> None:
    """A warning, of which any log file keeps a copy."""
    warn(message, category)
    if "log_file" in settings.treecorr:
        logger.warning("Warning: %s", message)


class CatalogSource:
    """Made from settings that have a list of files under each catalogue's key.

    Text is parsed here, once, and what the files state is held against the config.
    """

    def __init__(self, settings: Settings, logger: logging.Logger) -> None:
        self._settings, self._logger = settings, logger
        config = settings.treecorr
        self._files = {
            key: [described_file(key, name, settings) for name in config.get(key, ())]
            for key in FILE_KEYS
        }
        self._readers: dict[tuple[str, str], TextReader] = {}
        files = [file for key in FILE_KEYS for file in self._files[key]]
        self._check_frames([(file, self._open(file).frame) for file in files])
        if "patch_eval" in config:
            self._warn("TreeCorr does not apply patch_eval; put the labels in a column, patch_col")

    def for_window(self, key: str) -> Catalogs:
        """A catalogue for each file. Only a column gives them patches, and then they are joined.

        Points whose distances failed are still there, to be counted with the others outside.
        """
        left_out = {"save_patch_dir"}
        if not self._settings.has_patch_column:
            left_out |= {"npatch", "patch_centers"}
        cats = [self._load(file, left_out) for file in self._files[key]]
        for file, cat in zip(self._files[key], cats, strict=True):
            refuse_redshifts_as_distances(file, cat, self._settings)
        if not cats or any(cat.patch is None for cat in cats):
            return cats
        if min(cat.patch.min() for cat in cats) < 0:  # Nothing is resampled, so none is needed.
            return [merged(cats)]
        return cats if len(cats) == 1 else [derived(cats)]

    def without_window(self, key: str) -> Catalogs:
        """`for_window`, less the points whose distances failed."""
        return with_distances(self.for_window(key), key, self._settings, self._logger)

    def for_treecorr(self, key: str) -> Catalogs:
        """What TreeCorr's `read_catalogs` gives, except that patches keep a stated variance."""
        patches = []
        for file in self._files[key]:
            cat = self._load_redshifts(file) if file.in_redshift else self._load(file, set())
            variances = _variances(file)
            if variances and cat.npatch > 1:
                patches += [derived([patch], **variances) for patch in cat.get_patches()]
            else:
                patches += cat.get_patches()
        return patches

    def _load_redshifts(self, file: CatalogFile) -> treecorr.Catalog:
        """Patches are made and saved only once the points have their distances."""
        later = {key: file.config[key] for key in _PATCH_KEYS if key in file.config}
        cats = [self._load(file, set(later))]
        cats = with_distances(cats, file.key, self._settings, self._logger)
        if self._settings.has_patch_column:
            later.pop("patch_centers", None)
        return derived(cats, **later)

    def _open(self, file: CatalogFile) -> Statement:
        columns = file.plain_columns()
        axes = {axis: columns[axis] for axis in _AXES if axis in columns}
        if file.file_type != "ASCII":
            extensions = {axis: file.option(f"{axis}_ext", file.option("ext")) for axis in axes}
            stated = binary_statement(file.name, file.file_type, axes, extensions)
            if fault := self._unit_fault(file, stated):
                self._warn(fault)  # Such headers are often wrong, and hard to change.
            return stated
        try:
            table = open_table(file, self._logger)
        except ValueError as error:
            raise ValueError(f"{file.key}: {_wrong_type(file) or error}") from None
        allows_inf = not self._settings.has_window
        self._readers[file.key, file.name] = TextReader(file, table, self._logger, allows_inf)
        stated = text_statement(table, axes)
        if fault := self._unit_fault(file, stated):
            raise ValueError(fault)
        return stated

    def _unit_fault(self, file: CatalogFile, stated: Statement) -> str | None:
        given = {axis: file.option(f"{axis}_units") for axis in stated.units}
        try:
            check_units(stated.units, given, has_sep_units=bool(file.config.get("sep_units")))
        except ValueError as error:
            return f"{file.key}: {file.name} {error}"
        return None

    def _check_frames(self, frames: list[tuple[CatalogFile, str | None]]) -> None:
        """Catalogues that share a frame need no other, until they meet a window."""
        if self._settings.has_window:
            others = "the window"
        elif len({frame for _, frame in frames}) > 1:
            others = "the other catalogues"
        else:
            return
        first_files = {frame: file for file, frame in reversed(frames) if frame}
        for frame, file in first_files.items():
            self._warn(
                f"{file.key}: {file.name} states that its frame is {frame}, but its positions are "
                f"taken for ICRS as they stand; convert them, unless the numbers of {others} are "
                "in that frame too and no file converts them"
            )

    def _warn(self, message: str) -> None:
        warn_and_log(message, WindowWarning, self._settings, self._logger)

    def _load(self, file: CatalogFile, left_out: set[str]) -> treecorr.Catalog:
        config = _catalog_config(file, left_out)
        options = {"num": file.num, "is_rand": file.is_random, "logger": self._logger}
        reader = self._readers.get((file.key, file.name))
        cat = None
        try:
            if reader:
                cat = internals.catalog_from_reader(reader, file.name, config, **options)
            else:
                cat = treecorr.Catalog(file.name, config, **options)
            if not cat.ntot:  # This is what loads the file.
                raise ValueError("it has no rows")
            if file.in_redshift and self._settings.to_distance:
                cat = from_redshifts(cat, self._settings.to_distance)
        except _READ_ERRORS as error:
            hints = reader.hints if reader and cat else []
            cause = _wrong_type(file) or _idle_flip(file, cat, error)
            message = cause or "; ".join([f"{file.name}: {error}", *hints])
            raise ValueError(f"{file.key}: {file.in_own_words(message)}") from None
        if self._settings.resamples:
            _require_labels(file, cat)
        return cat


def _catalog_config(file: CatalogFile, left_out: set[str]) -> Config:
    config = {key: value for key, value in file.config.items() if key not in left_out}
    if file.is_random:  # TreeCorr reads no field of theirs, and would still try to flip it.
        config = {key: value for key, value in config.items() if not key.startswith("flip_")}
    # TreeCorr takes a list of variances, but does not pick from it.
    config = {key: value for key, value in config.items() if key not in _VARIANCE_KEYS}
    # With the key corr2, a file may lack a field that no output needs of it.
    return config | _variances(file) | {"file_type": file.file_type, "corr2": True}


def _variances(file: CatalogFile) -> Config:
    return {key: file.option(key) for key in _VARIANCE_KEYS if file.option(key) is not None}


def _wrong_type(file: CatalogFile) -> str | None:
    """What to say of a file that is not what its name or file_type makes it."""
    if not Path(file.name).is_file():
        return None
    with open(file.name, "rb") as stream:
        start = stream.read(max(map(len, _SIGNATURES.values())))
    for file_type, signature in _SIGNATURES.items():
        if start.startswith(signature) and file_type != file.file_type:
            return (
                f"{file.name} is in the {file_type} format, but is taken for {file.file_type}; set "
                f"file_type: {file_type}, or end its name in .{file_type.lower()}"
            )
    return None


def _idle_flip(file: CatalogFile, cat: Any, error: Exception) -> str | None:
    """What to say if TreeCorr failed to change the sign of a field that the file lacks."""
    if cat is None or not cat.loaded or not re.search("unary -.*NoneType", str(error)):
        return None
    for key in file.config:
        field = key.removeprefix("flip_")
        if field != key and file.option(key) and getattr(cat, field) is None:
            remedy = f"for file_name{'' if file.num else 2} alone, set {key}: "
            remedy += "[true, false]" if file.num else "[false, true]"
            if "file_name2" not in file.config:
                remedy = f"set {field}_col, or remove {key}"
            return f"{key} applies to {file.name}, which has no {field}; {remedy}"
    return None


def _require_labels(file: CatalogFile, cat: treecorr.Catalog) -> None:
    """As an index, -1 would be the last patch."""
    count = 0 if cat.patch is None else np.count_nonzero(cat.patch < 0)
    if not count:
        return
    column = file.columns()["patch"]
    has_flags = "flag" in file.columns() or file.option("flag_eval")
    remedy = "give those rows a patch, or remove them"
    if column.isidentifier() and not has_flags:
        remedy += f" with flag_eval: {column} < 0"
    raise ValueError(
        f"patch_col: labels must be 0 or more, but {count} rows of {file.name} have one as low as "
        f"{cat.patch.min()}; {remedy}"
    )
