import io

import numpy as np

from ltcar_env.equilibrium.branch import equilibrium_branch
from ltcar_env.viz.equilibrium_figure import branch_figure


def test_solid_lines_are_the_stable_points():
    branch = equilibrium_branch(speed=30)
    solid, dashed = branch_figure([("sports", [branch])]).axes[3].lines
    assert np.array_equal(np.isfinite(solid.get_ydata()), branch.stable)
    assert np.array_equal(dashed.get_ydata()[~branch.stable], np.degrees(branch.steer[~branch.stable]))


def test_names_stay_text():
    name = r"_my $\broken{$ car"
    figure = branch_figure([(name, [equilibrium_branch(speed=30, drive="front")])], title=name)
    figure.savefig(io.BytesIO(), format="png", dpi=20)
    assert figure.legends[0].get_texts()[0].get_text() == name
    assert figure.axes[2].get_ylabel() == "front longitudinal slip"
