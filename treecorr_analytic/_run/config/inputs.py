"""The files that a config reads."""

from dataclasses import replace
from pathlib import Path
from typing import TypeAlias

from ..._readers.text import read_text, require_file
from .settings import Settings

#: The files of each catalogue, by its key: file_name, rand_file_name2 and so on.
CatalogFiles: TypeAlias = dict[str, list[str]]

#: The keys of the four catalogues, and for each the key of a file that lists its files.
FILE_KEYS = {
    "file_name": "file_list",
    "file_name2": "file_list2",
    "rand_file_name": "rand_file_list",
    "rand_file_name2": "rand_file_list2",
}

# File systems allow 255 bytes in a name, and to ask about a longer one raises an error.
_LONGEST_FILE_NAME = 250


def catalog_files(settings: Settings) -> CatalogFiles:
    """The files of each catalogue that is set, with file lists read. All of them exist."""
    config = settings.treecorr
    files = {}
    for name_key, list_key in FILE_KEYS.items():
        if name_key in config and list_key in config:
            raise ValueError(f"give {name_key} or {list_key}, not both")
        key = list_key if list_key in config else name_key
        if key not in config:
            continue
        try:
            names = _listed_names(config[key]) if key == list_key else _names(config[key])
            if not names:
                raise ValueError("it names no files")
            files[name_key] = [str(require_file(name)) for name in names]
        except (ValueError, OSError) as error:
            raise ValueError(f"{key}: {error}") from None
    return files


def with_files(settings: Settings, files: CatalogFiles) -> Settings:
    """`settings` with a list of files under each catalogue's key, however they were given."""
    others = {key: value for key, value in settings.treecorr.items() if "file_list" not in key}
    return replace(settings, treecorr=others | files)


def _listed_names(path: str) -> list[str]:
    lines = [line.strip().strip('"') for line in read_text(path).split("\n")]
    return [line for line in lines if line and not line.startswith("#")]


def _names(value: str | list[str]) -> list[str]:
    """Spaces part the names, unless all of them together are the name of a file."""
    names = value if isinstance(value, list) else value.split()
    joined = " ".join(names)
    if len(joined) < _LONGEST_FILE_NAME and Path(joined).is_file():
        return [joined]
    return names


def input_files(settings: Settings, catalogs: CatalogFiles, config_file: str | None) -> list[str]:
    """Every file that a run reads, and so must not overwrite."""
    inputs = [name for names in catalogs.values() for name in names]
    for key, value in settings.all_keys.items():
        names_a_file = key.endswith(("_file", "centers", "cosmology")) or "file_list" in key
        if names_a_file and key != "log_file":
            inputs.append(value)
    if config_file:
        inputs.append(config_file)
    return inputs
