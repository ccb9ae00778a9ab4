"""From a scenario's tables to the rows that its customers and its forecast come from."""

from dataclasses import replace

from trunkline.demand.weights import weighed
from trunkline.roads.sources.load import read_premises
from trunkline.scenario.schema import Scenario
from trunkline.support.errors import InputError
from trunkline.support.notices import warn
from trunkline.tables.records import Points


def read_customers(scenario: Scenario) -> Points | None:
    """The rows of the file, or the premises on the map. None if they are drawn along the roads."""
    wanted, roads, coverage = scenario.customers, scenario.roads, scenario.coverage
    if wanted.file is not None:
        from trunkline.tables.readers import read_points

        points = read_points(
            wanted.file,
            wanted.for_file("file"),
            role="customers",
            weight=wanted.weight,
            value=coverage.column if coverage else None,
            required=coverage is not None,
        )
        return weighed(points, wanted)
    if wanted.source in (None, "roads"):
        return None
    points = read_premises(
        roads,
        wanted.source,
        building_types=wanted.building_types,
        tags=wanted.tags,
        weight=wanted.weight or None,
        weight_default=wanted.weight_default,
        value=coverage.column if coverage else None,
    )
    return weighed(points, wanted)


def read_forecast(scenario: Scenario) -> Points | None:
    """The premises of `policy.forecast`, with the customers' own column of weights if it has it."""
    wanted, policy = scenario.customers, scenario.policy
    if policy.forecast is None:
        return None
    from trunkline.tables.readers import read_points

    options = policy.for_file("forecast")
    if not wanted.is_weighted:
        return replace(read_points(policy.forecast, options, role="premises"), weight=None)
    column = wanted.weight or str((wanted.columns or {})["weight"])
    try:
        return weighed(read_points(policy.forecast, options, "premises", weight=column), wanted)
    except InputError as error:
        points = read_points(policy.forecast, options, role="premises")
        warn("Each customer of policy.forecast is taken to weigh 1. %s", error)
        return replace(points, weight=None)
