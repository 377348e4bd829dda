"""Output files: checked before the long work, and put in place only when all are complete."""

import logging
import os
import re
import shutil
import tempfile
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any, TypeAlias

import treecorr

from ..._support.extras import require

#: File names, by the config key that gave each.
Outputs: TypeAlias = dict[str, str]

# Names for what a process has open. They are streams even when the shell sends them to a file.
_DESCRIPTOR = re.compile(r"/dev/std(?:out|err)|/(?:dev|proc/[^/]+)/fd/\d+")


def check_outputs(outputs: Outputs, inputs: Iterable[str]) -> None:
    """That each can be written, and is no other file of the run.

    Missing folders are made, as TreeCorr makes them.
    """
    uses = {Path(name).resolve(): "an input" for name in inputs}
    for key, name in outputs.items():
        path = Path(name).resolve()
        if path in uses:
            raise ValueError(f"{key}: {name} is also {uses[path]}, and would be overwritten")
        if path.is_dir() or name.endswith(os.sep):
            raise ValueError(f"{key}: {name} is a folder; give a file name")
        if not _is_stream(name):
            uses[path] = key
            _check_format(key, name)
            _check_writable(key, name)


@contextmanager
def staged_outputs(outputs: Outputs) -> Iterator[Outputs]:
    """Drafts to write to. The real files change only if the block ends normally."""
    files = {key: name for key, name in outputs.items() if not _is_stream(name)}
    drafts = dict(outputs)
    with ExitStack() as stack:
        for key, name in files.items():
            # Beside the real file, since a rename is atomic only within one file system.
            parent = Path(name).resolve().parent
            folder = stack.enter_context(tempfile.TemporaryDirectory(prefix=".corr2-", dir=parent))
            drafts[key] = str(Path(folder, Path(name).name))
        yield drafts
        for key, name in files.items():
            _put_in_place(Path(drafts[key]), Path(name).resolve())


@contextmanager
def real_names(drafts: Outputs, outputs: Outputs, logger: logging.Logger) -> Iterator[None]:
    """Within this block, logs and errors name the outputs and not their drafts."""

    def restored(text: str) -> str:
        for key, draft in drafts.items():
            text = text.replace(draft, outputs[key])
        return text

    def rewrite(record: logging.LogRecord) -> bool:
        record.msg = restored(record.getMessage())
        record.args = None
        return True

    logger.addFilter(rewrite)
    try:
        yield
    except Exception as error:
        error.args = tuple(restored(arg) if isinstance(arg, str) else arg for arg in error.args)
        raise
    finally:
        logger.removeFilter(rewrite)


def write_correlation(corr: Any, name: str, write_cov: bool, **randoms: Any) -> None:
    """With the method `write` of its class."""
    type(corr).write(corr, name, write_cov=write_cov, **randoms)
    is_text = treecorr.util.parse_file_type(None, name, output=True) == "ASCII"
    if write_cov and is_text and not _is_stream(name):
        # TreeCorr does not say where the table ends, and so could not read this file back.
        text = Path(name).read_text()
        Path(name).write_text(text.replace("## {", f"## {{'num_rows': {corr.rnom.size}, ", 1))


def _is_stream(name: str) -> bool:
    """Whether it is a device or a pipe, which must be written to and never replaced."""
    path = Path(name)
    return bool(_DESCRIPTOR.fullmatch(os.path.abspath(name))) or (
        path.exists() and not path.is_file()
    )


def _check_format(key: str, name: str) -> None:
    if key.endswith("plot_file_name"):
        canvas = require("matplotlib.backend_bases", "plot", key).FigureCanvasBase
        extension = Path(name).resolve().suffix.removeprefix(".").lower()
        if extension not in canvas.get_supported_filetypes():
            raise ValueError(
                f"{key}: {name} must end in a picture format, such as .png, .pdf or .svg"
            )
    elif treecorr.util.parse_file_type(None, name, output=True) == "HDF":
        require("h5py", "hdf5", f"{key}: writing HDF5")


def _check_writable(key: str, name: str) -> None:
    path = Path(name).resolve()
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=path.parent).close()
        if path.exists():
            path.open("ab").close()
    except OSError as error:
        raise ValueError(f"{key}: cannot write {name}: {error.strerror} ({path.parent})") from None


def _put_in_place(draft: Path, final: Path) -> None:
    if not draft.exists():
        return
    if final.exists():
        shutil.copymode(final, draft)
    os.replace(draft, final)
