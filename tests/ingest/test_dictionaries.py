import pyarrow as pa
import pytest
from hypothesis import given
from hypothesis import strategies as st

from corra.ingest import dictionaries

IDS = st.lists(st.text("ab\0é😀", max_size=3), max_size=12)


def sliced(ids):
    return pa.array(["before", *ids, "after"], pa.large_string())[1:-1]


@given(known=IDS, pieces=st.lists(IDS, min_size=1, max_size=4), few=st.sampled_from([0, 100]))
def test_known_ids_keep_their_numbers_and_each_new_one_is_added_once(known, pieces, few):
    known, arrived = list(dict.fromkeys(known)), [text for piece in pieces for text in piece]
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(dictionaries, "_FEW", few)
        patch.setattr(dictionaries, "_SPAN", 5)
        dictionary, codes = dictionaries.extend_dictionary(sliced(known), list(map(sliced, pieces)))
    ids = dictionary.to_pylist()
    assert ids[: len(known)] == known
    assert sorted(ids) == sorted({*known, *arrived})
    assert [ids[code] for code in codes] == arrived
