import json
import re
from functools import reduce
from pathlib import Path

import numpy as np
import pytest

import trunkline
from benchmarks.chromium import wait_until_painted
from tests.cases import table_scenario
from tests.report.browser import (
    MARKUP,
    PHONE,
    PLAN,
    STREETS,
    card,
    chromium,
    click_map,
    figures,
    fits_its_width,
    painted,
    pixels,
    report_page,
    slide,
)
from tests.results import village
from trunkline.report import plan_map, sheet, style
from trunkline.report.assumptions import value_text, without_folders

CHARTS = ("#cost-chart", "#customer-chart", "#length-chart", "#cash-chart")


@pytest.fixture(scope="module")
def browser():
    with chromium() as browser:
        yield browser


@pytest.fixture(scope="module")
def town(karhula, tmp_path_factory):
    """A run with every optional figure, and its folder."""
    out = tmp_path_factory.mktemp("town")
    scenario = {
        "seed": 7,
        "roads": {"file": karhula},
        "customers": {"from": "buildings", "count": 300},
        "costs": {"drop_per_m": 3},
        "limits": {"snap_m": 50},
        "construction": {"crews": 1},
        "finance": {"revenue_per_month": 90, "opex_share": 0.05},
    }
    return trunkline.run(scenario, bound=True, out=out, write=["summary", "report"]), out


@pytest.fixture(scope="module")
def town_page(browser, town):
    with report_page(browser, town[1] / "report.html") as page:
        yield page


@pytest.fixture
def page(town_page):
    """The town's report, put back as it opens."""
    town_page.click(".switch :text('Online plan')")
    town_page.press("#time", "End")
    town_page.press("#map", "Escape")
    town_page.press("#map", "0")
    wait_until_painted(town_page)
    return town_page


def write(folder, scenario, plan=trunkline.run, **options):
    plan(scenario, out=folder / "out", write=["report"], **options)
    return folder / "out" / "report.html"


def assert_shows(text, value):
    """The text is the value, rounded to the digits that it shows."""
    digits, _, unit = text.replace(",", "").replace("\N{MINUS SIGN}", "-").partition(" ")
    half = 0.5001 * 10.0 ** -len(digits.partition(".")[2])
    assert float(digits) == pytest.approx(value / (1000 if unit == "km" else 1), abs=half)


def test_the_figures_equal_the_summary(page, town):
    summary = json.loads((town[1] / "summary.json").read_text())
    answer, moving = figures(page, "data-figure"), figures(page, "data-now")
    assert {"cost.total", "cost.drop", "hindsight.cost", "finance.npv"} < set(answer)
    assert "construction.wait_days.median" in answer
    assert moving.pop("customers.live") == answer["customers.served"]
    for name, text in [*answer.items(), *moving.items()]:
        assert_shows(text, reduce(dict.get, name.split("."), summary))
    assert f"{summary['hindsight']['ratio_low']:.2f}" in page.inner_text("#answer")


def test_the_figures_at_a_date_equal_the_timeline_up_to_it(page, town):
    slide(page, "#time", 30)
    assert page.inner_text("#date") == "29 Jul 2027"
    events = town[0].timeline.query("date <= '2027-07-29'")
    count, shown = events.event.value_counts(), figures(page, "data-now")
    assert count["customer_live"] < count["customer_connected"]
    assert_shows(shown["cost.total"], events.total_cost.iloc[-1])
    assert_shows(shown["length_m.backbone"], events.query("event == 'link_bought'").length_m.sum())
    assert_shows(shown["servers"], count["server_opened"])
    assert_shows(shown["customers.arrived"], count["customer_arrived"])
    assert_shows(shown["customers.live"], count["customer_live"])


