"""The kernels for spans of text, against the methods of ``bytes``."""

import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st

from corra.support.kernels import lean_kernel
from corra.support.spans import WIDTH, copy_span, find_any, same_span

TEXTS = st.lists(st.sampled_from([b"a", b"b", b"\xff", b"\n", b"x" * 29]), max_size=12).map(b"".join)
PLACES = st.integers(0, 10**6)


def all_three(text, start, end, other, target):
    return (
        find_any(text, start, end, 97, 255, 10),
        same_span(text, start, other, start, end - start),
        copy_span(text, start, end, target, 3),
    )


compiled = lean_kernel(all_three)


@settings(max_examples=200, deadline=None)
@given(text=TEXTS, places=st.tuples(PLACES, PLACES), changed=PLACES)
def test_compiled_and_as_python(text, places, changed):
    start, end = sorted(place % (len(text) + 1) for place in places)
    other = bytearray(text + b"!")
    other[changed % len(other)] = 0
    first = min([end, *(at for byte in b"a\xff\n" if (at := text.find(byte, start)) >= 0)])
    for run in (all_three, compiled):
        target = np.zeros(3 + end - start + WIDTH, np.uint8)
        found = run(np.frombuffer(text, np.uint8), start, end, np.frombuffer(other, np.uint8), target)
        assert found == (first, text[start:end] == other[start:end], 3 + end - start)
        assert target[: found[2]].tobytes() == bytes(3) + text[start:end]
