"""What an output folder records for a later plan to build on."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from pydantic import BaseModel

from trunkline.roads import text
from trunkline.support.arrays import Flags, Floats
from trunkline.support.arrow import from_numpy, string

# The columns of inherited.csv. An `item` is a root, server, backbone, duct, trench or customer.
TEXT_COLUMNS = ("item", "id", "name", "node", "server", "server_node", "u", "v", "road")
NUMBER_COLUMNS = ("length_m", "ports", "opened", "weight", "access_m", "drop_m", "own_id")
SEGMENT_ITEMS = ("backbone", "duct", "trench")


class Record(BaseModel):
    """What `run.json` holds under `plant`, for a later plan's sake."""

    own_ids: bool = True  # the customers' ids are not row numbers
    crossings: list[tuple[str, str]] = []  # the ends of those that hold anything
    parallel_m: dict[str, float] = {}  # see `Labels`
    inherited: list[str] = []  # the lines of inherited.csv, where that is no file


@dataclass(frozen=True)
class Rows:
    """Rows with the columns of inherited.csv: Arrow strings, and floats with NaN for a gap."""

    table: Any

    def __len__(self) -> int:
        return int(self.table.num_rows)

    def __add__(self, others: "Rows") -> "Rows":
        return Rows(pa.concat_tables([self.table, others.table]))

    def text(self, name: str) -> Any:
        return text.whole(self.table[name])

    def numbers(self, name: str) -> Floats:
        return text.numbers(self.table[name].combine_chunks(), np.float64, np.nan)

    def are(self, *items: str) -> Flags:
        return text.flags(pc.is_in(self.text("item"), value_set=text.strings(items)))

    def where(self, chosen: Flags) -> "Rows":
        return Rows(self.table.filter(from_numpy(chosen)))


def rows_of(count: int, **given: Any) -> Rows:
    """Rows with some columns given, each as an array or as one value for all."""
    columns = {}
    for name in TEXT_COLUMNS:
        value = given.get(name)
        columns[name] = pa.repeat(string(value), count) if isinstance(value, str | None) else value
    for name in NUMBER_COLUMNS:
        values = np.full(count, given.get(name, np.nan), np.float64)
        columns[name] = text.take(from_numpy(values), np.arange(count), ~np.isnan(values))
    return Rows(pa.Table.from_arrays(list(columns.values()), list(columns)))
