"""A seed in each of its forms, and the mistakes that are refused."""

import base64
import io
import os

import numpy as np
import pytest

from bellbound import InputError
from bellbound.extraction.seeds import read_seed
from runs import random_bits

NEEDED = 20_003
BITS = random_bits(8 * NEEDED)
BYTES = np.packbits(BITS).tobytes()


def saved(save, array):
    stream = io.BytesIO()
    save(stream, array)
    return stream.getvalue()


def test_every_form_gives_the_first_bits_with_the_highest_first(tmp_path):
    path = tmp_path / "seed.bin"
    path.write_bytes(BYTES)
    exact = BITS[:NEEDED]
    arrays = [BITS, exact, exact.tolist(), exact.astype(bool), exact.astype(float)]
    for seed in (*arrays, BYTES, bytearray(BYTES), BYTES[:2501], path, str(path)):
        assert np.array_equal(read_seed(seed, NEEDED).block(0, 2 * NEEDED), exact)


@pytest.mark.parametrize("seed", [BITS[: NEEDED - 1], BYTES[:2500], b"", []], ids=len)
def test_a_short_seed_is_told_how_many_bits_are_needed(seed):
    with pytest.raises(InputError, match=r"too short.* needs 20003, which is 2501 bytes"):
        read_seed(seed, NEEDED)


MISTAKES = {
    "binary digits": ("".join(map(str, BITS)).encode(), "it is text"),
    "a digit a line": ("\r\n".join(map(str, BITS)).encode(), "it is text"),
    "hexadecimal": (BYTES.hex().encode(), "it is text"),
    "base 64": (base64.encodebytes(BYTES), "it is text"),
    "wide text": (BYTES.hex().encode("utf-16"), "not uniform"),
    "npy": (saved(np.save, np.packbits(BITS)), "NumPy file"),
    "npz": (saved(np.savez_compressed, BITS), "zip archive"),
    "a bit a byte": (BITS.tobytes(), "bits are 1"),
    "zeros": (np.zeros(NEEDED), "0 of its first 20000 bits are 1"),
    "biased": (np.random.default_rng(0).random(NEEDED) < 0.45, "bits are 1"),
    "alternating": (np.arange(NEEDED) % 2, "begins again"),
    "repeated": (BYTES[:2000] * 2, "begins again after 2000 bytes"),
    "each bit twice": (BITS.repeat(2), "compressed"),
    "byte values": (np.packbits(BITS), "if the entries are bytes"),
    "signs": (1 - 2 * BITS.astype(int), "only 0 and 1"),
    "fractions": (BITS / 2, "is 0.5"),
    "nan": (np.full(NEEDED, np.nan), "is nan"),
    "a matrix": (BITS.reshape(8, -1), "shape"),
    "ragged": ([[0], [0, 1]], "ragged"),
    "characters": (["0", "1"], "array of"),
    "a number": (42, "not int"),
    "nothing": (None, "not NoneType"),
    "a generator": (np.random.default_rng(0), "not Generator"),
    "digits as a string": ("01" * NEEDED, "no seed's file"),
    "a device": (os.devnull, "no regular file"),
}


@pytest.mark.parametrize("mistake", MISTAKES)
def test_a_careless_seed_is_refused(mistake):
    seed, cause = MISTAKES[mistake]
    with pytest.raises(InputError, match=cause) as refusal:
        read_seed(seed, NEEDED)
    assert len(str(refusal.value)) < 400


def test_uniform_seeds_of_all_sizes_pass():
    random = np.random.default_rng(0)
    for size in [*range(1, 300), 2**16 - 1, 2**16, 2**16 + 1, 2**17 + 20]:
        assert read_seed(random.bytes(size), 8 * size).length == 8 * size
