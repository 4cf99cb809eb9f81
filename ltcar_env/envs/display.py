"""Rendering for the environments."""

from typing import Any

RENDER_MODES: tuple[str, ...] = ()


class Display:
    """Keeps what a frame needs beyond the state."""

    update: Any
    show_prediction: Any
    render: Any
    close: Any

    @classmethod
    def for_mode(cls, mode: str | None) -> "Display | None":
        return None
