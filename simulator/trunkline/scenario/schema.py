"""The keys of a scenario file, with their defaults and their ranges."""

import datetime
from pathlib import Path
from typing import Annotated, Any, Literal

from pydantic import BaseModel, ConfigDict, Field

Amount = Annotated[float, Field(ge=0)]
Positive = Annotated[float, Field(gt=0)]


class Table(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)


class FileTable(Table):
    """A table that names files, with the options for reading them."""

    sheet: str | int | None = None
    layer: str | None = None
    crs: str | int | None = None
    date_format: str | None = None
    encoding: str | None = None
    decimal: Literal[".", ","] | None = None


class Roads(FileTable):
    file: Path | None = None
    place: str | None = None
    bbox: tuple[float, float, float, float] | None = None
    highways: tuple[str, ...] | None = None
    overpass_url: str | None = None
    nominatim_url: str | None = None
    cache_folder: Path | None = None


class Root(Table):
    lat: float | None = None
    lon: float | None = None
    node: int | str | None = None


class Costs(Table):
    currency: str = "USD"
    access_per_m: Positive = 2.0
    backbone_per_m: Amount = 20.0
    server: Amount = 10000.0
    drop_per_m: Amount = 0.0


class Terrain(FileTable):
    highway: dict[str, Positive] = {}
    bridge: Positive = 1.0
    tunnel: Positive = 1.0
    zones: Path | None = None
    no_dig: Path | None = None


class Sites(FileTable):
    file: Path | None = None
    spacing_m: Positive = 250.0


class Customers(FileTable):
    file: Path | None = None
    source: Literal["buildings", "roads"] | None = Field(None, alias="from")
    count: int | None = None
    take_up: float | None = None


class Arrivals(Table):
    process: Literal["poisson", "bass"] = "poisson"
    p: Positive | None = None
    q: Amount | None = None
    start: datetime.date = datetime.date(2027, 1, 1)
    years: Positive = 5.0


class Policy(FileTable):
    name: str = "sample-augment"
    siting: Literal["primal-dual", "meyerson"] = "primal-dual"
    expected_customers: int | None = None
    forecast: Path | None = None
    options: dict[str, Any] = {}  # for a user's own policy


class Existing(FileTable):
    servers: Path | None = None
    backbone: Path | None = None


class Limits(Table):
    reach_m: Positive | None = None
    ports: int | None = None
    snap_m: Amount = 250.0


class Construction(Table):
    crews: int = 2
    backbone_m_per_day: Positive = 150.0
    server_days: Amount = 20.0
    install_days: Amount = 0.25
    yearly_budget: Positive | None = None


class Finance(Table):
    revenue_per_month: Amount = 0.0
    opex_share: Amount = 0.0
    discount_rate: Amount = 0.0


class Scenario(Table):
    """A whole scenario, after `extends` and overrides, with every path absolute."""

    name: str = ""
    seed: int = 0
    roads: Roads
    root: Root = Root()
    costs: Costs = Costs()
    terrain: Terrain = Terrain()
    sites: Sites = Sites()
    customers: Customers
    arrivals: Arrivals = Arrivals()
    policy: Policy = Policy()
    existing: Existing = Existing()
    limits: Limits = Limits()
    construction: Construction | None = None
    finance: Finance | None = None
