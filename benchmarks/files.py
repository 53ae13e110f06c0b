"""The rate at which pieces are applied to bytes, on one core and in memory, beside numpy, zfec and ISA-L.

It needs the `benchmarks` extra. A rate counts the bytes that go in. The competitors take turns, and each keeps its best
time. NUMBA_CPU_NAME=generic shows the kernel for processors without a byte shuffle.

pyeclib also copies every input into a fragment of its own, so its column understates ISA-L's kernel, most of all for
few outputs and long inputs.
"""

from collections.abc import Callable, Iterator

import numpy as np
import zfec
from measure import table, timed
from pyeclib.ec_iface import ECDriver

from icsim.applications.broadcast.disk import CHUNK, Mixer

RNG = np.random.default_rng(0)
ROUNDS = 7
LENGTHS = (CHUNK, 16 * CHUNK)  # of each input: as `encode` streams them, and too long for the processor's cache
XOR_INPUTS = (2, 5, 16)
SHAPES = ((1, 2), (2, 4), (4, 10), (10, 20), (16, 16))  # outputs by inputs


def rates(size: int, *functions: Callable[[], object]) -> list[float]:
    """Each function's gigabytes a second."""
    seconds = [[timed(function)[1] for function in functions] for _ in range(ROUNDS)]
    return (size / 1e9 / np.min(seconds, axis=0)).tolist()


def xor_row(inputs: int, length: int) -> list[object]:
    """One sum of several inputs, against `numpy.bitwise_xor` into memory that is already there."""
    sources = RNG.integers(256, size=(inputs, length), dtype=np.uint8)
    ours, theirs = np.empty((2, 1, length), np.uint8)
    mixer = Mixer(np.ones((1, inputs), np.uint8))

    def with_numpy() -> None:
        np.bitwise_xor(sources[0], sources[1], out=theirs[0])
        for source in sources[2:]:
            np.bitwise_xor(theirs[0], source, out=theirs[0])

    rate, baseline = rates(sources.size, lambda: mixer.apply(sources, ours), with_numpy)
    assert np.array_equal(ours, theirs)
    return [inputs, length >> 10, f"{rate:.1f}", f"{baseline:.1f}", f"{rate / baseline:.2f}"]


def zfec_matrix(outputs: int, inputs: int) -> np.ndarray:
    """The matrix that zfec applies, found by encoding the identity."""
    units = tuple(row.tobytes() for row in np.eye(inputs, dtype=np.uint8))
    rows = zfec.Encoder(inputs, inputs + outputs).encode(units)[inputs:]
    return np.array([list(row) for row in rows], np.uint8)


def weighted_row(outputs: int, inputs: int, length: int) -> list[object]:
    """zfec's own matrix, with the results compared, and ISA-L on one of that shape. Each allocates its result."""
    sources = RNG.integers(256, size=(inputs, length), dtype=np.uint8)
    blocks, joined = tuple(row.tobytes() for row in sources), sources.tobytes()
    mixer, parities = Mixer(zfec_matrix(outputs, inputs)), tuple(range(inputs, inputs + outputs))
    fec = zfec.Encoder(inputs, inputs + outputs)
    isal = ECDriver(k=inputs, m=outputs, ec_type="isa_l_rs_cauchy")

    def with_icsim() -> np.ndarray:
        targets = np.empty((outputs, length), np.uint8)
        mixer.apply(sources, targets)
        return targets

    assert with_icsim().tobytes() == b"".join(fec.encode(blocks, parities))
    ours, *others = rates(sources.size, with_icsim, lambda: fec.encode(blocks, parities), lambda: isal.encode(joined))
    cells = [f"{rate:.2f}" for rate in (ours, *others)] + [f"{ours / rate:.1f}" for rate in others]
    return [f"{outputs} x {inputs}", length >> 10, *cells]


def weighted_rows() -> Iterator[list[object]]:
    """Every shape at every length."""
    for outputs, inputs in SHAPES:
        for length in LENGTHS:
            yield weighted_row(outputs, inputs, length)


if __name__ == "__main__":
    xor_rows = (xor_row(inputs, length) for inputs in XOR_INPUTS for length in LENGTHS)
    table(["XOR of", "KiB each", "icsim, GB/s", "numpy", "icsim / numpy"], xor_rows)
    table(["Matrix", "KiB each", "icsim, GB/s", "zfec", "ISA-L", "icsim / zfec", "icsim / ISA-L"], weighted_rows())
