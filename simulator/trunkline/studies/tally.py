"""What is kept of each run as it comes in: one row of numbers, and a count of what it built."""

import numpy as np

from trunkline.report.measures import MEASURES, figures_of
from trunkline.studies.load import Study
from trunkline.studies.packing import unpack
from trunkline.studies.work import Ending, Failed, Finished
from trunkline.support.arrays import Floats, Ints

# Their columns are there even if no run has a value for them. Any other comes with its first value.
_FIXED_COLUMNS = {"bound", "construction", "finance"}

# More maps than anyone looks through would only fill memory, and the report.
MAX_MAPS = 100


class Built:
    """In how many runs each node or edge was built. Most never are, and take no room."""

    def __init__(self) -> None:
        self.item: Ints = np.empty(0, np.int32)
        self.count: Ints = np.empty(0, np.int32)

    def add(self, items: Ints) -> None:
        places = np.searchsorted(self.item, items)
        if (is_new := np.append(self.item, -1)[places] != items).any():
            self.item = np.insert(self.item, places[is_new], items[is_new])
            self.count = np.insert(self.count, places[is_new], 0)
        self.count[places + is_new.cumsum() - is_new] += 1


class RunTotals:
    """Nothing in it depends on the order in which runs end."""

    def __init__(self, study: Study, fingerprints: list[str]) -> None:
        self._seeds, self._maps_trenches = study.seeds, study.maps_trenches
        # Cases that come to the same scenario share their runs.
        self._alike: dict[str, list[int]] = {}
        for case, fingerprint in enumerate(fingerprints):
            self._alike.setdefault(fingerprint, []).append(case)
        shape = len(study.cases), len(study.seeds)
        self.finished = np.zeros(shape, np.bool_)
        self._figures = {
            name: self._blank()
            for name, measure in MEASURES.items()
            if not measure.needs
            or measure is study.measure
            or (_FIXED_COLUMNS & {*measure.needs} and study.can_give(measure))
        }
        self.errors: dict[int, str] = {}  # by run
        mapped = sorted({study.baseline, *range(min(len(study.cases), MAX_MAPS))})
        self.built = {case: (Built(), Built()) for case in mapped}  # sites and edges

    def _blank(self) -> Floats:
        return np.full(self.finished.shape, np.nan)

    @property
    def columns(self) -> list[str]:
        known = [name for name in MEASURES if name in self._figures]
        return known + sorted(self._figures.keys() - MEASURES.keys())

    def __getitem__(self, column: str) -> Floats:
        """By case and replication; NaN where a run failed or has no such figure."""
        return self._figures[column] if column in self._figures else self._blank()

    def to_do(self) -> list[int]:
        """A replication at a time, so that quick and slow cases mix and the time left is true."""
        cases = np.array([alike[0] for alike in self._alike.values()])
        replication, place = np.nonzero(~self.finished[cases].T)
        runs: list[int] = (cases[place] * len(self._seeds) + replication).tolist()
        return runs

    def add(self, fingerprint: str, seed: int, ending: Ending) -> None:
        """A run that is no part of the study, or is here already, is ignored."""
        if seed not in self._seeds:
            return
        replication = self._seeds.index(seed)
        for case in self._alike.get(fingerprint, ()):
            if isinstance(ending, Failed):
                self.errors[case * len(self._seeds) + replication] = ending.cause
            elif not self.finished[case, replication]:
                self._count(case, replication, ending)

    def _count(self, case: int, replication: int, run: Finished) -> None:
        self.finished[case, replication] = True
        for name, figure in figures_of(run.summary).items():
            self._figures.setdefault(name, self[name])[case, replication] = figure
        edges = (self._maps_trenches and run.trenches) or run.edges
        for built, packed in zip(self.built.get(case, ()), (run.sites, edges), strict=False):
            built.add(unpack(packed))
