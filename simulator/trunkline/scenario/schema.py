"""The keys of a scenario file, with their defaults and their ranges."""

import datetime
from dataclasses import dataclass, field
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import (
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    PrivateAttr,
    field_validator,
    model_validator,
)

from trunkline.scenario import limits

# Within a table, keys from just one of a group's choices may be given.
CHOICES: dict[str, list[list[tuple[str, ...]]]] = {
    "roads": [[("file",), ("place",), ("bbox",)]],
    "root": [[("node",), ("lat", "lon")]],
    "customers": [[("file",), ("from",)], [("count",), ("take_up",)]],
}


def _no_boolean(value: Any) -> Any:
    # pydantic would take true for 1. NumPy's boolean is no subclass of Python's, so go by name.
    if type(value).__name__ == "bool":
        raise ValueError(f"must be a number, not {str(value).lower()}")
    return value


def _whole_number_as_text(value: Any) -> Any:
    return str(value) if type(value) is int else value


def _name_or_number(value: Any) -> Any:
    if isinstance(value, str) and value.strip():
        return value.strip()
    if isinstance(value, float) and value.is_integer():
        return int(value)
    if hasattr(value, "__index__") and not isinstance(value, bool):
        return int(value)
    raise ValueError(f"must be a whole number or text in quotes, not {value!r}")


Number = Annotated[float, BeforeValidator(_no_boolean)]
Whole = Annotated[int, BeforeValidator(_no_boolean)]
Text = Annotated[str, BeforeValidator(_whole_number_as_text)]
Label = Annotated[int | str, BeforeValidator(_name_or_number)]

Amount = Annotated[Number, Field(ge=0, le=limits.MAX_PRICE)]
Positive = Annotated[Number, Field(gt=0, le=limits.MAX_PRICE)]
Share = Annotated[Number, Field(ge=0, le=1)]
Factor = Annotated[Number, Field(ge=1 / limits.MAX_FACTOR, le=limits.MAX_FACTOR)]
Days = Annotated[Number, Field(ge=0, le=limits.MAX_DAYS)]
Count = Annotated[Whole, Field(ge=1, le=limits.MAX_CUSTOMERS)]


class Table(BaseModel):
    """A table of keys that cannot change, and refuses keys that it does not know."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)


class FileTable(Table):
    """A table that names files, with the options for reading them."""

    sheet: Label | None = None  # a name, or a position counted from 1
    layer: Text | None = None
    crs: Label | None = None
    date_format: str | None = None
    encoding: Text | None = None
    decimal: Literal[".", ","] | None = None

    @field_validator("encoding")
    @classmethod
    def _is_an_encoding(cls, name: str | None) -> str | None:
        try:
            "a".encode(name or "utf-8")
        except (LookupError, ValueError):
            raise ValueError(f'{name!r} is no known encoding; try "utf-8" or "cp1252"') from None
        return name

    @field_validator("date_format")
    @classmethod
    def _is_a_date_format(cls, pattern: str | None) -> str | None:
        if pattern is not None and "%y" not in pattern.lower():
            raise ValueError('must use strptime codes and hold a year, as in "%d/%m/%Y"')
        return pattern


class Roads(FileTable):
    """Where the roads come from. It names no source when the caller brings a graph."""

    file: Path | None = None
    place: Annotated[Text, Field(min_length=1)] | None = None
    bbox: tuple[Number, Number, Number, Number] | None = None
    highways: tuple[str, ...] | None = None
    overpass_url: str | None = None
    nominatim_url: str | None = None
    cache_folder: Path | None = None

    @field_validator("bbox", mode="before")
    @classmethod
    def _has_four_sides(cls, box: Any) -> Any:
        if box is not None and (not hasattr(box, "__len__") or len(box) != 4):
            raise ValueError("must be four numbers: [west, south, east, north]")
        return box

    @field_validator("bbox")
    @classmethod
    def _is_on_earth(cls, box: tuple[float, ...] | None) -> tuple[float, ...] | None:
        if box is not None:
            # West may exceed east: such a box lies across longitude 180.
            west, south, east, north = box
            if not (-90 <= south < north <= 90 and west != east and max(map(abs, box)) <= 180):
                raise ValueError(
                    "must be [west, south, east, north] in degrees, with south below north"
                )
        return box

    @field_validator("highways", mode="before")
    @classmethod
    def _is_a_list_of_classes(cls, classes: Any) -> Any:
        if isinstance(classes, str):
            return [name.strip() for name in classes.split(",")]
        if isinstance(classes, list | tuple) and not classes:
            raise ValueError("is empty, which keeps no road; name a class, or leave the key out")
        return classes

    @field_validator("overpass_url", "nominatim_url")
    @classmethod
    def _is_a_web_address(cls, url: str | None) -> str | None:
        if url is not None and not url.lower().startswith(("http://", "https://")):
            raise ValueError("must start with http:// or https://")
        return url

    @model_validator(mode="after")
    def _has_one_source(self) -> Self:
        given = [key for key in ("file", "place", "bbox") if getattr(self, key) is not None]
        if len(given) > 1:
            raise ValueError(f"has {' and '.join(given)}; keep just one of them")
        return self


class Root(Table):
    """Where the backbone starts. Left empty, it is the site nearest the middle of the premises."""

    lat: Number | None = None
    lon: Number | None = None
    node: Label | None = None

    @model_validator(mode="after")
    def _is_one_place(self) -> Self:
        if self.lat is None and self.lon is None:
            return self
        if self.node is not None:
            raise ValueError("has both node and coordinates; keep either node, or lat and lon")
        if self.lat is None or self.lon is None:
            raise ValueError("needs both lat and lon")
        if abs(self.lat) > 90 or abs(self.lon) > 180:
            exchanged = abs(self.lon) <= 90 and abs(self.lat) <= 180
            mend = "They fit when exchanged; swap them" if exchanged else "Give degrees, not metres"
            raise ValueError(
                f"lat = {self.lat}, lon = {self.lon} is no latitude and longitude. {mend}"
            )
        return self


class Costs(Table):
    """Prices. The defaults for access and for a server are illustrative and unsourced."""

    currency: str = "USD"
    access_per_m: Annotated[Number, Field(ge=limits.MIN_ACCESS_PRICE, le=limits.MAX_PRICE)] = 2.0
    backbone_per_m: Amount = 20.0
    server: Amount = 10000.0
    drop_per_m: Amount = 0.0


class Terrain(FileTable):
    """Factors on a road's length, for access and backbone alike."""

    highway: dict[str, Factor] = {}
    bridge: Factor = 1.0
    tunnel: Factor = 1.0
    zones: Path | None = None
    no_dig: Path | None = None
    zones_layer: Text | None = None
    no_dig_layer: Text | None = None


