"""Doubtful inputs, from the file to the result."""

import logging
import os
import subprocess
import sys

import geopandas
import pandas as pd
import pytest
import shapely

import trunkline
from tests.cases import DEGREE_M, line, table_scenario, write_osm, write_table
from trunkline import InputError

ROAD = [("A", "=B", 100), ("=B", "-C", 100)]
COSTS = {"server": 250.0, "access_per_m": 1.0, "backbone_per_m": 1.0}


def scenario_with(folder, orders=("-C",) * 3, columns=("node",), **tables):
    return table_scenario(
        folder, ROAD, orders, order_columns=columns, root="A", costs=dict(COSTS), **tables
    )


def sites(folder, rows, header="cost"):
    return {"file": write_table(folder / "sites.csv", rows, ["node", header])}


@pytest.mark.parametrize("header", ["Site price", "Price per site", "prices", "capex"])
def test_an_unread_column_of_prices_is_warned_of_however_logging_is_set(tmp_path, caplog, header):
    with caplog.at_level(logging.ERROR, "trunkline"):
        result = trunkline.run(scenario_with(tmp_path, sites=sites(tmp_path, [("-C", 5)], header)))
    assert result.warnings == [
        f"sites.csv: the column {header!r} is not read. If it holds the cost, set "
        f'columns = {{ cost = "{header}" }}.'
    ]


@pytest.mark.parametrize(
    ("header", "value", "field"),
    [
        ("Number of households", 4, "homes"),
        ("flats", 4, "homes"),
        ("created", "2027-03-01", "date"),
    ],
)
def test_an_unread_column_of_homes_or_dates_is_warned_of(tmp_path, header, value, field):
    (warning,) = trunkline.run(scenario_with(tmp_path, [("A", value)], ("node", header))).warnings
    assert f'set columns = {{ {field} = "{header}" }}' in warning


def test_ordinary_extra_columns_are_passed_over_in_silence(tmp_path):
    columns = ("node", "name", "address", "notes", "city", "status", "postcode")
    assert trunkline.run(scenario_with(tmp_path, [("A", *"abcdef")], columns)).warnings == []


def test_the_day_of_a_split_date_is_not_taken_for_a_count_of_days(tmp_path):
    with pytest.raises(InputError, match="beside a month"):
        trunkline.run(
            scenario_with(tmp_path, [("A", 2028, 5, 3)], ("node", "year", "month", "day"))
        )


def test_a_column_that_mixes_currencies_is_refused(tmp_path):
    mixed = sites(tmp_path, [("=B", "€100"), ("-C", "$90")])
    with pytest.raises(InputError, match=r"mixes currencies \(\$, EUR\)"):
        trunkline.run(scenario_with(tmp_path, sites=mixed))
    same = sites(tmp_path, [("=B", "900 USD"), ("-C", "$90")])
    assert list(trunkline.run(scenario_with(tmp_path, sites=same)).servers.cost) == [90]


@pytest.mark.parametrize(("orders", "server"), [(["A"], "root"), (["-C"] * 3, "-C")])
def test_one_runs_tables_are_the_next_runs_existing_plant(tmp_path, orders, server):
    out = tmp_path / "first"
    trunkline.run(scenario_with(tmp_path, orders), out=out, write=["tables"])
    existing = {"servers": out / "servers.csv", "backbone": out / "backbone.csv"}
    result = trunkline.run(scenario_with(tmp_path, orders, existing=existing))
    assert set(result.customers.server) == {server}
    assert result.summary["cost"]["total"] == 0


def test_a_home_never_takes_another_rows_id(tmp_path):
    scenario = scenario_with(tmp_path, [("a", "A", 2), ("a#1", "A", 1)], ("id", "node", "homes"))
    result = trunkline.run(scenario, overrides={"customers.take_up": 1})
    assert sorted(result.customers.id) == ["a##1", "a##2", "a#1"]


def street(folder, **tables):
    nodes, way = {1: (0, 0), 2: (500, 0), 3: (1000, 0)}, ([1, 2, 3], {"highway": "residential"})
    return {
        "roads": {"file": write_osm(folder / "road.osm", nodes, [way])},
        "root": {"node": 1},
        "customers": {"file": write_table(folder / "orders.csv", [3], ["node"])},
        **tables,
    }


def test_each_file_of_a_table_may_name_its_own_layer(tmp_path):
    plant = tmp_path / "plant.gpkg"
    for layer, metres in [("pops", 500), ("planned", 900)]:
        points = geopandas.GeoDataFrame(geometry=[shapely.Point(metres / DEGREE_M, 0)], crs=4326)
        points.to_file(plant, layer=layer)
    duct = shapely.LineString([(0, 0), (500 / DEGREE_M, 0)])
    geopandas.GeoDataFrame(geometry=[duct], crs=4326).to_file(plant, layer="ducts")
    existing = {"servers": plant, "servers_layer": "pops", "backbone": plant}
    result = trunkline.run(street(tmp_path, existing=existing))
    assert result.customers.access_m[0] == pytest.approx(500, abs=0.02)


def test_a_root_that_moves_far_to_its_road_is_called_out(tmp_path):
    result = trunkline.run(street(tmp_path, root={"lat": 80 / DEGREE_M, "lon": 0.0}))
    assert result.warnings == [
        "The root is moved 80 m to the nearest usable road. That way is not priced."
    ]


