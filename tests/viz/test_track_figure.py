import io

import numpy as np

from ltcar_env.track.loading import track_from_points
from ltcar_env.viz.track_figure import track_figure


def test_the_map_shows_both_edges_and_the_name_as_text():
    track = track_from_points([0, 80], [0, 0], width_left=3, width_right=5, name="$\\oops{$\nnext")
    figure = track_figure(track)
    figure.savefig(io.BytesIO(), format="png")
    left, right = figure.axes[0].lines[:2]
    np.testing.assert_allclose(left.get_ydata(), 3, atol=1e-6)
    np.testing.assert_allclose(right.get_ydata(), -5, atol=1e-6)
    assert figure.axes[0].get_title() == "$\\oops{$ next: 80.0 m, open"
