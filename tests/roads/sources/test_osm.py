import bz2
import gzip
import io
import json
import lzma
import zipfile
from itertools import pairwise

import numpy as np
import osmium
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tests.roads.maps import (
    STREET,
    contents,
    degrees,
    distance,
    node_xml,
    osm,
    read,
    road_m,
    streets,
    tag_xml,
    way_xml,
    write_osm,
)
from trunkline.roads import text
from trunkline.roads.kinds import FERRY
from trunkline.roads.sources import opl
from trunkline.roads.sources.load import read_network
from trunkline.scenario import schema
from trunkline.support import limits
from trunkline.support.errors import InputError
from trunkline.tables.records import Points

LINE = {1: (0, 0), 2: (100, 0), 3: (200, 0), 4: (300, 0), 5: (400, 0)}


def copy_as(source, target):
    with osmium.SimpleWriter(target) as writer:
        osmium.apply(source, writer)
    return target


def zipped(members):
    with zipfile.ZipFile(packed := io.BytesIO(), "w") as archive:
        for name, data in members.items():
            archive.writestr(name, data)
    return packed.getvalue()


def test_layer_chooses_among_the_maps_in_an_archive(tmp_path):
    maps = {
        f"{name}.osm": write_osm(tmp_path / "a", node_xml(LINE), way_xml(1, nodes)).read_bytes()
        for name, nodes in {"Short": [1, 2], "Long": [1, 4]}.items()
    }
    (tmp_path / "two.zip").write_bytes(zipped(maps))
    with pytest.raises(InputError, match=r"`layer` to one of: 'Short\.osm', 'Long\.osm'"):
        read(tmp_path / "two.zip")
    assert road_m(read(tmp_path / "two.zip", layer="Long")) == pytest.approx(300, abs=0.02)


def test_karhula_has_the_segments_that_a_plain_reading_finds(karhula, tmp_path, monkeypatch):
    expected = {}
    for way in osmium.FileProcessor(karhula).with_locations():
        left_out = (None, "motorway", "motorway_link", "construction")
        if way.is_way() and way.tags.get("highway") not in left_out:
            for a, b in pairwise(way.nodes):
                if a.location.valid() and b.location.valid():
                    length_m = osmium.geom.haversine_distance(a.location, b.location)
                    expected[frozenset((str(a.ref), str(b.ref)))] = length_m
    monkeypatch.setattr(opl, "_BLOCK_BYTES", 5000)
    network = read(karhula, cache_folder=tmp_path)
    _, start, end = network.split(network.road_start, network.road_end)
    ends = zip(network.labels(start).to_pylist(), network.labels(end).to_pylist(), strict=True)
    found = dict(zip(map(frozenset, ends), (end - start) / 1e6, strict=True))
    assert found == pytest.approx(expected, rel=5e-4)  # libosmium's Earth is 0.03% larger.


DEGREES = st.integers(-18 * 10**8, 18 * 10**8) | st.integers(-180, 180).map(lambda k: k * 10**7)
VERTICES = st.tuples(st.integers(1 - 2**63, 2**63 - 1), st.none() | st.tuples(DEGREES, DEGREES))


@given(st.lists(st.lists(VERTICES, max_size=4), max_size=4))
def test_vertices_are_read_as_python_reads_their_text(ways):
    def spelt(node, place):
        x, y = [f"{k / 1e7:.7f}".rstrip("0").rstrip(".") for k in place] if place else ("", "")
        return f"n{node}x{x}y{y}", float(x or "nan"), float(y or "nan")

    listed = [",".join(spelt(*vertex)[0] for vertex in way) for way in ways]
    found = opl.ways([text.strings(range(len(ways)))] * 4 + [text.strings(listed)])
    vertices = [vertex for way in ways for vertex in way]
    assert np.diff(found.first).tolist() == [len(way) for way in ways]
    assert found.node.tolist() == [node for node, _ in vertices]
    expected = np.reshape([spelt(*vertex)[1:] for vertex in vertices], (-1, 2)).T
    assert np.array_equal([found.lon, found.lat], expected, equal_nan=True)


def test_every_form_of_one_town_gives_the_same_network(karhula, tmp_path):
    xml = copy_as(karhula, tmp_path / "town.osm").read_bytes()
    forms = {
        "town.osm.gz": gzip.compress(xml, 1),
        "town.osm.bz2": bz2.compress(xml, 1),
        "town.osm.xz": lzma.compress(xml, preset=0),
        "town.zip": zipped({"README.txt": b"A town", "maps/town.osm.pbf": karhula.read_bytes()}),
        "Hämeen tie.OSM.PBF": karhula.read_bytes(),
        "export.xml": b"\xef\xbb\xbf" + xml,
        "wide.osm": xml.decode().replace("UTF-8", "UTF-16").encode("utf-16"),
        "resaved.osm": xml.decode().encode("utf-16"),
    }
    for name, data in forms.items():
        (tmp_path / name).write_bytes(data)
        assert contents(read(tmp_path / name)) == contents(read(karhula)), name


