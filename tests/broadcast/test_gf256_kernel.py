"""Matrices over GF(256) applied to bytes, against multiplication written out from its definition."""

import os
import platform
import subprocess
import sys

import numpy as np
import pytest

from icsim.applications.broadcast.disk import Mixer

POLYNOMIAL = 0x11D


def times(weight, values):
    """Shift and add."""
    total, shifted = np.zeros(len(values), int), values.astype(int)
    for bit in range(8):
        total ^= shifted * (int(weight) >> bit & 1)
        shifted = shifted << 1 ^ (shifted >> 7) * POLYNOMIAL
    return total


def product(matrix, sources):
    return np.array([np.bitwise_xor.reduce(list(map(times, row, sources))) for row in matrix], np.uint8)


def check(matrix, sources):
    # An odd offset leaves the rows unaligned, and the bytes around them show a write out of bounds.
    memory = np.full(len(matrix) * sources.shape[1] + 258, 0xA5, np.uint8)
    targets = memory[129:-129].reshape(len(matrix), -1)
    Mixer(matrix).apply(sources, targets)
    assert np.array_equal(targets, product(matrix, sources))
    assert (memory[:129] == 0xA5).all() and (memory[-129:] == 0xA5).all()


def test_every_product_and_awkward_lengths():
    rng, elements = np.random.default_rng(0), np.arange(256, dtype=np.uint8)
    check(elements[:, None], elements[None])
    for length in (1, 127, 128, 129, 4095, 4096, 4097, 9001):
        matrix = rng.integers(256, size=(6, 5)) * (rng.random((6, 5)) < 0.7)
        matrix[1], matrix[2], matrix[4] = 0, [0, 0, 1, 0, 0], [1, 1, 0, 1, 1]
        check(matrix, rng.integers(256, size=(5, length), dtype=np.uint8))


@pytest.mark.parametrize("features", ["", "+ssse3"])
def test_other_processors(tmp_path, features):
    if features and platform.machine() not in ("x86_64", "AMD64"):
        pytest.skip("only x86 has SSSE3")
    settings = {"NUMBA_CPU_NAME": "generic", "NUMBA_CPU_FEATURES": features, "NUMBA_CACHE_DIR": str(tmp_path)}
    shown = subprocess.run([sys.executable, __file__], env=os.environ | settings, capture_output=True, text=True)
    assert shown.returncode == 0, shown.stderr
    assert ("llvm.x86.ssse3.pshuf" in shown.stdout) == bool(features)
    assert "llvm.x86.avx2" not in shown.stdout


def test_a_numba_that_does_not_tell_the_processor_gets_plain_vectors():
    from icsim.jit.simd import target_features

    assert target_features(object()) == []


@pytest.mark.parametrize(
    "sources", [np.zeros((3, 8), np.uint8), np.zeros((2, 9), np.uint8), np.zeros((2, 8)), np.zeros((8, 2), np.uint8).T]
)
def test_rows_that_do_not_fit_never_reach_the_kernel(sources):
    with pytest.raises(ValueError, match="do not fit"):
        Mixer(np.array([[2, 3]])).apply(sources, np.zeros((1, 8), np.uint8))


if __name__ == "__main__":
    from icsim.fields.gf256_kernel import multiply_rows

    test_every_product_and_awkward_lengths()
    for compiled in multiply_rows.by_signature.values():
        print(*compiled.inspect_llvm().values())