def test_a_planner_takes_a_series_as_prices_by_node():
    prices = pd.Series({3: 1, 2: 1})
    planner = trunkline.Planner(line(100, 100, 100), root=0, backbone_per_m=1, sites=prices)
    assert planner.serve(3).opened == (3,)


def test_a_path_is_no_graph():
    with pytest.raises(InputError, match="Load the graph first"):
        trunkline.Planner("town.graphml", root=0)


# A limit on the size of files stands in for a disk that fills at that byte.
FILLING = """
import pathlib, resource, sys, trunkline
customers = {"from": "roads", "count": 200}
result = trunkline.run({"roads": {"file": sys.argv[1]}, "customers": customers})
out = pathlib.Path(sys.argv[2])
result.write(out, ["gis"])
whole = (out / "plan.gpkg").stat().st_size
for limit in range(whole - 4096, 0, -20480):
    resource.setrlimit(resource.RLIMIT_FSIZE, (limit, resource.RLIM_INFINITY))
    try:
        result.write(out, ["gis"])
    except OSError as error:
        print(error)
    else:
        sys.exit(f"a GeoPackage of {whole} bytes was written in {limit}")
    assert (out / "plan.gpkg").stat().st_size == whole
"""


@pytest.mark.skipif(os.name != "posix", reason="needs a limit on the size of files")
def test_a_geopackage_that_does_not_fit_is_never_published(tmp_path, karhula):
    command = [sys.executable, "-c", FILLING, karhula, tmp_path]
    done = subprocess.run(command, capture_output=True, text=True, check=False)
    assert done.returncode == 0, done.stderr
    assert "earlier result there is unchanged" in done.stdout


NO_SCRATCH = """
import pathlib, resource, sys
from trunkline.roads.sources.osm import OsmFile
resource.setrlimit(resource.RLIMIT_FSIZE, (4096, resource.RLIM_INFINITY))
try:
    OsmFile(pathlib.Path(sys.argv[1]), "xml", "map.osm").ways({"highway": None})
except OSError as error:
    print(error)
"""


@pytest.mark.skipif(os.name != "posix", reason="needs a limit on the size of files")
@pytest.mark.parametrize("nodes", [1000, 400_000])  # It fails on closing, or part of the way.
def test_a_full_scratch_folder_is_named_and_the_map_is_not_blamed(tmp_path, nodes):
    lines = (f'<node id="{k + 1}" lat="1" lon="1"/>' for k in range(nodes))
    (tmp_path / "map.osm").write_text(f'<osm version="0.6">{"".join(lines)}</osm>')
    command = [sys.executable, "-c", NO_SCRATCH, tmp_path / "map.osm"]
    done = subprocess.run(command, capture_output=True, text=True, check=False)
    assert done.returncode == 0, done.stderr
    assert "cannot be written: Write failed: File too large" in done.stdout


def test_when_ports_run_short_solve_keeps_the_nearest_customers_and_says_so(tmp_path):
    # Three customers stand on each of two sites, and each site has two ports.
    scenario = table_scenario(
        tmp_path, [(0, 1, 72), (0, 2, 73), (1, 2, 46)], [1, 0, 2, 1, 1, 2, 2, 0],
        sites=sites(tmp_path, [(1, 130), (2, 0)]), costs={"backbone_per_m": 0.0},
        limits={"reach_m": 65, "ports": 2},
    )  # fmt: skip
    summary = trunkline.solve(scenario, exact=True).summary
    assert (summary["customers"]["served"], summary["cost"]["total"]) == (6, 130)
    assert "for the customers served" in summary["note"]


def test_a_path_that_could_mean_two_files_is_warned_of(tmp_path, monkeypatch, caplog):
    (tmp_path / "base").mkdir()
    scenario_with(tmp_path / "base")
    keys = 'roads.file = "roads.csv"\ncustomers.file = "orders.csv"\n'
    (tmp_path / "base" / "s.toml").write_text(keys)
    write_table(tmp_path / "orders.csv", ["A"], ["node"])
    monkeypatch.chdir(tmp_path)
    result = trunkline.run("base/s.toml", overrides={"customers.file": "orders.csv"})
    assert len(result.customers) == 1
    assert "is taken to be" in caplog.text


def test_a_study_reports_its_warnings_and_leaves_a_start_that_was_not_chosen_empty(tmp_path):
    scenario = scenario_with(tmp_path, [("A", "2024-03-01")], ("node", "date"))
    cases = {"as is": {}, "early": {"arrivals.start": "2023-01-01"}}
    study = {"scenario": scenario, "replications": 1, "cases": cases}
    runs = trunkline.study(study, out=tmp_path / "out").runs
    assert list(runs["arrivals.start"].fillna("")) == ["", "2023-01-01"]
    assert "Day 0 is 2024-03-01" in (tmp_path / "out" / "report.html").read_text()


@pytest.mark.parametrize(("cost", "said"), [(5, False), (None, True)])
def test_the_report_calls_the_server_price_unsourced_only_if_a_site_uses_it(tmp_path, cost, said):
    scenario = scenario_with(tmp_path, sites=sites(tmp_path, [("-C", cost), ("=B", 9)]))
    del scenario["costs"]["server"]
    trunkline.run(scenario, out=tmp_path / "out", write=["report"])
    assert (
        "These figures use the default" in (tmp_path / "out" / "report.html").read_text()
    ) == said
