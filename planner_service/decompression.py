"""Request bodies that come with a `Content-Encoding`."""

import zlib
from collections.abc import Iterator

from planner_service.errors import Refusal

_CODINGS = {"gzip": "gzip", "x-gzip": "gzip", "deflate": "deflate"}
_GZIP_WINDOW = 16 + zlib.MAX_WBITS
_PIECE_BYTES = 1 << 16
# Parallel compressors write a gzip member for each block. Millions of empty ones would only waste time.
_MAX_MEMBERS = 10_000


def coding_of(header: str) -> str | None:
    """What a `Content-Encoding` names: "gzip", "deflate", or None for a body that is as it is."""
    names = [name for part in header.lower().split(",") if (name := part.strip()) not in ("", "identity")]
    if not names:
        return None
    if len(names) > 1 or names[0] not in _CODINGS:
        message = f"Content-Encoding {header[:100]!r} is not supported; use one of gzip and deflate, or none"
        raise Refusal(415, message, "body", {"Accept-Encoding": "gzip, deflate"})
    return _CODINGS[names[0]]


def decompressed(content: bytes, coding: str) -> Iterator[bytes]:
    """In small pieces, so that the caller can stop at its limit however much the content would swell."""
    window = _GZIP_WINDOW if coding == "gzip" else _deflate_window(content)
    inflater, members = zlib.decompressobj(window), 1
    try:
        for start in range(0, len(content), _PIECE_BYTES):
            waiting = content[start : start + _PIECE_BYTES]
            while waiting:
                if inflater.eof:
                    inflater, members = zlib.decompressobj(window), members + 1
                    if coding != "gzip" or members > _MAX_MEMBERS:
                        raise zlib.error("more data follows its end")
                yield inflater.decompress(waiting, _PIECE_BYTES)
                waiting = inflater.unused_data if inflater.eof else inflater.unconsumed_tail
        yield inflater.flush()
        if not inflater.eof:
            raise zlib.error("it is cut short")
    except zlib.error as error:
        reason = str(error).rpartition(": ")[2]
        raise Refusal(422, f"the body is not the {coding} that its header names: {reason}", "body") from None


def _deflate_window(content: bytes) -> int:
    """HTTP's deflate has zlib's header, but some clients leave it out."""
    has_header = content[0] & 0x0F == zlib.DEFLATED and int.from_bytes(content[:2], "big") % 31 == 0
    return zlib.MAX_WBITS if has_header else -zlib.MAX_WBITS