def test_the_slider_changes_the_map_and_every_chart(page):
    ink, pictures = [], []
    for stop in (0, 100, page.get_attribute("#time", "max")):
        slide(page, "#time", stop)
        ink.append(np.count_nonzero(pixels(page, PLAN)[..., 3]))
        pictures.append([pixels(page, chart).tobytes() for chart in CHARTS])
    assert 0 < ink[0] < 1000 < ink[1] < ink[2]  # at first there is only the root
    assert [len(set(same_chart)) for same_chart in zip(*pictures, strict=True)] == [3, 3, 3, 3]


def test_the_slider_and_play_work_by_keyboard(page):
    page.press("#time", "Home")
    assert figures(page, "data-now")["cost.total"] == "0"
    page.press("#time", "ArrowRight")
    assert page.get_attribute("#time", "aria-valuetext") == "7 Jan 2027"
    page.press("#play", "Enter")
    page.wait_for_selector("#date:not(:text('Jan 2027'))")
    page.press("#play", "Enter")
    assert page.inner_text("#play") == "Play"
    assert int(page.input_value("#time")) > 1


def test_the_switch_shows_the_hindsight_plan(page, town):
    online = pixels(page, PLAN)
    page.click(".switch :text('Hindsight plan')")
    wait_until_painted(page)
    assert_shows(figures(page, "data-now")["cost.total"], town[0].summary["hindsight"]["cost"])
    assert not np.array_equal(pixels(page, PLAN), online)


def test_dragging_moves_the_streets_and_the_wheel_zooms(page):
    streets, scale = pixels(page, STREETS)[..., 3] > 0, page.inner_text(".scale")
    page.hover(PLAN, position={"x": 200, "y": 200})
    page.mouse.down()
    page.hover(PLAN, position={"x": 240, "y": 200})
    page.mouse.up()
    wait_until_painted(page)
    moved = pixels(page, STREETS)[..., 3] > 0
    assert (moved[:, 40:] & streets[:, :-40]).sum() > 0.95 * streets[:, :-40].sum()
    assert page.is_hidden("#details")
    page.mouse.wheel(0, -500)
    page.wait_for_selector(f".scale:not(:text-is('{scale}'))")


def test_a_street_is_drawn_across_a_view_that_holds_neither_of_its_ends(browser, tmp_path):
    roads = tmp_path / "roads.csv"
    roads.write_text("u,v,length\n0,1,1000\n")
    scenario = {"roads": {"file": roads}, "customers": {"from": "roads", "count": 0}}
    trunkline.run(scenario, out=tmp_path / "out", write=["report"])
    with report_page(browser, tmp_path / "out" / "report.html") as page:
        for _ in range(4):
            page.press("#map", "+")
        wait_until_painted(page)
        drawn = pixels(page, STREETS)[1:, 1:, 3] > 0
    assert drawn.any(axis=0).all() or drawn.any(axis=1).all()


def test_a_zoom_leaves_nothing_behind(page):
    def both():
        wait_until_painted(page)
        return np.array([pixels(page, sheet) for sheet in (STREETS, PLAN)])

    page.press("#map", "0")
    before = both()
    for key in "++0":
        page.press("#map", key)
        after = both()
    assert before.any()
    assert (after == before).all()


def test_a_servers_details_equal_its_row(page, town):
    result = town[0]
    server = result.servers.iloc[2]
    page.select_option("#server", "3")  # after the root
    title, rows = card(page)
    assert re.match(r"Server: \w+(katu|tie|kuja|polku)\b", title)  # a Finnish street
    assert rows["Id"] == server.id
    assert rows["Caused by"] == f"customer {server.customer}"
    assert rows["Load"] == f"{(result.customers.server == server.id).sum()} customers"


@pytest.mark.parametrize("chart", CHARTS)
def test_a_charts_tooltip_has_a_value_in_every_row(page, chart):
    page.hover(chart, position={"x": 110, "y": 60})
    values = page.locator(".bk-tooltip-row-value:visible")
    values.first.wait_for()
    assert all(re.search(r"\d", text) for text in values.all_inner_texts())