@settings(max_examples=15)
@given(st.permutations(range(8)), st.booleans())
def test_the_order_of_a_file_does_not_matter(tmp_path, order, backwards):
    nodes = [node_xml({k: (100 * k, 30 * (k % 2))}) for k in LINE]
    ways = [[1, 2, 3], [3, 4, 5, 3], [2, 4]]
    plain = write_osm(tmp_path / "a.osm", *nodes, *(way_xml(k, w) for k, w in enumerate(ways, 1)))
    parts = nodes + [way_xml(9 - k, w[::-1] if backwards else w) for k, w in enumerate(ways)]
    mixed = write_osm(tmp_path / "b.osm", *(parts[k] for k in order))
    assert contents(read(mixed)) == contents(read(plain))


@pytest.mark.parametrize(
    "tags",
    [{"waterway": "river"}, {"barrier": "wall"}, {"building": "yes"}]
    + [{"highway": "footway", "indoor": "yes"}, {"route": "ferry"}]
    + [{"highway": name} for name in ("motorway", "proposed", "corridor", "raceway")],
)
def test_what_is_no_road_gives_no_short_cut(tmp_path, tags):
    network = osm(tmp_path, {1: (0, 0), 2: (0, 300), 3: (400, 0)}, [1, 2, 3], ([1, 3], tags))
    assert distance(streets(network, 1), 1, 3) == pytest.approx(800, abs=0.05)


def test_one_way_rules_are_ignored_and_a_segment_drawn_twice_counts_once(tmp_path):
    network = osm(tmp_path, LINE, ([3, 2, 2, 1], STREET | {"oneway": "yes"}), [1, 2])
    assert road_m(network) == pytest.approx(200, abs=0.02)
    assert distance(streets(network, 1), 1, 3) == pytest.approx(200, abs=0.02)


def test_highways_keeps_just_those_and_warns_of_a_misspelt_one(tmp_path):
    ways = ([1, 2], ([2, 3, 4], {"highway": "motorway"}))
    network = osm(tmp_path, LINE, *ways, highways=("motorway", "residental"))
    assert network.names.to_pylist() == ["2", "3", "4"]
    assert "Did you mean 'residential'?" in network.warnings[0]
    with pytest.raises(InputError, match="Its classes are motorway, residential"):
        osm(tmp_path, LINE, *ways, highways=("track",))


def test_a_way_is_cut_at_an_absent_node(tmp_path):
    network = osm(tmp_path, {k: LINE[k] for k in (1, 2, 4, 5)}, [1, 2, 3, 4, 5])
    assert (road_m(network), network.absent_nodes) == (pytest.approx(200, abs=0.02), 1)
    assert streets(network, 1).site_id.to_pylist() == ["1", "2"]


def test_an_editors_file_keeps_new_ways_and_drops_deleted_ones(tmp_path):
    path = write_osm(
        tmp_path / "edits.osm",
        node_xml({-7: (100, 50), -6: (100, 80), **LINE}),
        way_xml(-1, [2, -7, -6], attributes="action='modify'"),
        way_xml(1, [1, 2]),
        way_xml(2, [2, 3], attributes="action='delete' visible='true'"),
        way_xml(3, [2, 4], attributes="visible='false'"),
        way_xml(4, [2, 5], attributes="version='1'"),
        way_xml(4, [1, 2], attributes="version='2'"),
    )
    assert read(path).names.to_pylist() == ["-7", "-6", "1", "2"]
    assert road_m(read(path)) == pytest.approx(180, abs=0.02)


def test_ways_may_carry_their_own_locations(tmp_path):
    refs = '<nd ref="1" lat="0" lon="0"/><nd ref="2" lat="0" lon="0.001"/>'
    path = write_osm(tmp_path / "geom.osm", f'<way id="1">{refs}{tag_xml(STREET)}</way>')
    assert road_m(read(path)) == pytest.approx(111.195, abs=0.001)


def test_odd_text_in_tags_is_harmless(tmp_path):
    tags = {"name": "a b,highway=x&#10;Nn5 é", "old:highway": "motorway", **STREET}
    assert osm(tmp_path, LINE, ([1, 2], tags), []).classes == ("residential",)


