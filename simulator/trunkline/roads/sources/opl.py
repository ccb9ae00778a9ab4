"""OpenStreetMap objects as columns.

A Python call for each node would take most of the time. So libosmium writes the objects to a
scratch file in its line format (OPL), and Arrow splits that into columns.
"""

import ctypes
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any, NamedTuple, Self

import numpy as np
import osmium
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from trunkline.roads import text
from trunkline.support.arrays import Floats, Ints
from trunkline.support.arrow import from_numpy, is_filled, string, text_bytes
from trunkline.support.compiled import bare_kernel, i64, inline_kernel
from trunkline.support.ragged import changes, offsets, spread

FORMAT = "opl,add_metadata=version,locations_on_ways=true"

_BLOCK_BYTES = 1 << 22
_FIELDS = {"n": 6, "w": 5, "r": 5}  # id, version, visibility and tags, then the type's own
_MINUS, _POINT, _ZERO = b"-.0"

Fields = list[Any]  # Arrow text, without the letter that starts each field


class Nodes(NamedTuple):
    """Nodes, with their tags as OPL spells them."""

    id: Ints
    tags: Any
    lon: Floats  # NaN where it has no location
    lat: Floats

    def pick(self, rows: Ints) -> Self:
        return type(self)(self.id[rows], text.take(self.tags, rows), self.lon[rows], self.lat[rows])


class Ways(NamedTuple):
    """Ways. Way k has the vertices first[k] to first[k + 1]."""

    id: Ints
    tags: Any
    first: Ints
    node: Ints
    lon: Floats  # NaN where the file lacks the node
    lat: Floats

    def pick(self, rows: Ints) -> Self:
        count = np.diff(self.first)[rows]
        way, place = spread(count)
        vertex = self.first[rows][way] + place
        by_vertex = self.node[vertex], self.lon[vertex], self.lat[vertex]
        return type(self)(self.id[rows], text.take(self.tags, rows), offsets(count), *by_vertex)


class Relations(NamedTuple):
    """Relations, with their members as in "w12@outer,n7@label"."""

    id: Ints
    tags: Any
    members: Any

    def pick(self, rows: Ints) -> Self:
        return type(self)(self.id[rows], text.take(self.tags, rows), text.take(self.members, rows))


class Block(NamedTuple):
    """Some whole lines, cut at every space."""

    cells: Any
    first: dict[str, Ints]  # by the type's letter: the first cell of each line

    def field(self, letter: str, k: int, rows: Ints | slice = slice(None)) -> Any:
        """One field of the objects of one type."""
        cells = text.take(self.cells, self.first[letter][rows] + k)
        return pc.binary_slice(cells.view(pa.binary()), 1, -1).view(pa.string())

    def fields(self, letter: str, rows: Ints | slice = slice(None)) -> Fields:
        """All their fields."""
        return [self.field(letter, k, rows) for k in range(_FIELDS[letter])]


@contextmanager
def writing(path: Path, form: str = FORMAT) -> Iterator[Any]:
    """libosmium's writer, except that a failed write is an OSError."""
    writer = osmium.SimpleWriter(osmium.io.File(path, form))
    try:
        try:
            yield writer
        finally:
            _close(writer)
    except RuntimeError as error:
        for cause in map(str, (error, error.__context__)):
            if "Write failed" in cause:
                raise OSError(f"{path.parent} cannot be written: {cause}") from error
        raise


def _close(writer: Any) -> None:
    try:
        writer.close()
    except RuntimeError:
        # Its destructor would try again, and abort the process. So it is never freed.
        ctypes.pythonapi.Py_IncRef(ctypes.py_object(writer))
        raise


