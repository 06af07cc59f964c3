"""Searching, comparing and copying short spans of text in a kernel, 32 bytes at a time.

A loop over single bytes ends at a place that the processor cannot foresee, and that costs more than the
bytes do. numba has no vector types, so three operations are written in LLVM's terms, for any processor.
"""

from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.extending import intrinsic, overload

from corra.support.kernels import Bytes, inner_kernel

WIDTH = 32

_VECTOR = ir.VectorType(ir.IntType(8), WIDTH)


@inner_kernel
def find_any(text: Bytes, at: int, end: int, one: int, two: int, three: int) -> int:
    """The first place of any of three bytes, or else ``end``. The text must hold one, or reach to ``end``."""
    while at + WIDTH <= len(text):
        ahead = _first_of(text, at, one, two, three)
        at += ahead
        if ahead < WIDTH or at >= end:
            return min(at, end)
    while at < end and text[at] != one and text[at] != two and text[at] != three:
        at += 1
    return at


@inner_kernel
def same_span(one: Bytes, start: int, other: Bytes, other_start: int, length: int) -> bool:
    """Whether two spans are equal. Each must lie within its array as far as they agree."""
    done = 0
    while start + done + WIDTH <= len(one) and other_start + done + WIDTH <= len(other):
        alike = _alike(one, start + done, other, other_start + done)
        done += alike
        if alike < WIDTH or done >= length:
            return done >= length
    while done < length and one[start + done] == other[other_start + done]:
        done += 1
    return done == length


@inner_kernel
def copy_span(text: Bytes, start: int, end: int, target: Bytes, size: int) -> int:
    """Copy to ``target[size:]``, and return the new size. Up to ``WIDTH`` bytes after it are overwritten."""
    after = size + max(0, end - start)
    while start < end and start + WIDTH <= len(text):
        _move(text, start, target, size)
        start, size = start + WIDTH, size + WIDTH
    for ahead in range(end - start):
        target[size + ahead] = text[start + ahead]
    return after


def _compiled_as(emit: Callable[..., Any]) -> Callable[[Callable[..., int]], Callable[..., int]]:
    """In a kernel, replace a function by what ``emit`` builds. An array and a place become one pointer."""

    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        kinds, values = list(signature.args[0]), []
        given = [builder.extract_value(arguments[0], index) for index in range(len(kinds))]
        for index, (kind, value) in enumerate(zip(kinds, given, strict=True)):
            if isinstance(kind, types.Array):
                values.append(context.make_array(kind)(context, builder, value).data)
            elif isinstance(kinds[index - 1], types.Array):
                place = builder.gep(values.pop(), [context.cast(builder, value, kind, types.intp)])
                values.append(builder.bitcast(place, _VECTOR.as_pointer()))
            else:
                values.append(context.cast(builder, value, kind, types.uint8))
        return emit(builder, *values)

    operation = intrinsic(lambda _, arguments: (types.int64(arguments), build))

    def register(function: Callable[..., int]) -> Callable[..., int]:
        overload(function, jit_options={"_nrt": False}, strict=False)(
            lambda *_: lambda *given: operation(given)
        )
        return function

    return register


def _first_true(builder: Any, flags: Any) -> Any:
    bits = builder.bitcast(flags, ir.IntType(WIDTH))
    return builder.zext(builder.cttz(bits, ir.IntType(1)(0)), ir.IntType(64))


def _emit_first_of(builder: Any, place: Any, *wanted: Any) -> Any:
    text, found = builder.load(place, align=1), ir.VectorType(ir.IntType(1), WIDTH)(None)
    for byte in wanted:
        first = builder.insert_element(_VECTOR(None), byte, ir.IntType(32)(0))
        repeated = builder.shuffle_vector(first, first, ir.VectorType(ir.IntType(32), WIDTH)(None))
        found = builder.or_(found, builder.icmp_unsigned("==", text, repeated))
    return _first_true(builder, found)


def _emit_alike(builder: Any, one: Any, other: Any) -> Any:
    differ = builder.icmp_unsigned("!=", builder.load(one, align=1), builder.load(other, align=1))
    return _first_true(builder, differ)


def _emit_move(builder: Any, source: Any, target: Any) -> Any:
    builder.store(builder.load(source, align=1), target, align=1)
    return ir.IntType(64)(WIDTH)


@_compiled_as(_emit_first_of)
def _first_of(text: Bytes, at: int, *wanted: int) -> int:
    return next((ahead for ahead in range(WIDTH) if text[at + ahead] in wanted), WIDTH)


@_compiled_as(_emit_alike)
def _alike(one: Bytes, at: int, other: Bytes, other_at: int) -> int:
    return next((ahead for ahead in range(WIDTH) if one[at + ahead] != other[other_at + ahead]), WIDTH)


@_compiled_as(_emit_move)
def _move(text: Bytes, at: int, target: Bytes, size: int) -> int:
    target[size : size + WIDTH] = text[at : at + WIDTH]
    return WIDTH
