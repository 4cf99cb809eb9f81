"""Several files in one request body."""

import re
from email.parser import HeaderParser

from ltcar_env.track import limits
from ltcar_env.track.formats import archive

_MAX_HEADER_BYTES = 2000


def form_files(body: bytes) -> dict[str, bytes]:
    """The files of a multipart form, whose first line is its boundary. Any other body has none."""
    start = re.match(rb"--([\w'()+,./:=?-]{1,70})\r\n(?i:content-)", body)
    if start is None:
        return {}
    parts = body.split(b"--" + start[1], limits.MAX_FILES + 2)[1:-1]
    files = {}
    for number, part in enumerate(parts, 1):
        head, _, content = part.partition(b"\r\n\r\n")
        headers = HeaderParser().parsestr(head[:_MAX_HEADER_BYTES].decode(errors="replace").lstrip())
        name = headers.get_filename() or "file"
        files[name if name not in files else f"{number}/{name}"] = content.removesuffix(b"\r\n")
    return files


def uploaded_files(body: bytes) -> dict[str, bytes]:
    """The files of a multipart form or a zip archive by their names, or else the body as one file."""
    files = form_files(body) or {"file": body}
    first, *others = files.values()
    return archive.unpack(first) if archive.is_zip(first) and not others else files
