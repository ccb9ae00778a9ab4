import numpy as np
import pytest
from pytest import approx  # noqa: PT013

import trunkline
from tests.cases import table_scenario
from trunkline import InputError
from trunkline.simulation import arrivals
from trunkline.simulation.ordering import Ordering

RULES = {"crews": 1, "backbone_m_per_day": 10.0, "server_days": 5.0, "install_days": 1.0}


def build(folder, orders, server=50.0, **rules):
    """root --100 m-- 1 --100 m-- 2. At these prices a customer opens a server where it is."""
    return trunkline.run(
        table_scenario(
            folder, [(0, 1, 100), (1, 2, 100)], orders, order_columns=("id", "node", "day"),
            costs={"access_per_m": 1.0, "backbone_per_m": 1.0, "server": server},
            construction=RULES | rules, arrivals={"years": 1},
        )
    )  # fmt: skip


def test_the_exact_trace_of_one_crew(tmp_path):
    events = build(tmp_path, [("a", 1, 2), ("b", 0, 7)]).timeline.fillna({"customer": ""})
    assert list(zip(events.day, events.event, events.customer, strict=True)) == [
        (2, "customer_arrived", "a"),
        (2, "server_opened", "a"),
        (2, "link_bought", "a"),
        (2, "customer_connected", "a"),
        (2, "work_started", ""),  # the server
        (7, "customer_arrived", "b"),
        (7, "customer_connected", "b"),
        (7, "work_started", ""),  # its link, ordered before b's install
        (17, "link_live", ""),
        (17, "server_live", ""),
        (17, "work_started", "a"),
        (18, "customer_live", "a"),
        (18, "work_started", "b"),
        (19, "customer_live", "b"),
    ]


def test_a_server_waits_for_all_the_backbone_between_it_and_the_root(tmp_path):
    scenario = table_scenario(
        tmp_path, [(0, 1, 1000), (1, 2, 60)], [(1, 0), (2, 0)], order_columns=("node", "day"),
        costs={"access_per_m": 1.0, "backbone_per_m": 1.0, "server": 50.0},
        construction=RULES | {"crews": 9},
    )  # fmt: skip
    result = trunkline.run(scenario)
    assert list(result.servers.live_day) == [100, 100]  # the second's own link took 6 days
    assert list(result.customers.live_day) == [101, 101]


def test_work_goes_on_past_the_horizon_and_is_counted_as_backlog(tmp_path):
    # The horizon is day 365. One install ends exactly on it, and the next a day later.
    result = build(tmp_path, [("a", 0, 364), ("b", 0, 364)])
    assert list(result.customers.live_day) == [365, 366]
    works = result.summary["construction"]
    assert works["backlog"] == {"peak": 2, "at_horizon": 1}
    assert works["wait_days"] == {"mean": 1.5, "median": 1.5, "p95": 1.95}
    assert works["crew_use"] == approx(2 / 366, abs=1e-6)


def test_a_budget_holds_back_the_job_that_does_not_fit(tmp_path):
    result = build(tmp_path, [("a", 1, 0)], yearly_budget=120.0)
    assert list(result.cashflow.capital) == [50, 100]
    assert list(result.servers.live_day) == [375]


def test_a_job_dearer_than_a_years_budget_is_paid_over_several(tmp_path):
    # 2027 pays 40 of the server; 2028 the other 10 and 30 of the link; then 40, then 30.
    result = build(tmp_path, [("a", 1, 0)], yearly_budget=40.0)
    assert list(result.cashflow.servers) == [40, 10, 0, 0]
    assert list(result.cashflow.backbone) == [0, 30, 40, 30]
    assert list(result.servers.live_day) == [365 + 366 + 365 + 10]


@pytest.mark.parametrize("rules", [{"yearly_budget": 0.001}, {"backbone_m_per_day": 1e-6}])
def test_work_that_would_never_end_is_refused(tmp_path, rules):
    with pytest.raises(InputError, match=r"construction"):
        build(tmp_path, [("a", 1, 0)], **rules)


@pytest.mark.parametrize("load", [0.4, 0.7])
def test_waiting_with_one_crew_agrees_with_the_md1_formula(tmp_path, load):
    count, horizon = 60_000, 1826
    service = load * horizon / count
    scenario = table_scenario(
        tmp_path, [(0, 1, 1)], [(0, count)], order_columns=("node", "homes"),
        construction={"crews": 1, "install_days": service},
    )  # fmt: skip
    scenario["customers"]["count"] = count
    result = trunkline.run(scenario)
    queued = (result.customers.live_day - result.customers.day).to_numpy() - service
    assert queued.mean() == approx(load * service / (2 * (1 - load)), rel=0.05)
    assert np.mean(queued < 1e-8) == approx(1 - load, abs=0.01)
    assert result.summary["construction"]["crew_use"] == approx(load, abs=1e-3)


def test_construction_changes_no_decision(karhula):
    scenario = {"roads": {"file": karhula}, "customers": {"from": "buildings", "count": 500}}
    instant, built = trunkline.run(scenario), trunkline.run(scenario | {"construction": RULES})
    assert built.backbone.equals(instant.backbone)
    assert built.summary["cost"] == instant.summary["cost"]
    assert instant.customers.live_day.equals(instant.customers.day)
    assert (built.customers.live_day > built.customers.day).all()


@pytest.mark.parametrize("seed", range(12))
def test_batches_give_the_timeline_of_a_clock_that_stops_at_each_arrival(
    tmp_path, monkeypatch, seed
):
    rng = np.random.default_rng(seed)
    roads = [(k, rng.integers(k), 10 * rng.integers(1, 9)) for k in range(1, 30)]
    roads += [(*rng.choice(30, 2, replace=False), 50) for _ in range(15)]
    # Whole days and whole durations, so that many things fall on one instant.
    orders = [(rng.integers(30), day) for day in np.sort(rng.integers(0, 150, 120))]
    rules = {"crews": int(rng.choice([1, 3, 40])), "install_days": float(rng.integers(3))}
    scenario = table_scenario(
        tmp_path, roads, orders, order_columns=("node", "day"), seed=seed,
        costs={"access_per_m": 1.0, "backbone_per_m": 2.0, "server": 80.0},
        construction=RULES | rules | ({"yearly_budget": 900.0} if seed % 2 else {}),
        limits={"ports": 4, "reach_m": 70} if seed % 3 else {},
        **({"protection": {"cuts_per_1000_km": 20_000}} if seed % 4 == 0 else {}),
    )  # fmt: skip
    monkeypatch.setattr(arrivals, "_BATCH", 17)
    batched = trunkline.run(scenario)
    monkeypatch.setattr(arrivals, "_BATCH", 1)
    monkeypatch.setattr(Ordering, "catch_up_on_batch", Ordering.catch_up)
    plain = trunkline.run(scenario)
    assert batched.summary["servers"] > 3
    assert batched.timeline.equals(plain.timeline)
    assert batched.cashflow.equals(plain.cashflow)
