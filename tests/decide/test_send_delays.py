import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from corra.decide.remedies.delay_plans import _place
from corra.estimate.patterns import offsets
from tests import naive


@given(
    st.lists(st.lists(st.integers(0, 9), min_size=1, max_size=3), min_size=1, max_size=12), st.integers(0, 99)
)
def test_placing_equals_the_twin(wake_ups, seed):
    rng = np.random.default_rng(seed)
    load, order, most = rng.random(20), rng.permutation(len(wake_ups)), rng.uniform(0.3, 2)
    ranges, starts = np.zeros((len(wake_ups), 2), np.int64), offsets(np.array(list(map(len, wake_ups))))
    _place(np.concatenate(wake_ups), starts, order, load.copy(), 2, 3, most, ranges)
    assert dict(enumerate(map(tuple, ranges))) == naive.placed(wake_ups, order, load, 2, 3, most)
