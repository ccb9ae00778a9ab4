from collections import Counter

import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from trunkline.studies.tally import Built


@given(st.lists(st.sets(st.integers(0, 20))))
def test_each_item_is_counted_once_for_each_run_that_built_it(runs):
    built = Built()
    for run in runs:
        built.add(np.array(sorted(run), np.int32))
    expected = sorted(Counter(item for run in runs for item in run).items())
    assert list(zip(built.item, built.count, strict=True)) == expected
