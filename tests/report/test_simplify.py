import numpy as np
import pytest
import shapely

from trunkline.report.simplify import tolerances
from trunkline.support.ragged import offsets


@pytest.mark.parametrize("tolerance", [0.01, 0.5, 3.0, 1000.0])
def test_each_tolerance_keeps_the_vertices_that_shapely_keeps(tolerance):
    rng = np.random.default_rng(0)
    lines = [rng.normal(size=(count, 2)).cumsum(axis=0) for count in rng.integers(2, 60, 200)]
    lines += [np.outer(np.arange(50.0), [1, 0]), np.array([[0, 0], [9, 0], [9, 0], [4, 0.0]])]
    points, first = np.concatenate(lines), offsets([len(line) for line in lines])
    kept = tolerances(*points.T.copy(), first) > tolerance
    simple = shapely.simplify(
        [shapely.LineString(line) for line in lines], tolerance, preserve_topology=False
    )
    assert np.array_equal(points[kept], shapely.get_coordinates(simple))


def test_a_ring_keeps_its_ends_and_its_farthest_corner_longest():
    x, y = np.array([[0, 0], [3, 0], [3, 4], [0, 0.0]]).T.copy()
    assert tolerances(x, y, np.array([0, 4])) == pytest.approx([np.inf, 2.4, 5, np.inf])