class Sites(FileTable):
    """Where a server may open."""

    file: Path | None = None
    spacing_m: Annotated[Number, Field(ge=1, le=limits.MAX_PRICE)] = 250.0


class Customers(FileTable):
    """Who orders: a list, or a number drawn from premises or along the roads."""

    file: Path | None = None
    source: Literal["buildings", "roads"] | None = Field(None, alias="from")
    count: Annotated[Whole, Field(ge=0, le=limits.MAX_CUSTOMERS)] | None = None
    take_up: Share | None = None

    @model_validator(mode="after")
    def _has_one_source_and_size(self) -> Self:
        if self.file is None and self.source is None:
            raise ValueError('needs file = "orders.csv", or from = "buildings" or "roads"')
        if self.file is not None and self.source is not None:
            raise ValueError("has file and from; keep just one of them")
        if self.count is not None and self.take_up is not None:
            raise ValueError("has count and take_up; keep just one of them")
        if self.source == "roads" and self.count is None:
            raise ValueError('from = "roads" needs a count, as roads have no homes to take up')
        return self


class Arrivals(Table):
    """When the customers order, unless their file says so."""

    process: Literal["poisson", "bass"] = "poisson"
    p: Annotated[Number, Field(ge=1e-9, le=100)] | None = None  # innovation, a year
    q: Annotated[Number, Field(ge=0, le=100)] | None = None  # imitation, a year
    start: datetime.date = datetime.date(2027, 1, 1)
    years: Annotated[Number, Field(gt=0, le=limits.MAX_YEARS)] = 5.0

    @field_validator("start", mode="before")
    @classmethod
    def _is_a_date(cls, start: Any) -> datetime.date:
        # pydantic would take a bare number for seconds since 1970.
        try:
            moment = datetime.datetime.fromisoformat(str(start).strip())
        except ValueError:
            raise ValueError(f"must be a date such as 2027-01-01, not {start!r}") from None
        if moment.time() != datetime.time():
            raise ValueError("must be a date without a time of day")
        if not limits.FIRST_YEAR <= moment.year <= limits.LAST_YEAR:
            raise ValueError(f"must lie in the years {limits.FIRST_YEAR} to {limits.LAST_YEAR}")
        return moment.date()

    @model_validator(mode="after")
    def _has_what_the_process_needs(self) -> Self:
        if self.process == "bass" and (self.p is None or self.q is None):
            raise ValueError('process = "bass" needs both p and q, such as p = 0.03 and q = 0.38')
        # A stated "poisson" may sit over an inherited p and q; an unstated one is an oversight.
        if "process" not in self.model_fields_set and (self.p, self.q) != (None, None):
            raise ValueError('p and q count only with process = "bass"; add that, or remove them')
        return self


class Policy(FileTable):
    """The rule that decides, and what it is told in advance."""

    name: str = "sample-augment"
    siting: Literal["primal-dual", "meyerson"] = "primal-dual"
    expected_customers: Count | None = None
    forecast: Path | None = None
    options: dict[str, Any] = {}  # for a user's own policy


class Existing(FileTable):
    """Plant that is already there, at no charge."""

    servers: Path | None = None
    backbone: Path | None = None
    servers_layer: Text | None = None
    backbone_layer: Text | None = None


class Limits(Table):
    """Engineering limits, and how far from a road a point may lie."""

    reach_m: Positive | None = None
    ports: Annotated[Whole, Field(ge=1, le=2**31 - 1)] | None = None
    snap_m: Amount = 250.0


class Construction(Table):
    """Crews, their pace and their budget."""

    crews: Annotated[Whole, Field(ge=1, le=limits.MAX_CREWS)] = 2
    backbone_m_per_day: Annotated[Number, Field(ge=0.001, le=limits.MAX_PRICE)] = 150.0
    server_days: Days = 20.0
    install_days: Days = 0.25
    yearly_budget: Positive | None = None


class Finance(Table):
    """What turns a plan into a cash flow."""

    revenue_per_month: Amount = 0.0
    opex_share: Share = 0.0
    discount_rate: Share = 0.0
    years: Annotated[Whole, Field(ge=1, le=limits.MAX_YEARS)] | None = None


@dataclass(frozen=True)
class Origin:
    """The files that a scenario was read from. Equal scenarios may come from different ones."""

    chain: tuple[Path, ...] = field(default=(), compare=False)


class Scenario(Table):
    """A whole scenario, after `extends` and overrides, with every path absolute."""

    name: Text = ""
    seed: Annotated[Whole, Field(ge=0, le=limits.MAX_SEED)] = 0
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

    _origin: Origin = PrivateAttr(default=Origin())

    @property
    def chain(self) -> tuple[Path, ...]:
        """The scenario's own file, then each file that it extends. Empty for a mapping."""
        return self._origin.chain
