"""Compiled code must give what Python does, and must neither leak an array nor free one early."""

import sys
from typing import NamedTuple

import numba
import numpy as np
import pytest

from aftershock.numerics.jit import KERNEL_OPTIONS, inner


class Pair(NamedTuple):
    first: np.ndarray
    second: np.ndarray


class Nest(NamedTuple):
    scale: float
    pair: Pair


@inner
def second_of(pair):
    return pair.second


@inner
def same(pair):
    return pair


def returns_a_member(nest, _):
    return second_of(same(nest.pair))


def unpacks(nest, _):
    scale, (first, second) = nest
    return first if second[0] > scale else nest[-1][1]


def assigns_twice(nest, count):
    values = nest.pair.first
    for _ in range(count):
        values, nest = nest.pair.second, Nest(nest.scale, Pair(values, np.full(3, values[0] + 1)))
    return values


def outlives_a_tuple_of_its_own(nest, count):
    kept = second_of(same(Pair(nest.pair.first, np.full(3, 7.0))))
    others = [np.full(3, -1.0) for _ in range(count)]  # They would take its memory, had that been freed.
    others.append(kept)
    return others[-1]


@pytest.mark.parametrize("function", [returns_a_member, unpacks, assigns_twice, outlives_a_tuple_of_its_own])
def test_arguments_are_held_just_as_long_as_they_are_needed(function):
    compiled, pair = numba.njit(**KERNEL_OPTIONS)(function), Pair(np.arange(3.0), np.arange(3.0, 6))
    compiled(Nest(2.0, Pair(np.ones(3), np.ones(3))), 0)
    before = [sys.getrefcount(each) for each in pair]
    for count in range(4):
        np.testing.assert_array_equal(
            compiled(Nest(2.0 * count, pair), count), function(Nest(2.0 * count, pair), count)
        )
    assert [sys.getrefcount(each) for each in pair] == before
