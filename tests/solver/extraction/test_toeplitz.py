"""The Toeplitz hash against the plain product with its matrix."""

import itertools
import math
import tracemalloc

import numpy as np
import pytest
import scipy.fft

from bellbound.extraction import toeplitz
from bellbound.extraction.bits import BitString
from bellbound.extraction.toeplitz import Tiling, toeplitz_hash
from runs import plain_hash, random_bits


def hashed(string, seed, **options):
    return toeplitz_hash(BitString.of(string), BitString.of(seed), **options)


def test_the_example_in_the_tests_of_cryptomite():
    string = np.array([1, 1, 0, 0, 0, 1])
    seed = np.array([1, 1, 0, 1, 0, 1, 0, 0, 1])
    assert hashed(string, seed).tolist() == [0, 1, 1, 1]


@pytest.mark.parametrize(
    "tiling",
    [
        None,
        Tiling(size=8, rows=4, columns=4, height=2, width=3),
        Tiling(size=8, rows=4, columns=4, height=5, width=1),
        Tiling(size=16, rows=3, columns=14, height=1, width=2),
    ],
)
def test_every_small_shape_gives_the_plain_product_however_it_is_tiled(tiling):
    for n, m in itertools.product([1, 2, 3, 4, 5, 8, 12, 13, 14, 15, 29], [1, 3, 4, 5, 9, 16, 21]):
        string = random_bits(n, seed=m)
        seed = random_bits(n + m - 1, seed=100 + n)
        assert np.array_equal(hashed(string, seed, tiling=tiling), plain_hash(string, seed)), (n, m)


@pytest.mark.parametrize("n", [32_668, 32_669, 32_670, 2 * 32_669 + 1])
def test_a_string_may_end_at_either_side_of_a_tile(n):
    assert Tiling.chosen(n, 100).columns == 32_669
    string = random_bits(n)
    seed = random_bits(n + 99, seed=1)
    assert np.array_equal(hashed(string, seed), plain_hash(string, seed))


def test_two_strings_collide_under_just_one_seed_in_two_to_the_m():
    seeds = np.array(list(itertools.product([0, 1], repeat=3 + 2 - 1)))
    for difference in list(itertools.product([0, 1], repeat=3))[1:]:
        collisions = sum(not hashed(np.array(difference), seed).any() for seed in seeds)
        assert collisions == len(seeds) // 4


def test_a_long_output_is_right_on_sampled_rows_and_at_the_edges_of_its_tiles():
    n, m = 300_003, 200_001
    side = Tiling.chosen(n, m).rows
    assert 2 * side < m
    string = random_bits(n)
    seed = random_bits(n + m - 1, seed=1)
    rows = [0, side - 1, side, 2 * side - 1, 2 * side, m - 1, *range(77, m, 20_000)]
    assert np.array_equal(hashed(string, seed)[rows], plain_hash(string, seed, rows))


def test_the_largest_sums_are_exact():
    for n in (200_000, 200_001):
        bits = hashed(np.ones(n, np.uint8), np.ones(n + 49_999, np.uint8))
        assert (bits == n % 2).all()


def test_every_chosen_tiling_keeps_the_bound_on_rounding_and_bounded_memory():
    epsilon = 2.0**-53
    for n, share in itertools.product([1, 10**3, 10**6, 10**7, 10**12], [0, 1e-4, 0.1, 0.5, 1]):
        tiling = Tiling.chosen(n, max(int(share * n), 1))
        k = math.log2(tiling.size)
        bracket = math.expm1(epsilon * (3 * k + 5**0.5 * (3 * k + 1) + 4 * 3 * k + tiling.width))
        assert tiling.width * tiling.size * bracket < 1e-5
        assert tiling.rows + tiling.columns - 1 <= tiling.size
        assert tiling.height == 1 or tiling.rows == tiling.columns
        assert 16 * tiling.size * tiling.height < 300e6


def test_the_memory_does_not_grow_with_the_string():
    def peak(n):
        string = BitString.of(random_bits(n))
        seed = BitString.of(random_bits(n + 999))
        tracemalloc.start()
        toeplitz_hash(string, seed)
        _, most = tracemalloc.get_traced_memory()
        tracemalloc.stop()
        return most

    assert peak(2_000_000) < 1.1 * peak(200_000)


def test_the_reports_rise_to_one():
    shares = []
    tiling = Tiling(size=8, rows=4, columns=4, height=2, width=3)
    hashed(random_bits(30), random_bits(40), report=shares.append, tiling=tiling)
    assert shares == sorted(set(shares))
    assert shares[-1] == 1


@pytest.mark.parametrize("error", [0.01, math.nan])
def test_a_faulty_transform_gives_no_bits(monkeypatch, error):
    inverse = scipy.fft.irfft
    monkeypatch.setattr(scipy.fft, "irfft", lambda *given: inverse(*given) + error)
    with pytest.raises(ArithmeticError, match="from a whole number"):
        toeplitz.toeplitz_hash(BitString.of(random_bits(50)), BitString.of(random_bits(60)))