def blocks(path: Path) -> Iterator[Block]:
    """A file's lines, some at a time. There is always one block."""
    with path.open("rb") as file:
        while True:
            data = np.frombuffer(file.read(_BLOCK_BYTES) + file.readline(), np.uint8)
            starts = np.append(0, np.flatnonzero(data <= ord(" ")) + 1)
            lines = np.flatnonzero(data[starts[:-1] - 1] == ord("\n"))
            first = {key: lines[data[starts[lines]] == ord(key)] for key in _FIELDS}
            yield Block(text.from_bytes(starts, data), first)
            if not file.peek(1):
                return


def joined(parts: Iterable[Fields]) -> Fields:
    """The fields of several blocks as one."""
    return [pa.concat_arrays(column) for column in zip(*parts, strict=True)]


def current(fields: Fields) -> Ints:
    """The rows to keep, in order of id: each object's last version, unless that is deleted."""
    ids, order = text.numbers(fields[0]), np.arange(len(fields[0]))
    if (ids[1:] <= ids[:-1]).any():
        # Overpass may give an object twice, once without its tags.
        tags, version = text.numbers(pc.binary_length(fields[3])), text.numbers(fields[1])
        order = np.lexsort((-tags, -version, ids))
        order = order[changes(ids[order])]
    return order[text.flags(pc.starts_with(fields[2], "V"))[order]]


def nodes(fields: Fields) -> Nodes:
    """The current nodes, in order of id."""
    lon, lat = (
        text.numbers(pc.if_else(from_numpy(is_filled(column)), column, string("NAN")), np.float64)
        for column in fields[4:]
    )
    return Nodes(text.numbers(fields[0]), fields[3], lon, lat).pick(current(fields))


def relations(fields: Fields) -> Relations:
    """The current relations, in order of id."""
    return Relations(text.numbers(fields[0]), fields[3], fields[4]).pick(current(fields))


def ways(fields: Fields) -> Ways:
    """A block's ways, as they stand in it."""
    data = np.frombuffer(bytes(text_bytes(fields[4])) + b" ", np.uint8)
    begins = np.flatnonzero(data == ord("n"))
    first = np.searchsorted(begins, offsets(text.numbers(pc.binary_length(fields[4]))))
    node, (lon, lat) = np.empty(len(begins), np.int64), np.empty((2, len(begins)))
    _read_vertices(data, begins, node, lon, lat)
    return Ways(text.numbers(fields[0]), fields[3], first, node, lon, lat)


@inline_kernel
def _read_number(data: NDArray[np.uint8], at: int) -> tuple[int, float, int]:
    """Its digits as an integer, the power of ten that divides them (NaN for none), and its end."""
    sign = -1 if data[at] == _MINUS else 1
    start = end = at + (sign < 0)
    digits, scale = 0, 0
    while True:
        letter = i64(data[np.uint64(end)])
        if letter == _POINT:
            scale = 1
        elif _ZERO <= letter <= _ZERO + 9:
            digits, scale = 10 * digits + letter - _ZERO, 10 * scale
        else:
            return sign * digits, float(max(scale, 1)) if end > start else np.nan, end
        end += 1


@bare_kernel
def _read_vertices(
    data: NDArray[np.uint8], begins: Ints, node: Ints, lon: Floats, lat: Floats
) -> None:
    """A vertex reads "n12x26.95y60.53", or "n12xy" if it has no location.

    Both sides of each division are exact, so it gives the float that is nearest to the text.
    """
    for k in range(len(begins)):
        node[k], _, at = _read_number(data, begins[k] + 1)
        digits, scale, at = _read_number(data, at + 1)
        lon[k] = digits / scale
        digits, scale, at = _read_number(data, at + 1)
        lat[k] = digits / scale


def joined_ways(parts: Sequence[Ways]) -> Ways:
    """Several blocks of ways as one."""
    ids, tags, firsts, *by_vertex = zip(*parts, strict=True)
    first = offsets(np.concatenate([np.diff(one) for one in firsts]))
    return Ways(np.concatenate(ids), pa.concat_arrays(tags), first, *map(np.concatenate, by_vertex))