@pytest.mark.parametrize(
    ("name", "data", "cause"),
    [
        ("a.osm.pbf", b"", "is empty"),
        ("a.osm.pbf", b"<!DOCTYPE html><html>404</html>", "holds a web page"),
        ("a.osm", b"u,v,length\n1,2,3\n", "named like OSM XML"),
        ("a.osm", b'<osm version="0.6"><node id="1"', "cut short"),
        ("a.osm", b'<osm version="0.6"><node id="1" lat="x" lon="1"/></osm>', "cannot be read"),
        ("a.osm", b'<osm version="0.6"></osm>', "has no roads"),
        ("a.osm", f'<osm version="0.6">{way_xml(1, [1, 2])}</osm>'.encode(), "not in the file"),
        ("a.osm.gz", gzip.compress(b'<osm version="0.6"></osm>')[:-9], "cut short"),
        ("a.osm", b"<osm><remark> runtime error: timed out </remark></osm>", "partial reply"),
        ("a.osm", b'<osm version="0.6"><error>out of memory</error></osm>', "partial.*of memory"),
        ("a.json", b'{"elements": [], "remark": "runtime error: late"}', "partial reply.*late"),
        ("a.json", b'{"elements": [{"type": "node"', "cut short"),
        ("a.json", b'{"elements": [{"type": "Node"}]}', "unknown type 'Node'"),
        ("a.gml", b"graph [ node [ id 0", "cannot be read as GML"),
        ("a.osc", b'<osmChange version="0.6"/>', "list of edits"),
        ("a.graphml", b"<graphml><graph>", "cannot be read as GraphML"),
    ],
    ids=range(16),
)
def test_a_bad_file_is_named_with_its_cause(tmp_path, name, data, cause):
    (tmp_path / name).write_bytes(data)
    with pytest.raises(InputError, match=f"^{name}.*{cause}"):
        read(tmp_path / name)


@settings(max_examples=25)
@given(st.floats(0.001, 0.999))
def test_a_truncated_pbf_is_refused(karhula, tmp_path, share):
    data = karhula.read_bytes()
    (tmp_path / "cut.osm.pbf").write_bytes(data[: int(share * len(data))])
    with pytest.raises(InputError, match=r"cut\.osm\.pbf"):
        read(tmp_path / "cut.osm.pbf")


@settings(max_examples=60)
@given(st.data())
def test_a_damaged_byte_gives_roads_or_a_message(tmp_path, data):
    path = write_osm(tmp_path / "a.osm", node_xml(LINE), way_xml(1, LINE), way_xml(2, [1, 3]))
    damaged = bytearray(path.read_bytes())
    damaged[data.draw(st.integers(0, len(damaged) - 1))] = data.draw(
        st.sampled_from(b'\0\xff-9e<" ')
    )
    path.write_bytes(damaged)
    try:
        outcome = streets(read(path), spacing_m=1e5).network.source
    except InputError as error:
        outcome = str(error)
    assert outcome.startswith("a.osm")


def test_a_packed_map_past_the_size_limit_is_refused(tmp_path, monkeypatch):
    monkeypatch.setattr(limits, "MAX_UNPACKED_BYTES", 100_000)
    (tmp_path / "a.osm.gz").write_bytes(gzip.compress(b'<osm version="0.6">' + b" " * 200_000))
    with pytest.raises(InputError, match="unpacks to more than 100,000 bytes"):
        read(tmp_path / "a.osm.gz")


def in_every_format(path):
    """The file, and the same objects as PBF."""
    options = "pbf,locations_on_ways=true" if '<nd ref="1" lon' in path.read_text() else "pbf"
    options += ",history=true" * ("version='2'" in path.read_text())
    with osmium.SimpleWriter(osmium.io.File(path.with_suffix(".pbf"), options)) as writer:
        osmium.apply(path, writer)
    return path, path.with_suffix(".pbf")


def test_of_a_history_only_each_objects_last_version_counts(tmp_path):
    first, second = "version='1'", "version='2'"
    path = write_osm(
        tmp_path / "history.osm",
        node_xml({2: (150, 0)}).replace("/>", f" {second}/>"),
        node_xml(LINE).replace("/>", f" {first}/>"),
        f"<node id='5' {second} visible='false'/>",
        way_xml(1, [1, 2], attributes=first),
        way_xml(2, [2, 3], attributes=first),
        way_xml(2, [], {}, attributes=f"{second} visible='false'"),
        way_xml(3, [2, 4], attributes=first),
        way_xml(3, [2, 4], {"razed:highway": "residential"}, attributes=second),
        way_xml(4, [2, 5], attributes=first),
    )
    for form in in_every_format(path):
        assert road_m(read(form)) == pytest.approx(150, abs=0.02)


def test_locations_on_ways_count_beside_the_few_nodes_that_a_file_has(tmp_path):
    refs = node_xml(LINE).replace("<node id", "<nd ref")
    way = f'<way id="1">{refs}{tag_xml(STREET)}</way>'
    for form in in_every_format(write_osm(tmp_path / "a.osm", node_xml({2: LINE[2]}), way)):
        assert road_m(read(form)) == pytest.approx(400, abs=0.02)


