"""Douglas and Peucker's simplification of many lines, for every tolerance at once.

Shapely's needs an object for each line, and another pass for each tolerance that is tried.
"""

import numpy as np

from trunkline.support.arrays import Floats, Ints
from trunkline.support.compiled import bare_kernel


def tolerances(x: Floats, y: Floats, first: Ints) -> Floats:
    """By vertex, the least tolerance that drops it; infinite at a line's ends.

    Line k has the vertices first[k] to first[k + 1].
    """
    limit = np.full(len(x), np.inf)
    _split(x, y, first, limit, np.empty(np.diff(first).max(initial=1), np.int64))
    return limit


@bare_kernel
def _split(x: Floats, y: Floats, first: Ints, limit: Floats, ends: Ints) -> None:
    """`ends` is a stack of the vertices at which the parts still to be split end."""
    for line in range(len(first) - 1):
        start, ends[0], depth = first[line], first[line + 1] - 1, 1
        while depth:
            end = ends[depth - 1]
            if end - start < 2:
                start, depth = end, depth - 1
                continue
            dx, dy = x[end] - x[start], y[end] - y[start]
            farthest, most = start + 1, 0.0
            for k in range(start + 1, end):
                ax, ay = x[k] - x[start], y[k] - y[start]
                t = min(max((ax * dx + ay * dy) / (dx * dx + dy * dy + 1e-300), 0.0), 1.0)
                gap = (ax - t * dx) * (ax - t * dx) + (ay - t * dy) * (ay - t * dy)
                if gap > most:
                    farthest, most = k, gap
            limit[farthest] = min(np.sqrt(most), limit[start], limit[end])
            if most:
                ends[depth] = farthest
                depth += 1
            else:  # A straight part would be split one vertex at a time.
                for k in range(start + 1, end):
                    limit[k] = 0.0
                start, depth = end, depth - 1
