"""The commands, as a user runs them."""

import json
import os
import signal
import subprocess
import sys
import time
from pathlib import Path

import geopandas
import pandas as pd
import pytest

import trunkline
from tests.cases import write_table

REPOSITORY = Path(__file__).parent.parent
COMMAND = [sys.executable, "-m", "trunkline"]


def trunk(*arguments, status=0, **options):
    done = subprocess.run(
        [*COMMAND, *map(str, arguments)], capture_output=True, text=True, check=False, **options
    )
    assert done.returncode == status, done.stderr
    assert "Traceback" not in done.stderr
    return done


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


@pytest.fixture(scope="module")
def example(tmp_path_factory):
    folder = tmp_path_factory.mktemp("projekti ä") / "new town"
    trunk("init", folder)
    said = trunk("run", "scenario.toml", "--out", "out", cwd=folder).stdout
    (folder / "said.txt").write_text(said)
    return folder


@pytest.fixture
def tiny(tmp_path):
    write_table(tmp_path / "roads.csv", [(0, 1, 100)], ["u", "v", "length"])
    write_table(tmp_path / "orders.csv", [("=1+1", 1), ("[red]b", 1)], ["id", "node"])
    text = '[roads]\nfile = "roads.csv"\n[root]\nnode = 0\n[customers]\nfile = "orders.csv"\n'
    (tmp_path / "tiny.toml").write_text(text)
    return tmp_path / "tiny.toml"


def test_the_example_writes_every_file_and_prints_its_total(example):
    record = json.loads((example / "out" / "run.json").read_text())
    assert set(contents(example / "out")) == set(record["files"]) == {
        "summary.json", "timeline.csv", "customers.csv", "servers.csv", "backbone.csv",
        "cashflow.csv", "materials.csv", "plan.gpkg", "report.html", "run.json",
    }  # fmt: skip
    summary = json.loads((example / "out" / "summary.json").read_text())
    assert summary["customers"]["arrived"] == 1500
    assert f"{summary['cost']['total']:,.0f}" in (example / "said.txt").read_text()
    assert {Path(path).name for path in record["inputs"]} == {"scenario.toml", "karhula.osm.pbf"}
    assert trunkline.run(record["scenario"]).summary == summary


def test_the_gis_layers_agree_with_the_tables(example):
    out = example / "out"
    summary = json.loads((out / "summary.json").read_text())
    layers = {
        name: geopandas.read_file(out / "plan.gpkg", layer=name).to_crs(3067)
        for name in ("servers", "backbone", "access", "customers")
    }
    assert len(layers["servers"]) == summary["servers"] + 1
    assert len(layers["customers"]) == 1500
    backbone_m, access = layers["backbone"].length.sum(), layers["access"]
    # The layers are measured here on the ellipsoid, and the product measures on a sphere.
    assert backbone_m == pytest.approx(summary["length_m"]["backbone"], rel=6e-3)
    access_m = (access.length * access.fibres).sum()
    assert access_m == pytest.approx(summary["length_m"]["access"], rel=6e-3)
    for layer in layers.values():
        assert layer.date.dt.year.between(2027, 2031).all()


def test_the_same_scenario_gives_the_same_bytes(example, tmp_path):
    fresh = os.environ | {"PYTHONHASHSEED": "5", "TRUNKLINE_CACHE": str(tmp_path / "cache")}
    out = tmp_path / "out"
    trunk("run", example / "scenario.toml", "--out", out, "--write", "summary,tables", env=fresh)
    again = contents(out)
    del again["run.json"]
    assert len(again) == 7
    assert again.items() <= contents(example / "out").items()


def test_check_says_what_was_found(example):
    said = trunk("check", example / "scenario.toml", "--set", "customers.count=12").stdout
    assert "count: 12" in said
    assert "snapped:" in said


def test_init_overwrites_nothing(example):
    assert "already has" in trunk("init", example, status=2).stderr


def test_bound_prints_the_ratio_as_an_interval_and_solve_agrees(tiny, tmp_path):
    # Online: 100 m of access, then a server and its link. Offline: just the last two.
    prices = ["--set", "costs.server=250", "--set", "costs.backbone_per_m=1"]
    out = ["--out", tmp_path / "out", "--write", "summary"]
    assert "costs 1.57 times the optimum" in trunk("run", tiny, *out, *prices, "--bound").stdout
    assert (
        "proved optimal"
        in trunk("solve", tiny, *out, *prices, "--exact", "--time-limit", 60).stdout
    )
    summary = json.loads((tmp_path / "out" / "summary.json").read_text())
    assert (summary["cost"]["total"], summary["lower_bound"], summary["optimal"]) == (
        350,
        350,
        True,
    )


