"""Download what a place or a box holds into an OSM file, which is then read like any other.

OSMnx supplies only the default servers. The query is sent from here, because OSMnx's own waits and
retries have no end, it accepts partial replies, and it replaces `socket.getaddrinfo` for good.
"""

import json
import logging
from pathlib import Path
from typing import Any

import numpy as np
import osmium
import osmnx
import shapely

from trunkline.roads.earth import M_PER_DEGREE
from trunkline.roads.sources import elements, nominatim, opl, web
from trunkline.roads.sources.area import boxes
from trunkline.roads.sources.tags import Selection
from trunkline.scenario import schema
from trunkline.support.errors import InputError

MAX_AREA_KM2 = 2_500  # the most that OSMnx itself asks of a public server in one query

_SERVER_S = 180  # Overpass's own default for the time that a query may run
_BOUNDARY_DEGREES = 1e-4  # about 10 m; a boundary in full detail makes a query very slow
_AREAS = 'relation["type"~"^(multipolygon|boundary)$"]'
_TYPES = {"roads": ["way"], "ferries": ["way"], "places": ["node"]}  # else all three


def download(
    roads: schema.RoadsTable,
    what: str,
    selection: Selection,
    source: str,
    place_file: Path,
    target: Path,
) -> None:
    """Write the objects that have the selection's tags to `target`, in PBF. `what` names them."""
    areas = _areas(roads, source, place_file)
    wanted = "".join(f"{one}({area});" for one in _selectors(what, selection) for area in areas)
    query = f"[out:json][timeout:{_SERVER_S}];({wanted});(._;>;);out;"
    url = (roads.overpass_url or osmnx.settings.overpass_url).rstrip("/")
    url = url.removesuffix("/interpreter") + "/interpreter"
    logging.getLogger("trunkline").info("Downloading the %s of %s.", what, source)
    body = web.ask(url, "roads.overpass_url", lambda: web.fetch("POST", url, data={"data": query}))
    try:
        reply = json.loads(body)
        if reply.get("remark"):
            raise InputError(
                f"{url} sent only part of {source}, with the remark: {reply['remark']}. "
                f"Try again later, choose a smaller area, or {web.USE_A_FILE}."
            )
        if not reply["elements"]:
            tags = (f"{key}={'|'.join(values or '*')}" for key, values in selection.items())
            held = f"nothing with the tags {', '.join(tags)}" if what == "tags" else f"no {what}"
            raise InputError(
                f"OpenStreetMap has {held.replace('ferries', 'roads')} in {source}. Check the area"
                + (": a bbox is [west, south, east, north]." if roads.bbox else ".")
            )
        lines = target.with_name("download.opl")
        elements.write_opl(reply["elements"], lines)
        with opl.writing(target, "pbf,add_metadata=false") as writer:
            osmium.apply(lines, writer)
    except InputError:
        raise
    except (ValueError, LookupError, TypeError, AttributeError, RuntimeError) as error:
        raise InputError(
            f"{url} sent something other than a whole map: {body[:80]!r}. "
            f"Check roads.overpass_url, try again later, or {web.USE_A_FILE}."
        ) from error


def _selectors(what: str, selection: Selection) -> list[str]:
    """Overpass's strings are escaped as JSON's are, so a user's tag stays text."""
    tests = [
        f"[{'='.join(json.dumps(word, ensure_ascii=False) for word in (key, *value))}]"
        for key, values in selection.items()
        for value in ([()] if values is None else zip(values, strict=True))
    ]
    found = [kind + test for kind in _TYPES.get(what, ["node", "way", _AREAS]) for test in tests]
    return found + ['relation["route"="ferry"]'] * (what == "ferries")


def _areas(roads: schema.RoadsTable, source: str, place_file: Path) -> list[str]:
    if roads.bbox is not None:
        halves = boxes(roads.bbox)
        _check_area([shapely.box(*box) for box in halves], source)
        return [f"{south:.7f},{w:.7f},{north:.7f},{e:.7f}" for w, south, e, north in halves]
    parts = list(shapely.get_parts(nominatim.boundary(roads, place_file)))
    _check_area(parts, source)
    rings = (part.simplify(_BOUNDARY_DEGREES).exterior.coords for part in parts)
    return ['poly:"' + " ".join(f"{y:.6f} {x:.6f}" for x, y in ring) + '"' for ring in rings]


def _check_area(parts: list[Any], source: str) -> None:
    square_degrees = sum(part.area * np.cos(np.radians(part.centroid.y)) for part in parts)
    area_km2 = square_degrees * (M_PER_DEGREE / 1000) ** 2
    if area_km2 > MAX_AREA_KM2:
        raise InputError(
            f"The area of {source} is {area_km2:,.0f} km², and the limit for a download is "
            f"{MAX_AREA_KM2:,} km². Choose a smaller one, or {web.USE_A_FILE}."
        )
