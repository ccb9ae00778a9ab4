"""Cases small enough to check on paper."""

from collections import Counter

import pytest
from pytest import approx  # noqa: PT013

import trunkline
from tests.cases import DEGREE_M, table_scenario, write_osm, write_table
from trunkline import InputError

ROAD = [(0, 1, 100), (1, 2, 100), (2, 3, 100)]


def homes_scenario(folder, **customers):
    orders = [("flats", 1, 6), ("house", 2, 1), ("ruin", 3, 0), ("pair", 3, 2), ("shop", 1, 1)]
    scenario = table_scenario(folder, ROAD, orders, order_columns=("id", "node", "homes"))
    scenario["customers"] |= customers
    return scenario


def street_scenario(folder, orders, **tables):
    """One road, 1,000 m due east along the equator, with the root at its west end."""
    roads = write_osm(
        folder / "road.osm", {1: (0, 0), 2: (1000, 0)}, [([1, 2], {"highway": "residential"})]
    )
    rows = [(north / DEGREE_M, east / DEGREE_M) for east, north in orders]
    customers = {"file": write_table(folder / "orders.csv", rows, ["lat", "lon"])}
    return {"roads": {"file": roads}, "root": {"node": 1}, "customers": customers, **tables}


def test_a_home_joins_the_middle_of_its_road_and_pays_for_its_drop(tmp_path):
    result = trunkline.run(street_scenario(tmp_path, [(400, 30)], costs={"drop_per_m": 5.0}))
    customer = result.customers.iloc[0]
    assert (customer.access_m, customer.drop_m) == approx((400, 30), abs=0.02)
    expected = {"servers": 0, "access": 800, "backbone": 0, "drop": 150, "total": 950}
    assert result.summary["cost"] == approx(expected, abs=0.1)


def test_drops_are_added_to_the_total_the_hindsight_cost_and_the_bound_alike(tmp_path):
    scenario = street_scenario(tmp_path, [(400, 30)], costs={"drop_per_m": 5.0})
    hindsight = trunkline.run(scenario, bound=True).summary["hindsight"]
    assert (hindsight["cost"], hindsight["lower_bound"]) == approx((950, 950), abs=0.1)
    assert trunkline.solve(scenario).summary["lower_bound"] == approx(950, abs=0.1)


def test_a_long_road_has_a_site_every_250_metres(tmp_path):
    # The site at 500 m opens. Links: customer to root, 520 m; then site to customer, 20 m.
    costs = {"server": 100.0, "backbone_per_m": 2.0}
    result = trunkline.run(street_scenario(tmp_path, [(520, 10)], costs=costs))
    assert result.customers.access_m[0] == approx(20, abs=0.02)
    assert list(result.backbone.length_m) == approx([20, 250, 250, 20], abs=0.02)
    assert list(result.backbone.v[:3])[-1] == "1"
    assert list(result.backbone.u[1:3]) == list(result.backbone.v[:2])


def test_a_home_far_off_the_map_is_unserved_free_and_warned_of(tmp_path):
    scenario = street_scenario(tmp_path, [(100, 10), (100, 6000)], costs={"drop_per_m": 1.0})
    result = trunkline.run(scenario)
    assert list(result.customers.status) == ["served", "too far from a road"]
    assert result.summary["cost"]["total"] == approx(210, abs=0.1)
    assert result.warnings == ["1 of 2 customers are unserved: 1 too far from a road."]


def test_without_a_count_each_row_is_one_customer_in_file_order(tmp_path):
    result = trunkline.run(homes_scenario(tmp_path))
    assert list(result.customers.id) == ["flats", "house", "ruin", "pair", "shop"]
    assert "homes is not used" in result.warnings[0]


def test_full_take_up_draws_each_home_once(tmp_path):
    customers = trunkline.run(homes_scenario(tmp_path, take_up=1.0)).customers
    flats = [f"flats#{k}" for k in range(1, 7)]
    assert sorted(customers.id) == [*flats, "house", "pair#1", "pair#2", "shop"]
    assert Counter(customers.node) == {"1": 7, "2": 1, "3": 2}


@pytest.mark.parametrize(("take_up", "count"), [(0.0, 0), (0.3, 3), (0.44, 4), (0.45, 5)])
def test_take_up_is_a_share_of_homes_not_of_rows(tmp_path, take_up, count):
    assert len(trunkline.run(homes_scenario(tmp_path, take_up=take_up)).customers) == count


def test_every_home_is_as_likely_to_order(tmp_path):
    scenario = homes_scenario(tmp_path, count=5)
    drawn = [trunkline.run(scenario | {"seed": seed}).customers.id for seed in range(40)]
    flats = sum(ids.str.startswith("flats").sum() for ids in drawn)
    assert flats == approx(40 * 3, abs=16)  # three standard deviations


def test_more_customers_than_homes_are_refused(tmp_path):
    with pytest.raises(InputError, match="only 10 homes"):
        trunkline.run(homes_scenario(tmp_path, count=11))


def test_a_larger_count_keeps_the_first_customers(tmp_path):
    few, more = (trunkline.run(homes_scenario(tmp_path, count=n)).customers for n in (4, 9))
    assert list(few.id) == list(more.id[:4])


def test_one_seed_gives_every_policy_the_same_customers(karhula):
    scenario = {"roads": {"file": karhula}, "customers": {"from": "roads", "count": 200}}

    def customers(**overrides):
        return trunkline.run(scenario | overrides).customers[["day", "node"]]

    assert customers().equals(customers(policy={"name": "witness", "siting": "meyerson"}))
    assert not customers().equals(customers(seed=1))


def test_what_a_tables_reader_warns_of_is_kept_with_the_result(tmp_path, caplog):
    sites = write_table(tmp_path / "sites.csv", [(1, 5)], ["node", "costs"])
    result = trunkline.run(table_scenario(tmp_path, ROAD, [1], sites={"file": sites}))
    assert len(result.warnings) == 1
    assert "'costs'" in result.warnings[0]
    assert caplog.messages == result.warnings
