"""The nodes, ways and relations of an OpenStreetMap file, chosen by their tags.

A PBF file may be a country's, so libosmium filters it and finds the ways' locations. Any other file
is read whole, once: it may hold several versions of an object, of which only the last may be
filtered, or ids and an order that libosmium's index of locations does not take.
"""

import mmap
import re
from collections.abc import Callable, Collection, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any
from xml.parsers import expat

import numpy as np
import osmium
import pyarrow.compute as pc

from trunkline.roads import text
from trunkline.roads.sources import elements, opl
from trunkline.roads.sources.area import Area
from trunkline.roads.sources.opl import Fields, Nodes, Relations, Ways
from trunkline.roads.sources.tags import Selection, matches
from trunkline.support.arrays import Flags, Ints
from trunkline.support.errors import InputError

_STOPPED = (rb"<remark>\s*(runtime error[^<]*)", rb"<error\b[^>]*>([^<]*)")
# libosmium reads these without a word, but not as they are meant.
_MISREAD = (rb"action=[\"']delete", rb"<nd (?:lat|lon)=[^>r]*>")

# The pass over all nodes that locates the roads finds the places too, for next to nothing. Those of
# the last file are kept, so that a backbone plan need not make that pass twice.
_last_places: dict[tuple[Any, ...], Nodes] = {}