def test_bad_input_exits_with_2_and_leaves_the_earlier_result_whole(tiny, tmp_path):
    out = tmp_path / "out"
    trunk("run", tiny, "--out", out)
    before = contents(out)
    assert "plan.gpkg" not in before
    for arguments, words in [
        (["--set", "costs.servre=1"], "server"),
        (["--set", "root.node=9"], "9"),
        (["--set", "policy.name=replan"], "expected_customers"),
        (["--write", "gis"], "no coordinates"),
        (["--write", "sumary"], "Choose from"),
    ]:
        done = trunk("run", tiny, "--out", out, *arguments, status=2)
        assert words in done.stderr
        assert done.stdout == ""
    assert contents(out) == before


def test_users_text_stays_text_in_the_terminal_and_in_spreadsheets(tiny, tmp_path):
    name = r'name="[bold]x[/red]\u001b[2J"'
    said = trunk("run", tiny, "--out", tmp_path / "out", "--write", "tables", "--set", name).stdout
    assert said.startswith(r"[bold]x[/red]\x1b[2J")
    assert list(pd.read_csv(tmp_path / "out" / "customers.csv").id) == ["'=1+1", "[red]b"]


def test_help_imports_nothing_heavy():
    command = [sys.executable, "-X", "importtime", "-m", "trunkline", "--help"]
    done = subprocess.run(command, capture_output=True, text=True, check=True)
    imported = {line.split("|")[-1].strip() for line in done.stderr.splitlines()}
    assert "typer" in imported
    assert not imported & {"numpy", "numba", "pandas", "pyarrow", "pydantic", "osmnx", "dask"}
    assert not imported & {"trunkline.results", "trunkline.support.interrupt"}


ENDLESS = """
import numba
from trunkline import api, cli

@numba.njit("f8(f8)", nogil=True)
def spin(x):
    while x < 2:
        x = x * x
    return x

api.check = lambda *_: print("spinning", flush=True) or spin(0.5)
cli.main()
"""


@pytest.mark.skipif(os.name != "posix", reason="sends a POSIX signal")
def test_ctrl_c_stops_compiled_code_that_would_never_return():
    with subprocess.Popen(
        [sys.executable, "-c", ENDLESS, "check", "any.toml"],
        stdout=subprocess.PIPE,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as process:
        try:
            assert process.stdout.readline() == b"spinning\n"
            time.sleep(0.3)
            process.send_signal(signal.SIGINT)
            assert process.wait(60) == 130
        finally:
            process.kill()


@pytest.mark.skipif(os.name != "posix", reason="needs a pseudo-terminal")
def test_progress_shows_only_on_a_terminal(tiny, tmp_path):
    arguments = ["run", str(tiny), "--out", str(tmp_path / "out"), "--write", "summary"]
    assert "Serving" not in trunk(*arguments).stderr
    screen, terminal = os.openpty()
    environment = os.environ | {"TERM": "xterm"}
    with subprocess.Popen([*COMMAND, *arguments], stderr=terminal, env=environment):
        os.close(terminal)
        shown = b""
        try:
            while chunk := os.read(screen, 4096):
                shown += chunk
        except OSError:  # Linux ends a terminal's output this way
            pass
    os.close(screen)
    assert b"Serving customers" in shown


@pytest.mark.parametrize("path", sorted(REPOSITORY.glob("scenarios/*.toml")), ids=lambda p: p.stem)
def test_every_shipped_scenario_runs(path):
    result = trunkline.run(path)
    assert result.summary["customers"]["served"] > 100


@pytest.mark.parametrize(
    "name",
    [
        "kampen.osm.pbf", "porto.osm.pbf", "malta.osm.pbf", "campo-grande.osm.gz", "beatty.osm",
        "fiji.osm.pbf", "turkoglu.graphml", "piedmont.graphml",
    ],
)  # fmt: skip
def test_every_outside_map_runs(outside_data, name):
    roads = {"file": outside_data / "osm" / name}
    result = trunkline.run({"roads": roads, "customers": {"from": "roads", "count": 500}})
    assert result.summary["customers"]["served"] == 500
    access = result.layers["access"]
    assert (access.fibres * access.length_m).sum() == pytest.approx(result.customers.access_m.sum())
