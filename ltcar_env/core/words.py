"""Text as people type it, or paste it from a web page or a word processor."""

import re
import unicodedata
from collections.abc import Collection
from typing import Any

_NOT_PLAIN = re.compile(r"[^\n -~]")
_SEPARATORS = re.compile(r"[\s_\-\u2010-\u2015\u2212]+")


def plain_spaces(text: str) -> str:
    """With every kind of space as the ordinary one, and without invisible marks."""

    def plain(match: re.Match[str]) -> str:
        category = unicodedata.category(match[0])
        return " " if category == "Zs" or match[0] == "\t" else "" if category == "Cf" else match[0]

    return _NOT_PLAIN.sub(plain, text)


def respelled(word: Any, known: Collection[str]) -> Any:
    """The known word that differs from this one only in case, spaces, dashes or underscores; else itself."""
    if not isinstance(word, str) or word in known:
        return word
    return {_folded(each): each for each in known}.get(_folded(word), word)


def _folded(word: str) -> str:
    return _SEPARATORS.sub(" ", unicodedata.normalize("NFKC", plain_spaces(word)).strip()).casefold()
