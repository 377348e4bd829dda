"""corr2 config files: YAML, JSON and .params."""

import json
import re
from pathlib import Path
from typing import Any

import treecorr
import yaml

from .text import StrPath, read_text

MOST_BYTES, MOST_DEPTH = 1 << 20, 20
_TYPES = {".yaml": "yaml", ".yml": "yaml", ".json": "json", ".params": "params"}
_QUOTES = str.maketrans("\u201c\u201d\u2018\u2019", "\"\"''")


class _Loader(yaml.SafeLoader):
    """YAML 1.1 would read 010 as 8 and 12:30 as 750. Here they mean what they say."""

    def plain_number(self, node: Any) -> Any:
        if ":" in node.value:
            return node.value
        if re.fullmatch(r"[+-]?\d+", node.value):
            return int(node.value)
        return (self.construct_yaml_int if node.tag.endswith("int") else self.construct_yaml_float)(
            node
        )


for _tag in ("int", "float"):
    _Loader.add_constructor(f"tag:yaml.org,2002:{_tag}", _Loader.plain_number)


def _unique(pairs: list[tuple[Any, Any]]) -> dict[str, Any]:
    config: dict[str, Any] = {}
    for key, value in pairs:
        if (
            config.setdefault(str(key).strip(), value) is not value
            and config[str(key).strip()] != value
        ):
            raise ValueError(f"{key} is set twice, to different values; remove one")
    return config


def _yaml(text: str) -> Any:
    for number, line in enumerate(text.split("\n"), 1):
        if match := re.match(r"(\w+)\s*=", line):
            raise ValueError(
                f"line {number}: YAML needs '{match[1]}: value', not '='; or name the file .params"
            )
    try:
        depth = 0
        for event in yaml.parse(text, yaml.SafeLoader):
            depth += isinstance(event, yaml.CollectionStartEvent)
            depth -= isinstance(event, yaml.CollectionEndEvent)
            if depth > MOST_DEPTH:
                raise RecursionError
        loader = _Loader(text)
        node = loader.get_single_node()
        if not isinstance(node, yaml.MappingNode):
            return node
        # Before anything is built: aliases within aliases would grow without bound.
        for key, value in node.value:
            items = value.value if isinstance(value, yaml.SequenceNode) else [value]
            merged = (
                [n for pair in value.value for n in pair]
                if isinstance(value, yaml.MappingNode) and key.value == "<<"
                else items
            )
            if not all(isinstance(item, yaml.ScalarNode) for item in (key, *merged)):
                name = key.value if isinstance(key.value, str) else "a key"
                raise ValueError(f"line {key.start_mark.line + 1}: {name} {NOT_FLAT}")
        merges = any(key.value == "<<" for key, _ in node.value)
        return (
            loader.construct_mapping(node, True)
            if merges
            else _unique(loader.construct_pairs(node, True))
        )
    except yaml.MarkedYAMLError as error:
        line = f"line {error.problem_mark.line + 1}: " if error.problem_mark else ""
        raise ValueError(f"{line}not valid YAML: {error.problem}") from None
    except yaml.YAMLError as error:
        raise ValueError(f"not valid YAML: {str(error).splitlines()[0]}") from None


NOT_FLAT = (
    "must be a value or a flat list; keys do not nest (write window: cuboid and window_x: [0, 1])"
)


def _json(text: str) -> Any:
    try:
        return json.loads(text, object_pairs_hook=_unique)
    except json.JSONDecodeError as error:
        raise ValueError(f"line {error.lineno}: not valid JSON: {error.msg}") from None


def set_variable(config: dict[str, Any], text: str) -> None:
    """Apply `key = value`, from a .params file or the command line."""
    key, equals, value = (part.strip() for part in text.partition("="))
    if not equals or not re.fullmatch(r"[\w.-]+", key):
        raise ValueError(f"expected key=value, not {text[:80]!r}")
    if not value.partition("#")[0].strip():
        raise ValueError(f"{key} has no value")
    if quoted := re.fullmatch(r"""(["'])([^"']*)\1\s*(#.*)?""", value):
        config[key] = quoted[2]
        return
    if key.endswith("_eval") and not value.startswith("["):  # One expression, spaces and all.
        config[key] = value.partition("#")[0].strip()
        return
    try:
        treecorr.config.parse_variable(config, text)
    except ValueError as error:
        raise ValueError(f"{key}: {error}") from None


def _params(text: str, budget: list[int]) -> dict[str, Any]:
    config: dict[str, Any] = {}
    for number, line in enumerate(map(str.strip, text.split("\n")), 1):
        try:
            if line.startswith("+"):
                config.update(_read(line[1:].strip(), "auto", budget))
            elif line and not line.startswith("#"):
                set_variable(config, line)
        except (ValueError, OSError) as error:
            raise ValueError(f"line {number}: {error}") from None
    return config


def _read(path: StrPath, file_type: str, budget: list[int]) -> dict[str, Any]:
    budget[0] -= 1
    if budget[0] < 0:
        raise RecursionError
    text = read_text(path, MOST_BYTES).translate(_QUOTES)
    kind = _TYPES.get(Path(path).suffix.lower()) if file_type == "auto" else file_type
    if kind is None:
        raise ValueError(
            f"{path}: name a config .yaml, .yml, .json or .params, or give its type with -f"
        )
    try:
        config = (
            _params(text, budget)
            if kind == "params"
            else (_yaml if kind == "yaml" else _json)(text)
        )
    except ValueError as error:
        raise ValueError(f"{path}: {error}") from None
    if not config:
        raise ValueError(f"{path} is empty: it sets no keys")
    if not isinstance(config, dict):
        raise ValueError(f"{path} must be a set of keys with values, such as 'nbins: 10' in YAML")
    return config


def read_config(path: StrPath, file_type: str = "auto") -> dict[str, Any]:
    try:
        return _read(path, file_type, [MOST_DEPTH])
    except RecursionError:
        raise ValueError(f"{path} nests or includes beyond the limit of {MOST_DEPTH}") from None