@dataclass(frozen=True)
class OsmFile:
    """One map file. Each method gives the current objects, in order of id."""

    path: Path  # not packed
    format: str  # "pbf", "xml" or "json"
    source: str

    def nodes(self, selection: Selection) -> Nodes:
        """The nodes that have one of the selection's tags, and a location."""
        if self._is_read_whole:
            found = self._whole[0]
        elif selection.keys() == {"place"} and (seen := _last_places.get(self._identity)):
            found = seen
        else:
            found = opl.nodes(self._fields("n", _filter(selection)))
        return found.pick(np.flatnonzero(matches(found.tags, selection) & ~np.isnan(found.lon)))

    def relations(self, selection: Selection) -> Relations:
        """The relations that have one of the selection's tags."""
        if self._is_read_whole:
            found = self._whole[2]
        else:
            found = opl.relations(self._fields("r", _filter(selection)))
        return found.pick(np.flatnonzero(matches(found.tags, selection)))

    def ways(
        self,
        selection: Selection,
        area: Area | None = None,
        keep: Callable[[Any], Flags] | None = None,
    ) -> Ways:
        """The ways that have one of the selection's tags, and may touch the area.

        `keep` is a narrower test than the selection, on the tags of some ways at a time.
        """
        test = keep or (lambda tags: matches(tags, selection))
        return self._ways([_filter(selection)], lambda _, tags: test(tags), area)

    def ways_by_id(self, ids: Collection[int]) -> Ways:
        """Those of these ways that the file holds."""
        if not ids:
            return opl.ways([text.strings([])] * 5)
        # The filter cannot hold the negative ids of an editor's new ways.
        filters = [osmium.filter.IdFilter(ids)] if min(ids) > 0 else []
        wanted = np.array(list(ids))
        return self._ways(filters, lambda found, _: np.isin(found, wanted), None)

    def _ways(
        self, filters: list[Any], keep: Callable[[Ints, Any], Flags], area: Area | None
    ) -> Ways:
        def near(ways: Ways) -> Ints:
            return np.flatnonzero(area.may_touch(ways.lon, ways.lat, ways.first) if area else ())

        def read(*handlers: Any) -> Ways:
            heads, parts = [], []
            for block in self._blocks(self._reader(self.path, "pbf", osmium.osm.WAY), *handlers):
                kept = keep(text.numbers(block.field("w", 0)), block.field("w", 3))
                fields = block.fields("w", np.flatnonzero(kept))
                ways = opl.ways(fields)
                if area:
                    rows = near(ways)
                    ways, fields = ways.pick(rows), [text.take(column, rows) for column in fields]
                heads.append(fields[:4])
                parts.append(ways)
            return opl.joined_ways(parts).pick(opl.current(opl.joined(heads)))

        if not self._is_read_whole:
            ways = read(*filters) if self._carries_locations else None
            if ways is None or (len(ways.id) and np.isnan(ways.lon).all()):
                ways = read(*filters, self._locations)
            if not (ways.node < 0).any():
                return ways
        ways = self._whole[1]
        ways = ways.pick(np.flatnonzero(keep(ways.id, ways.tags)))
        return ways.pick(near(ways)) if area else ways

    @cached_property
    def _header(self) -> Any:
        with self._blaming_the_file(), self._reader(self.path, "pbf", osmium.osm.NOTHING) as reader:
            return reader.header()

    @property
    def _is_read_whole(self) -> bool:
        return self.format != "pbf" or self._header.has_multiple_object_versions

    @property
    def _carries_locations(self) -> bool:
        features = (self._header.get(f"pbf_optional_feature_{k}") for k in range(9))
        return "LocationsOnWays" in features

    @cached_property
    def _locations(self) -> Any:
        """All nodes are read before any way: the index is sorted again at each change of type."""
        locate = osmium.NodeLocationsForWays(osmium.index.create_map("flex_mem"))
        locate.ignore_errors()
        places = opl.nodes(self._fields("n", locate, osmium.filter.KeyFilter("place")))
        _last_places.clear()
        _last_places[self._identity] = places
        return locate

    @cached_property
    def _identity(self) -> tuple[Any, ...]:
        about = self.path.stat()
        return self.path, about.st_ino, about.st_size, about.st_mtime_ns, about.st_ctime_ns

    def _fields(self, letter: str, *handlers: Any) -> Fields:
        types = osmium.osm.NODE if letter == "n" else osmium.osm.RELATION
        blocks = self._blocks(self._reader(self.path, "pbf", types), *handlers)
        return opl.joined(block.fields(letter) for block in blocks)

    @cached_property
    def _whole(self) -> tuple[Nodes, Ways, Relations]:
        blocks = self._all_blocks()
        nodes = opl.nodes(opl.joined(block.fields("n") for block in blocks))
        parts = [block.fields("w") for block in blocks]
        ways = opl.joined_ways([opl.ways(fields) for fields in parts])
        ways = ways.pick(opl.current(opl.joined(fields[:4] for fields in parts)))
        placed = np.flatnonzero(~np.isnan(nodes.lon))
        if len(placed):
            row = placed.take(np.searchsorted(nodes.id[placed], ways.node), mode="clip")
            known = nodes.id[row] == ways.node
            ways.lon[known], ways.lat[known] = nodes.lon[row[known]], nodes.lat[row[known]]
        tagged = nodes.pick(np.flatnonzero(text.numbers(pc.binary_length(nodes.tags))))
        return tagged, ways, opl.relations(opl.joined(block.fields("r") for block in blocks))

    def _all_blocks(self) -> list[opl.Block]:
        def read(path: Path, form: str) -> list[opl.Block]:
            return list(self._blocks(self._reader(path, form, osmium.osm.OBJECT)))

        if self.format == "pbf":
            return read(self.path, "pbf")
        if self.format == "xml":
            # The reader parses on a thread of its own, while this one looks through the text.
            with self._reader(self.path, "xml", osmium.osm.OBJECT) as reader:
                if (said := self._find(_STOPPED)) is not None:
                    raise elements.partial_reply(self.source, said.decode(errors="replace"))
                if self._find(_MISREAD) is None:
                    with suppress(InputError):  # What libosmium refuses may still be sound.
                        return list(self._blocks(reader))
        with TemporaryDirectory(prefix="trunkline-") as folder:
            plain = Path(folder, "plain.opl")
            with self._blaming_the_file():
                if self.format == "xml":
                    elements.write_opl(elements.from_xml(self.path), plain)
                else:
                    elements.write_opl(elements.from_json(self.path, self.source), plain)
            return read(plain, "opl")

    def _reader(self, path: Path, form: str, types: Any) -> Any:
        with self._blaming_the_file():
            return osmium.io.Reader(osmium.io.File(path, form), types)

    def _blocks(self, reader: Any, *handlers: Any) -> Iterator[opl.Block]:
        with TemporaryDirectory(prefix="trunkline-") as folder:
            scratch = Path(folder, "objects.opl")
            with self._blaming_the_file(), opl.writing(scratch) as writer, reader:
                osmium.apply(reader, *handlers, writer)
            yield from opl.blocks(scratch)

    def _find(self, patterns: tuple[bytes, ...]) -> bytes | None:
        """The first match of any pattern in the file: its group, if it has one."""
        with (
            self.path.open("rb") as file,
            mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ) as data,
        ):
            for pattern in patterns:
                if found := re.search(pattern, data):
                    return found[found.lastindex or 0]
        return None

    @contextmanager
    def _blaming_the_file(self) -> Iterator[None]:
        try:
            yield
        except InputError:
            raise
        except (
            RuntimeError, ValueError, LookupError, TypeError, AttributeError, OverflowError,
            expat.ExpatError, osmium.InvalidLocationError,
        ) as error:  # fmt: skip
            raise InputError(
                f"{self.source} cannot be read as an OpenStreetMap file ({error}). "
                "It may be damaged, cut short or not in UTF-8; download or save it again."
            ) from error


def _filter(selection: Selection) -> Any:
    """One of libosmium's filters, which passes at least what the selection does."""
    if None in selection.values():
        return osmium.filter.KeyFilter(*selection)
    pairs = [(key, value) for key, values in selection.items() for value in values or ()]
    return osmium.filter.TagFilter(*pairs)


def member_ways(relations: Relations, roles: str) -> list[list[int]]:
    """The ids of each relation's ways whose role fits a pattern, such as "outer|"."""
    member = re.compile(rf"(?:^|,)w(-?\d+)@(?:{roles})(?=,|$)")
    return [[int(way) for way in member.findall(row)] for row in relations.members.to_pylist()]
