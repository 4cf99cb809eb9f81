"""What the XML formats share: parsing that never expands an entity, and reading a position."""

import math
import re
from collections.abc import Iterator
from xml.etree.ElementTree import Element, ParseError

from ltcar_env.core.errors import InputError
from ltcar_env.tables.cells import loose_number
from ltcar_env.track import limits


def parse_xml(text: str) -> Element:
    """The root, with every tag in lower case and without its namespace."""
    from defusedxml import DefusedXmlException
    from defusedxml.ElementTree import fromstring

    if text.count("<") > 12 * limits.MAX_POINTS or text.count("<trkpt") > limits.MAX_POINTS:
        raise InputError(f"the XML is too large; the limit is {limits.MAX_POINTS} points, so thin it")
    try:
        # The text is decoded already, so the declared encoding no longer applies.
        root = fromstring(re.sub(r"\A(\s*)<\?xml[^>]*>", r"\1", text))
    except DefusedXmlException:
        raise InputError("the XML declares entities, which are never expanded; remove its DOCTYPE") from None
    except (ParseError, ValueError) as error:
        raise InputError(f"the XML is broken: {error}") from None
    for element in root.iter():
        element.tag = element.tag.rpartition("}")[2].lower()
    return root


def texts(parent: Element, tag: str) -> Iterator[str]:
    """The text of each child with this tag."""
    return (child.text or "" for child in parent.findall(tag))


def position(
    index: int,
    longitude: str | None,
    latitude: str | None,
    altitude: str | None = None,
    time: str | None = None,
) -> tuple[float, float, float, float]:
    """The point at `index`, as a row of a way."""
    try:
        east, north = float(longitude or ""), float(latitude or "")
        if math.isfinite(east) and math.isfinite(north):
            return east, north, loose_number(altitude or ""), loose_number(time or "")
    except ValueError:
        pass
    raise InputError(
        f"point {index + 1} has longitude {(longitude or '')[:30]!r} and latitude {(latitude or '')[:30]!r}; "
        "both must be decimal degrees"
    )
