"""Points and lines on a flat sheet, packed small for the page. `static/data.js` unpacks them."""

import base64
import zlib
from typing import Any

import numpy as np
import shapely

from trunkline.report import style
from trunkline.report.background import Label, labels, landmarks
from trunkline.report.drawing import Extent, places, street_stretches
from trunkline.report.layout import Diagram
from trunkline.report.simplify import tolerances
from trunkline.roads.earth import RADIUS_M, unwrap
from trunkline.roads.network import Network
from trunkline.support.arrays import Floats, Ints
from trunkline.support.ragged import offsets, spread

Data = dict[str, Any]

STEPS_PER_M = 10  # coordinates are whole decimetres
MAX_STREETS = 120_000
_FINEST_M = 0.5  # how far a simplified line may stray, unless its layer is too large at that
_BENDS = 60_000  # vertices of a layer, besides its lines' ends
_WATER_BENDS = 25_000


def packed(values: Ints | Floats) -> Data:
    """Whole numbers, rounded down: their differences as 32-bit integers, deflated, in base 64."""
    steps = np.diff(np.floor(np.nan_to_num(values)).astype(np.int64), prepend=0).astype("<i4")
    return {"packed": base64.b64encode(zlib.compress(steps.tobytes(), 4)).decode()}


def _northing(lat: Floats | float) -> Floats:
    """Mercator's, on a globe of radius 1. It has no value at a pole."""
    return np.asarray(np.arcsinh(np.tan(np.radians(np.clip(lat, -89.9, 89.9)))))


class Sheet:
    """A Mercator projection in metres from the middle of a network, where its scale is true."""

    def __init__(self, network: Network, like: "Sheet | None" = None) -> None:
        """`like` lends its projection."""
        self.network, self.is_diagram = network, isinstance(network, Diagram)
        self._middle: Network = like._middle if like else network
        lat = self._middle.lat
        self._northing = float(_northing(float(lat.min() + lat.max()) / 2))
        self._radius = RADIUS_M / float(np.cosh(self._northing))

    def project(self, lon: Floats, lat: Floats) -> tuple[Floats, Floats]:
        east = np.radians(unwrap(lon - self._middle.meridian))
        return self._radius * east, self._radius * (_northing(lat) - self._northing)

    def view(self, box: Extent) -> list[float]:
        """Left, bottom, right and top."""
        x, y = self.project(np.array([box.west, box.east]), np.array([box.south, box.north]))
        return [float(x[0]), float(y[0]), float(x[1]), float(y[1])]

    def points(self, x: Floats, y: Floats) -> Data:
        return {"x": packed(np.rint(x * STEPS_PER_M)), "y": packed(np.rint(y * STEPS_PER_M))}

    def points_at(self, at: Ints) -> Data:
        return self.points(*self.project(*self.network.coordinates(at)))

    def shapes(self, lon: Floats, lat: Floats, first: Ints) -> Any:
        """Shapely lines on the sheet, from what `Network.paths` gives."""
        if not len(lon):
            return np.empty(0, object)
        return shapely.linestrings(*self.project(lon, lat), indices=spread(np.diff(first))[0])

    def lines(
        self, start: Ints, end: Ints, rank: Floats | Ints | None = None, **columns: Ints
    ) -> Data:
        """Intervals of the network's axis, by rising whole `rank`: a layer shows its first few.

        `columns` are further whole numbers, by interval.
        """
        ranks = np.zeros_like(start) if rank is None else np.floor(rank).astype(np.int64)
        order = np.lexsort((start, ranks))
        start, end = start[order], end[order]
        columns = {name: column[order] for name, column in (columns | {"rank": ranks}).items()}
        # Neighbours on the axis that appear together are one line.
        begins = np.ones(len(start), np.bool_)
        begins[1:] = (start[1:] != end[:-1]) | np.diff([*columns.values()]).any(axis=0)
        paths = self.network.paths(start[begins], end[np.roll(begins, -1)])
        return self._packed(*paths) | {name: packed(each[begins]) for name, each in columns.items()}

    def _packed(self, lon: Floats, lat: Floats, first: Ints, bends: int = _BENDS) -> Data:
        x, y = self.project(lon, lat)
        limit, tolerance = tolerances(x, y, first), _FINEST_M
        while np.count_nonzero(kept := limit > tolerance) > 2 * (len(first) - 1) + bends:
            tolerance *= 3
        x, y, vertices = x[kept], y[kept], np.diff(offsets(1 * kept)[first])
        return self.points(x, y) | {"vertices": packed(vertices), "rank": packed(0 * vertices)}

    def _outlines(self, shapes: Any) -> Data:
        """Shapely lines or rings in degrees."""
        points, line = shapely.get_coordinates(shapes, return_index=True)
        first = offsets(np.bincount(line))
        return self._packed(points[:, 0], points[:, 1], first, _WATER_BENDS)

    def _background(self, own: list[Label]) -> Data:
        found = landmarks(self.network)
        rings, water = shapely.get_rings(found.water, return_index=True)
        names = labels(self.network, found, own)
        lon, lat = np.array([label[1:3] for label in names]).reshape(-1, 2).T
        return {
            "water": self._outlines(rings) | {"rings": packed(np.bincount(water))},
            "shores": self._outlines(np.append(found.coast, found.rivers)),
            "labels": self.points(*self.project(lon, lat))
            | {"text": [label.text for label in names], "size": [label.size for label in names]},
        }

    def base(self, box: Extent, own: list[Label] | None = None) -> tuple[Data, list[str]]:
        """The streets, water, names and projection; and notes on what is left out or made up."""
        network, notes = self.network, []
        start, end, rank = street_stretches(network)
        if len(start) > MAX_STREETS:
            notes.append(
                f"The base map shows {MAX_STREETS:,} of {len(start):,} streets: those in the"
                " plan's area, the main roads and the longest come first."
            )
            kept = np.lexsort((end - start, rank, box.holds(*places(network, start))))
            start, end, rank = (column[kept[-MAX_STREETS:]] for column in (start, end, rank))
        streets = [self.lines(start[rank == k], end[rank == k]) for k in range(len(style.STREETS))]
        projection = {"radius": self._radius, "northing": self._northing, "steps": STEPS_PER_M}
        if self.is_diagram:
            notes.append(
                "These roads have no coordinates, so this is a diagram. It is laid out from their"
                " lengths, and has no scale and no north."
            )
        view = {"view": self.view(box), "diagram": self.is_diagram}
        return {"streets": streets, **self._background(own or []), **view, **projection}, notes
