"""Levenshtein distance equals the textbook table, in any alphabet and at any length."""

import itertools
import random

import numpy as np
import pytest
from numpy.testing import assert_array_equal

import fastlinkage as fl
from tests.oracles.strings import edits, words


@pytest.mark.parametrize("alphabet", ["a", "ab", "abcdefghi", "a\0é木😀\ud800"])
def test_lengths_around_every_block(alphabet):
    rng = random.Random(0)
    lengths = [0, 0, 1, 2, 15, 16, 17, 31, 32, 33, 64, 65, 150, *range(3, 28)]
    strings = ["".join(rng.choices(alphabet, k=length)) for length in lengths]
    expected = [edits(a, b) for a, b in itertools.combinations(strings, 2)]
    for dtype in (np.float64, np.float32):
        assert_array_equal(fl.pdist(strings, "levenshtein", dtype=dtype), expected)


@pytest.mark.parametrize("size", [8, 9, 64, 65, 513, 5000])
def test_large_alphabets(size):
    letters = [chr(0x4E00 + k) for k in range(size)]
    # Numbers that differ in one high digit only.
    some = letters[:: max(size // 8, 1)] + letters[-1:]
    rng = random.Random(1)
    strings = ["".join(rng.choices(some, k=rng.randrange(20))) for _ in range(20)]
    found = fl.cdist(["".join(letters), *strings], strings, "levenshtein")[1:]
    assert_array_equal(found, [[edits(a, b) for b in strings] for a in strings])


def test_many_words_on_any_threads():
    strings = words(700)
    found = fl.cdist(strings, strings, "levenshtein", n_threads=3)
    assert_array_equal(found, fl.squareform(fl.pdist(strings, "levenshtein", n_threads=1)))
    assert_array_equal(found[123], [edits(strings[123], other) for other in strings])


def test_every_simd_level(run_python):
    code = """
        import fastlinkage as fl
        from tests.oracles.strings import words
        print(fl.pdist(words(40) + [w * 9 for w in words(9)], "levenshtein").tolist())
    """
    assert run_python(code, FASTLINKAGE_SIMD="scalar") == run_python(code, FASTLINKAGE_SIMD=None)


def test_the_budget_counts_what_a_long_string_takes_to_compare():
    long, short = ["ab" * 250_000], ["ab" * 10]
    with fl.limits(max_memory="30MB"), pytest.raises(MemoryError):
        fl.cdist(long, short, "levenshtein")
    with fl.limits(max_memory="200MB"):
        assert fl.cdist(long, short, "levenshtein").tolist() == [[499_980]]


def test_any_sequence_of_strings_will_do():
    strings = ["kitten", "sitting", ""]
    arrays = (np.array(strings), np.array(strings, object), np.array(strings)[:, None])
    for form in (strings, tuple(strings), [[s] for s in strings], *arrays):
        assert fl.pdist(form, "levenshtein").tolist() == [3, 6, 7]
    assert fl.cdist([], strings, "levenshtein").shape == (0, 3)


@pytest.mark.parametrize(
    ("X", "complaint"),
    [
        ("word", "is a str"),
        ({"a", "b"}, "is a set"),
        (["a", None], "None at position 1"),
        (["a", b"b"], "position 1"),
        (np.ones((3, 2)), "shape"),
    ],
)
def test_what_is_no_list_of_strings_is_refused(X, complaint):
    with pytest.raises((TypeError, ValueError), match=f"X must be a list of strings.*{complaint}"):
        fl.pdist(X, "levenshtein")