def test_the_legend_can_hide_the_customers(page):
    before = pixels(page, PLAN)
    page.uncheck("[data-layer=customers]")
    wait_until_painted(page)
    assert pixels(page, PLAN)[..., 3].sum() < before[..., 3].sum()
    page.check("[data-layer=customers]")
    wait_until_painted(page)
    assert np.array_equal(pixels(page, PLAN), before)


def test_the_assumptions_name_files_but_no_folders(page, town, karhula):
    text = page.inner_text("#assumptions")
    assert re.search(r"file\s+karhula.osm.pbf", text)
    assert re.search(r"seed\s+7", text)
    assert text.count("illustrative and unsourced") == 2
    assert "OpenStreetMap" in page.inner_text("#map")
    assert str(karhula.parent) not in (town[1] / "report.html").read_text("utf-8")


@pytest.mark.parametrize("root_lon", [30.0, 179.997])
def test_the_map_is_to_scale_and_a_click_tells_of_what_is_there(browser, tmp_path, root_lon):
    path = write(tmp_path, village.scenario(tmp_path, root_lon), graph=village.roads(root_lon))
    with report_page(browser, path) as page:
        unserved = painted(page, PLAN, style.UNSERVED).mean(axis=0)
        assert page.inner_text(".scale") == "100 m"
        px_per_m = page.locator(".scale").bounding_box()["width"] / 100
        click_map(page, *unserved)
        reason = {"Ordered": "28 Oct 2027", "Unserved": "too far from a road"}
        assert card(page) == ("Customer far", reason)
        click_map(page, *(unserved + np.array([300, 1000]) * px_per_m))
        assert card(page) == (
            "Server 2",
            {
                "Opened": "11 Apr 2027",
                "Caused by": "customer b",
                "Cost": "1,500.00 USD",
                "Its backbone": "1.0 km, 3,000.00 USD",
                "Load": "2 customers",
            },
        )
        slide(page, "#time", 150)
        assert card(page)[1]["Load"] == "1 customer, 2 in the end"
        assert "illustrative" not in page.inner_text("main")
        assert "OpenStreetMap" not in page.inner_text("main")


def test_users_text_stays_text_and_fits_a_phone(browser, tmp_path):
    scenario = village.scenario(tmp_path, prefix=MARKUP, name=MARKUP)
    scenario["costs"]["currency"] = MARKUP
    path = write(tmp_path, scenario, graph=village.roads())
    html = path.read_text("utf-8")
    assert "<img src=x" not in html
    assert "<" not in re.search(r'id="data">(.*?)</script>\n', html, re.DOTALL)[1]
    with report_page(browser, path, PHONE, has_touch=True) as page:
        assert page.inner_text("h1") == MARKUP
        assert page.title().startswith(MARKUP)
        row, column = painted(page, PLAN, style.UNSERVED).mean(axis=0)
        page.tap(PLAN, position={"x": column, "y": row})
        assert card(page)[0] == f"Customer {MARKUP}far"
        page.select_option("#server", "1")
        assert card(page)[1]["Caused by"] == f"customer {MARKUP}b"
        assert page.locator("img").count() == 0
        assert fits_its_width(page)


def test_a_solved_plan_starts_from_existing_plant_in_its_own_colour(browser, tmp_path):
    scenario = village.scenario(tmp_path, existing=village.existing_plant(tmp_path))
    path = write(tmp_path, scenario, trunkline.solve, graph=village.roads())
    with report_page(browser, path) as page:
        assert "lower_bound" in figures(page, "data-figure")
        assert "open-all" not in page.inner_text("main")
        slide(page, "#time", 0)
        assert np.ptp(painted(page, PLAN, style.EXISTING)[:, 1]) > 200
        page.select_option("#server", label="pop")
        assert card(page)[0] == "Existing server pop"


