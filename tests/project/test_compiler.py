"""Compiled code does what its Python does, and one compile serves all the arguments that it can."""

import itertools
import os
import subprocess
import sys
import weakref
from pathlib import Path
from typing import NamedTuple

import numba
import numpy as np
import pytest
from compiling import compiled
from samples import python

from graphdb.compiling.jit import allocating, helper
from graphdb.compiling.signatures import declared_types, fits
from graphdb.util.arrays import Array, BoolMatrix, Int32Tensor, Int64Matrix, Int64Vector, UInt8Vector


def _indexing(cube: Int32Tensor, flags: BoolMatrix, small: UInt8Vector, i: int, j: int):
    cube[i, j, -1] += cube[j, -2, np.uint32(1)] + cube[i][j, 0] + cube.T[0, j, i]
    flags[j, i] = not flags[i, j]
    small[i] = small[::2][j] + flags[-1, j]
    return cube[-1, i, j] + small[np.uint64(2)]


def test_indexing_from_either_end_and_through_views():
    rng, kernel = np.random.default_rng(0), compiled(_indexing)
    for i, j in rng.integers(-3, 3, (100, 2)).tolist():
        own = (
            rng.integers(99, size=(3, 4, 5), dtype=np.int32),
            rng.random((3, 7)) < 0.5,
            np.arange(6, dtype="u1"),
        )
        plain = [array.copy() for array in own]
        assert kernel(*own, i, j) == _indexing(*plain, i, j)
        assert all(map(np.array_equal, own, plain))


def _slices(line: Int64Vector, table: Int64Matrix, start: int, stop: int):
    part = line[start:stop]
    if len(part):
        part[-1] += 100
    return (
        line[start:stop],
        line[start:],
        table[:stop],
        table[start:stop],
        table[start % 3][stop:],
        len(table[start:]),
    )


def test_slices_are_clipped_as_numpys_are_and_keep_their_array_alive():
    kernel = compiled(_slices)
    for start, stop in itertools.product([-(2**62), *range(-7, 8), 2**62], repeat=2):
        arrays = [(np.arange(5), np.arange(12).reshape(3, 4).copy()) for _ in range(2)]
        own, plain = kernel(*arrays[0], start, stop), _slices(*arrays[1], start, stop)
        assert all(map(np.array_equal, own, plain))
        watched = weakref.ref(arrays[0][0])
        del arrays
        assert watched() is not None
        del own
        assert watched() is None


def _ranges(start: int, stop: int, step: int):
    total = 0
    for number in range(start, stop, step):
        total = 3 * total + max(number, np.int32(step), -2) - min(np.uint8(200), np.uint8(number & 255))
        for other in range(number):
            total += min(other, np.uint32(3))
    return total


def test_ranges_in_both_directions_and_extremes_of_mixed_integers():
    kernel = compiled(_ranges)
    for start, stop, step in itertools.product(range(-6, 7), range(-6, 7), (-7, -3, -1, 1, 2, 5)):
        total = 0
        for number in range(start, stop, step):
            total = 3 * total + max(number, step, -2) - min(200, number & 255)
            total += sum(min(other, 3) for other in range(number))
        assert kernel(start, stop, step) == total
    with pytest.raises(ValueError, match="must not be zero"):
        kernel(0, 1, 0)


class Side(NamedTuple):
    values: Int64Vector
    step: int


class Sides(NamedTuple):
    left: Side
    right: Side


@helper
def _bump(side, other):
    side.values[0] += side.step + other.values[0]
    return other.values[0]


@helper
def _bump_in_turns(sides, rounds):
    first, second, total = sides.left, sides.right, _bump(sides.right, sides.left)
    for turn in range(rounds):
        if turn % 3 == 0:
            kept = Side(second.values, turn)
        total += _bump(first, kept) + _bump(kept, sides.left)
        first, second = second, first
    return total


@allocating
def _with_a_new_side(sides, rounds):
    return _bump_in_turns(Sides(sides.left, Side(np.zeros(1, np.int64), 7)), rounds)


def _tuples(sides: Sides, rounds: int):
    return _bump_in_turns(sides, rounds), _with_a_new_side(sides, rounds)


@pytest.mark.parametrize("shares_an_array", [False, True])
def test_named_tuples_passed_on_swapped_and_made_anew(shares_an_array, monkeypatch):
    def results(function):
        left = np.array([1])
        sides = Sides(Side(left, 2), Side(left if shares_an_array else np.array([3]), 5))
        return [function(sides, rounds) for rounds in range(5)]

    from_machine_code = results(compiled(_tuples))
    for name in ("_bump", "_bump_in_turns", "_with_a_new_side"):
        monkeypatch.setitem(globals(), name, globals()[name].py_func)
    assert from_machine_code == results(_tuples)


def _field(sides: Sides, is_left: bool):
    left, right = sides.left, sides.right.values
    return left.values if is_left else right


def test_an_argument_that_is_returned_neither_leaks_nor_is_freed():
    kernel, values = compiled(_field), np.arange(3)
    sides = Sides(Side(values, 1), Side(values, 2))
    references = sys.getrefcount(values)
    for is_left in (False, True):
        assert kernel(sides, is_left).tolist() == [0, 1, 2]
        assert sys.getrefcount(values) == references


def test_which_arguments_the_declared_code_serves():
    (declared,), values = declared_types(_tuples)[:1], np.arange(4)

    def serves(array, step=1):
        return fits(numba.typeof(Sides(Side(values, 1), Side(array, step))), declared)

    assert serves(values) and serves(np.frombuffer(bytes(8), np.int64)) and serves(values, np.int32(1))
    assert not any(map(serves, (values[::2], values.astype(np.uint64), values[None], 4)))
    assert not serves(values, 0.5) and not serves(values, 2**63)


def test_a_kernel_must_declare_its_arrays():
    def vague(values: Array): ...

    with pytest.raises(TypeError, match="`values` of vague needs an exact type"):
        declared_types(vague)


@pytest.mark.slow
def test_undeclared_types_compile_and_give_the_right_answer(tmp_path):
    code = """
import numpy as np
from graphdb.features.tally import tally
ids = np.array([7, 1, 5, 2, 7], np.uint32)
print([tally(np.array([0, 3]), one, True)[1].tolist() for one in (ids[:3], ids[::2], ids[2:])])
"""
    assert (
        python(code, env=os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)})
        == "[[1, 5, 7], [5, 7], [2, 5, 7]]\n"
    )
    assert len(list(tmp_path.rglob("*.nbc"))) == 2


@pytest.mark.slow
def test_the_search_contract_holds_without_vector_extensions(tmp_path):
    contract = Path(__file__).parents[1] / "search/test_contract.py"
    env = os.environ | {"NUMBA_CPU_NAME": "generic", "NUMBA_CACHE_DIR": str(tmp_path)}
    done = subprocess.run(
        [sys.executable, "-m", "pytest", "-q", contract], env=env, capture_output=True, text=True
    )
    assert done.returncode == 0, done.stdout
    found = "from graphdb.compiling.kernel_files import KernelFiles\n"
    found += "print(KernelFiles('graphdb.index.search', '_search_each').find().processor[1:])"
    assert python(found, env=env) == "('generic', '')\n"
