"""The paper's five results, each computed, drawn and set beside its claims."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from matplotlib.figure import Figure

from ltcar_env.core import checks
from ltcar_env.core.errors import InputError
from ltcar_env.studies.paper import chicane, constant_speed, manifold, multibody, tires
from ltcar_env.studies.paper.claims import Claim, Findings


class _Study(NamedTuple):
    name: str
    title: str
    reproduce: Callable[[], Findings]


_STUDIES = {
    1: _Study("tires", "Tire forces and wheel lift", tires.reproduce),
    2: _Study("load-transfer", "Equilibria with and without load transfer", manifold.reproduce_load_transfer),
    3: _Study("centre-of-mass", "Equilibria as the centre of mass moves", manifold.reproduce_centre_of_mass),
    4: _Study("constant-speed", "The proving ground at constant speed", constant_speed.reproduce),
    5: _Study("chicane", "The chicane beside a multi-body car", chicane.reproduce),
}
_NEEDS_MULTIBODY = 5


@dataclass(frozen=True)
class PaperResult:
    """One result. If it could not be run, `skipped` says why, and there are no claims and no figure."""

    number: int
    name: str
    title: str
    claims: tuple[Claim, ...] = ()
    figure: Figure | None = field(default=None, repr=False)
    skipped: str | None = None

    def to_dict(self) -> dict[str, Any]:
        claims = [claim._asdict() | {"holds": bool(claim.holds)} for claim in self.claims]
        return {"number": self.number, "title": self.title, "claims": claims, "skipped": self.skipped}


def chosen_results(numbers: Iterable[int] | None = None) -> list[int]:
    """The numbers to run, checked before any time is spent. A result that is asked for by number must run."""
    if numbers is None:
        return list(_STUDIES)
    chosen = sorted(
        {checks.integer("a result's number", n, at_least=1, at_most=len(_STUDIES)) for n in numbers}
    )
    if _NEEDS_MULTIBODY in chosen and not multibody.is_installed():
        raise InputError(multibody.MISSING)
    return chosen


def paper_result(number: int) -> PaperResult:
    name, title, reproduce = _STUDIES[number]
    if number == _NEEDS_MULTIBODY and not multibody.is_installed():
        return PaperResult(number, name, title, skipped=multibody.MISSING)
    claims, figure = reproduce()
    return PaperResult(number, name, title, tuple(claims), figure)