def test_no_customers_leave_the_streets_and_the_root(browser, tmp_path):
    scenario = village.scenario(tmp_path, customers={"from": "roads", "count": 0}, construction={})
    with report_page(browser, write(tmp_path, scenario, graph=village.roads(), bound=True)) as page:
        assert set(figures(page, "data-now").values()) == {"0", "0 m"}
        assert pixels(page, STREETS).any()
        assert len(painted(page, PLAN, style.SERVER_COLOURS[0]))


def test_roads_without_coordinates_get_a_diagram(browser, tmp_path):
    path = write(tmp_path, table_scenario(tmp_path, village.STREETS, [2, 3]))
    with report_page(browser, path) as page:
        assert "this is a diagram" in page.inner_text(".aggregated")
        assert page.is_hidden(".scale")
        assert len(painted(page, PLAN, style.ACCESS)) > 100
        assert figures(page, "data-now")["cost.total"] == "3,600.00"
        assert len(painted(page, "#cost-chart", style.COST_COLOURS["access"])) > 1000
        assert fits_its_width(page)


def test_a_large_map_aggregates_and_says_so(browser, tmp_path, monkeypatch):
    monkeypatch.setattr(plan_map, "MAX_DOTS", 20)
    monkeypatch.setattr(plan_map, "MAX_STRETCHES", 2)
    monkeypatch.setattr(sheet, "MAX_STREETS", 2)
    scenario = village.scenario(tmp_path, customers={"from": "roads", "count": 500})
    with report_page(browser, write(tmp_path, scenario, graph=village.roads())) as page:
        note = page.inner_text(".aggregated")
        assert "Above 20 customers the map aggregates" in note
        assert "drawn only where" in note
        assert "2 of 3 streets" in note
        counts = page.evaluate(
            """async () => {
                const { plans } = await unpack(JSON.parse(byId("data").textContent));
                return [...plans[0].map.dots.count];
            }"""
        )
        assert len(counts) <= 20
        assert sum(counts) == 500


def test_the_page_forbids_requests_and_is_the_same_each_time(town, tmp_path):
    result, out = town
    html = (out / "report.html").read_text("utf-8")
    policy = re.search(r'"Content-Security-Policy" content="(.*?)"', html)[1].replace("&#39;", "'")
    assert policy.startswith("default-src 'none';")
    assert not re.search(r"http|\*|'self'|unsafe-eval", re.sub(r"'sha256-.*?'", "", policy))
    result.write(tmp_path, ["report"])
    assert (tmp_path / "report.html").read_text("utf-8") == html


@pytest.mark.parametrize(
    ("message", "mailed"),
    [
        ("/home/ann/My maps/a.csv, row 3: see /tmp/b.csv", "a.csv, row 3: see b.csv"),
        (r"cannot read 'C:\Users\Ann Lee\a.csv'", "cannot read 'a.csv'"),
        ("roads.file=../maps/a.osm.pbf, seed=1", "roads.file=a.osm.pbf, seed=1"),
        ("way/42 costs 1/2.5 USD/m and/or more", "way/42 costs 1/2.5 USD/m and/or more"),
    ],
)
def test_messages_lose_their_folders(message, mailed):
    assert without_folders(message) == mailed


def test_settings_lose_their_folders_and_passwords():
    assert value_text("scenario.roads.file", "/srv/a, b (2)/town.gpkg") == "town.gpkg"
    assert value_text("policy.options.table", Path("/srv/weights")) == "weights"
    assert value_text("roads.overpass_url", "https://ann:pw@maps.example/?key=1") == "maps.example"


@pytest.mark.parametrize(
    ("ci", "ending"), [("", pytest.skip.Exception), ("true", pytest.fail.Exception)]
)
def test_a_missing_browser_skips_the_tests_but_fails_them_in_ci(monkeypatch, ci, ending):
    monkeypatch.setenv("PATH", "")
    monkeypatch.setenv("CI", ci)
    with pytest.raises(ending, match="chromium is not on PATH"):
        chromium().__enter__()
