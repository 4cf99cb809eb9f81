import numpy as np
import pytest

from ltcar_env.core.errors import InputError
from ltcar_env.studies.paper import chicane, multibody
from ltcar_env.studies.paper.driver import steer_for
from ltcar_env.studies.paper.results import chosen_results, paper_result

pytestmark = pytest.mark.slow

needs_multibody = pytest.mark.skipif(not multibody.is_installed(), reason="needs the paper extra")


# The verdicts that docs/paper.md reports, those against the paper too.
@pytest.mark.parametrize(
    ("number", "verdicts"),
    [
        (1, [False, False, True]),
        (2, [True] * 5),
        (3, [True] * 3),
        (4, [True, True, True, False, True, True]),
    ],
)
def test_verdicts(number, verdicts):
    result = paper_result(number)
    assert [claim["holds"] for claim in result.to_dict()["claims"]] == verdicts
    assert all(axis.lines for axis in result.figure.axes)


@needs_multibody
def test_the_chicane_meets_the_papers_errors():
    claims, _ = chicane.reproduce(shares=(1.0,))
    assert [claim for claim in claims if not claim.holds] == []


@needs_multibody
def test_the_forces_read_from_the_multibody_car_explain_its_motion():
    car = multibody.MultibodyCar()
    run = car.drive(lambda time, state: (steer_for(car, state, 4.0), -2.0) if time < 3 else None, 25.0)
    body = car.rigid_body()
    *_, vx, vy, r = run.states.T
    centre_vy = vy + body["b"] * r
    forward = np.gradient(vx, multibody.DT) - centre_vy * r
    across = np.gradient(centre_vy, multibody.DT) + vx * r
    front_across = run.lateral_force * body["b"] / car.wheelbase
    pull = run.drive_forces.sum(axis=1) - front_across * run.steer
    steady = slice(-30, -1)
    assert run.lateral_force[steady] == pytest.approx(body["mass"] * across[steady], rel=0.02)
    assert pull[steady] == pytest.approx(body["mass"] * forward[steady], rel=0.02)
    assert run.loads[steady].sum(axis=1) == pytest.approx(body["mass"] * 9.81, rel=0.01)


def test_without_the_extra_the_chicane_is_skipped_unless_asked_for(monkeypatch):
    monkeypatch.setattr(multibody, "is_installed", lambda: False)
    assert chosen_results() == [1, 2, 3, 4, 5]
    assert "ltcar[paper]" in paper_result(5).skipped
    with pytest.raises(InputError, match=r"ltcar\[paper\]"):
        chosen_results([1, 5])
