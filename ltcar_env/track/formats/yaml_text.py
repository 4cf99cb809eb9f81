"""YAML within limits, as plain text, lists and mappings."""

import re
from typing import Any

from ltcar_env.core.errors import InputError
from ltcar_env.track import limits


def parse_yaml(text: str) -> dict[str, Any]:
    """The document's mapping, with its keys in lower case. Numbers stay text."""
    import yaml

    if len(text) > limits.MAX_YAML_BYTES:
        raise InputError(f"the YAML file is larger than the limit of {limits.MAX_YAML_BYTES / 1e6:g} MB")
    # FSSIM spends three of these marks on a cone, and PacSim five.
    if sum(map(text.count, ("- ", ",", ":"))) > (6 if "position" in text else 4) * limits.MAX_CONES:
        raise InputError(f"the YAML file holds more than the limit of {limits.MAX_CONES} cones")
    if re.search(r"([\[{]\s*){20}|(- +){20}", text):
        raise InputError("the YAML is nested too deeply; cones are lists of [x, y]")
    try:
        # This loader builds only text, lists and mappings. OpenCV's first line is not YAML.
        document = yaml.load(text.removeprefix("%YAML:1.0"), yaml.BaseLoader)
    except (yaml.YAMLError, RecursionError, ValueError, OverflowError) as error:
        raise InputError(f"the YAML is broken: {' '.join(str(error).split())[:300]}") from None
    return lowered(document)


def lowered(value: object) -> dict[str, Any]:
    """A mapping with its keys in lower case, or an empty one if the value is none."""
    return {key.lower(): inner for key, inner in value.items()} if isinstance(value, dict) else {}