def test_nodes_may_have_negative_ids_or_follow_their_ways(tmp_path):
    for sign in (1, -1):
        nodes = {sign * k: place for k, place in LINE.items()}
        path = write_osm(tmp_path / f"a{sign}.osm", way_xml(1, nodes), node_xml(nodes))
        for form in in_every_format(path):
            assert road_m(read(form)) == pytest.approx(400, abs=0.02)


def test_nodes_and_ways_may_take_turns(tmp_path):
    ids = np.random.default_rng(0).permutation(300) + 1
    parts = [node_xml({ids[0]: (0, 0)})]
    for k in range(1, len(ids)):
        parts += [node_xml({ids[k]: (10 * k, 0)}), way_xml(k, ids[k - 1 : k + 1])]
    for form in in_every_format(write_osm(tmp_path / "a.osm", *parts)):
        assert road_m(read(form)) == pytest.approx(2990, abs=0.02)


@pytest.mark.parametrize(
    "extra",
    [
        '<way id="8"><center lat="0" lon="30"/><nd ref="1"/><tag k="a" v="b"/></way>',
        '<relation id="8"><center lat="0" lon="30"/><tag k="a" v="b"/></relation>',
        '<relation id="8"><member type="way" ref="1"><nd lat="1" lon="1"/></member></relation>',
        '<count id="0"><tag k="ways" v="1"/></count><area id="9"><tag k="a" v="b"/></area>',
        '<way id="1"><nd ref="1"/><nd ref="2"/></way>',
    ],
    ids=range(5),
)
def test_what_else_overpass_writes_changes_no_road(tmp_path, extra):
    path = write_osm(tmp_path / "a.osm", extra, node_xml(LINE), way_xml(1, [1, 2]))
    assert road_m(read(path)) == pytest.approx(100, abs=0.02)


def test_ways_whose_points_have_no_ids_meet_where_those_coincide(tmp_path):
    def way(number, *points):
        refs = "".join('<nd lon="{}" lat="{}"/>'.format(*degrees(*point)) for point in points)
        return f'<way id="{number}">{refs}{tag_xml(STREET)}</way>'

    path = write_osm(tmp_path / "a.osm", way(1, (0, 0), (100, 0)), way(2, (100, 0), (100, 50)))
    assert read(path).road_length / 1e6 == pytest.approx([150], abs=0.02)


@pytest.mark.parametrize("on_ways", [False, True])
def test_overpass_json_gives_the_roads_of_its_xml(tmp_path, on_ways):
    points = [dict(zip(("lon", "lat"), degrees(*at), strict=True)) for at in LINE.values()]
    way = {"type": "way", "id": 1, "nodes": [*LINE], "tags": STREET | {"name": "a, b=é ł 道"}}
    nodes = [{"type": "node", "id": k} | point for k, point in enumerate(points, 1)]
    reply = {"version": 0.6, "osm3s": {"copyright": "ODbL"}}
    reply["elements"] = [way | {"geometry": points}] if on_ways else [way, *nodes]
    (tmp_path / "export.json").write_text(json.dumps(reply))
    assert contents(read(tmp_path / "export.json")) == contents(osm(tmp_path, LINE, [*LINE]))


def test_ferry_routes_are_read_only_when_asked_for_and_whatever_the_classes(tmp_path):
    members = '<member type="way" ref="3" role=""/><member type="way" ref="4" role="platform"/>'
    path = write_osm(
        tmp_path / "a.osm",
        node_xml(LINE),
        way_xml(1, [1, 2]),
        way_xml(2, [1, 2, 3], {"route": "ferry"}),
        way_xml(3, [3, 4], {}),
        way_xml(4, [4, 5], {}),
        f'<relation id="1">{members}{tag_xml({"type": "route", "route": "ferry"})}</relation>',
    )
    for form in in_every_format(path):
        roads = schema.RoadsTable(file=form, highways=["residential"])
        assert road_m(read_network(roads)) == pytest.approx(100, abs=0.02)
        network = read_network(roads, ferries=True)
        assert network.names.to_pylist() == ["1", "2", "3", "4"]
        assert (network.kind[:-1] & FERRY > 0).tolist() == [False, True, True]


def test_every_outside_map_loads_and_its_own_roads_snap_back(outside_data):
    for path in sorted((outside_data / "osm").iterdir()):
        made = streets(read(path))
        assert made.network.from_osm
        assert made.facts["no_root_km"] < made.facts["road_km"] / 2, path.name
        at = made.draw_along(np.random.default_rng(0), 500)
        lon, lat = made.network.coordinates(at)
        joined = made.attach(Points(path.name, at, lon=lon, lat=lat), 250)
        assert np.mean(joined.drop_m < 0.01) > 0.97, path.name  # The others lie in tunnels.
    assert read(outside_data / "osm" / "campo-grande.osm.gz").absent_nodes == 1249
