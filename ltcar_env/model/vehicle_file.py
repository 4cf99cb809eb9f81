"""The table of parameters in a vehicle file, which is TOML, JSON or YAML."""

import json
import re
import tomllib
from collections.abc import Collection, Iterable
from typing import Any

from ltcar_env.core import files, words
from ltcar_env.core.errors import InputError

_OTHER_FILES = {
    (b"PK\x03\x04", b"\xd0\xcf\x11\xe0"): "a workbook or an archive",
    (b"MATLAB ",): "a MATLAB file",
}
# After any comments, YAML starts with its own mark or with a key and a colon.
_YAML = re.compile(r"""(?:\s*+#.*+)*+\s*+(?:---|%YAML|["']?\w[\w .-]{0,80}["']? *:(?:\s|$))""")
_YAML_NUMBER = re.compile(r"[-+]?(\d[\d_]*\.?\d*|\.\d+)([eE][-+]?\d+)?")
_YAML_WORDS: dict[str, bool | None] = dict.fromkeys(("null", "~", ""))
_YAML_WORDS |= dict.fromkeys(("true", "yes", "on"), True) | dict.fromkeys(("false", "no", "off"), False)
_MAX_ALIASES, _MAX_YAML_CHARACTERS = 8, 100_000


def parse_parameters(content: bytes, keys: Collection[str]) -> dict[str, Any]:
    """The file's table. A file of another kind is refused with the formats and the `keys` that are read."""
    remedy = f"a vehicle file is TOML, JSON or YAML, with the keys {', '.join(keys)}"
    for signatures, kind in _OTHER_FILES.items():
        if content.startswith(signatures):
            raise InputError(f"the file is {kind}; {remedy}")
    text = words.plain_spaces(files.decode(content))
    # A file that was pasted from a web page may be in a Markdown fence, and JSON may have lines of comment.
    text = re.sub(r"(?m)^ *(```|//).*", "", text)
    if text.lstrip().startswith("<"):
        raise InputError(f"the file is XML; {remedy}")
    kind = "JSON" if text.lstrip().startswith("{") else "YAML" if _YAML.match(text) else "TOML"
    try:
        if kind == "JSON":
            return json.loads(text, object_pairs_hook=_without_repeats)
        return _parse_yaml(text) if kind == "YAML" else tomllib.loads(text)
    except (ValueError, RecursionError) as error:
        raise InputError(f"not valid {kind}: {error}" + (f"; {remedy}" if kind == "TOML" else "")) from None


def _parse_yaml(text: str) -> dict[str, Any]:
    import yaml

    if len(text) > _MAX_YAML_CHARACTERS:
        raise ValueError(f"it is longer than the limit of {_MAX_YAML_CHARACTERS} characters")
    try:
        if sum(isinstance(token, yaml.AliasToken) for token in yaml.scan(text)) > _MAX_ALIASES:
            raise ValueError(f"it has more than {_MAX_ALIASES} aliases")
        root = yaml.compose(text, yaml.BaseLoader)
    except yaml.YAMLError as error:
        raise ValueError(" ".join(str(error).split())[:300]) from None
    if not isinstance(root, yaml.MappingNode):
        raise ValueError("it holds no keys")
    return _yaml_value(root)


def _yaml_value(node: Any, key: str = "") -> Any:
    """A node's value. PyYAML's own rules would take 2e5 for text, 0750 for octal and a repeated key in silence."""
    if not node.tag.endswith((":str", ":seq", ":map")):
        raise ValueError(f"the tag {node.tag[:60]!r} is not read")
    if node.id == "mapping":
        pairs = [(str(name.value), value) for name, value in node.value if name.id == "scalar"]
        return _without_repeats((name, _yaml_value(value, name)) for name, value in pairs)
    if node.id == "sequence":
        return [_yaml_value(item) for item in node.value]
    if node.style or key.lower() == "name":
        return node.value
    if _YAML_NUMBER.fullmatch(node.value):
        return int(node.value) if node.value.isdigit() else float(node.value)
    return _YAML_WORDS.get(node.value.lower(), node.value)


def _without_repeats(pairs: Iterable[tuple[str, Any]]) -> dict[str, Any]:
    table: dict[str, Any] = {}
    for key, value in pairs:
        if key in table:
            raise ValueError(f"{key!r} is given twice")
        table[key] = value
    return table
