"""The jobs on ``extract``: its time against one FFT convolution, and the command's memory.

Each hashes a simulated run for a key, whose string has one bit a trial. No string of that length
has more trials to count. A stated leak cuts the certified length down to the output that is wanted.
"""

import math
import tempfile
from functools import partial
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

import bellbound
from bellbench.suite import job_runs
from bellbench.system import machine
from bellbench.system.records import Record

Bits = NDArray[np.uint8]

_TIMED_BITS = 10**7
_TIMED_SHARES = (1e-4, 1e-2, 0.1, 0.3, 1.0)  # output over input; 1 is all that can be certified
_MOST_CONVOLUTIONS = 3
_LARGE_BITS = 10**8
_LARGE_SHARE = 1e-2
_MOST_MB = 1000
_SAMPLED_ROWS = 64
_COMMAND = "extract trials.npy --certificate run.cert --seed seed.bin -o bits.bin"


def rows(seed: int, scale: float) -> list[Record]:
    """Measure the jobs with their sizes multiplied by ``scale``."""
    timed_bits = round(scale * _TIMED_BITS)
    timed_rows = job_runs.in_a_process(partial(_against_convolutions, timed_bits, seed))
    large_row = _large_command(round(scale * _LARGE_BITS), seed)
    return [row | {"cpu": machine.cpu()} for row in (*timed_rows.result, large_row)]


class _KeyRun:
    """A simulated run of n trials of a nearly perfect device, and a seed for any output."""

    def __init__(self, n: int, seed: int) -> None:
        angles = [0, math.pi / 2], [math.pi / 4, -math.pi / 4, 0]
        device = bellbound.Behaviour.from_qubits(math.pi / 4, *angles, visibility=0.999)
        self._protocol = bellbound.plan(device, n, 1e-10, key={"A": 0, "B": 2})
        chances = device.probabilities * self._protocol.settings

        random = np.random.default_rng(seed)
        counts = random.multinomial(n, chances.ravel())
        events = np.arange(chances.size, dtype=np.uint8).repeat(counts)
        random.shuffle(events)
        labels = np.argwhere(np.ones(chances.shape)).astype(np.uint8)  # [event, (a, b, x, y)]
        self.trials = bellbound.Trials(labels[events, 2:], labels[events, :2])
        self.seed = random.bytes(math.ceil(2 * n / 8))

    def length(self, share: float) -> bellbound.Length:
        """Certify this share of n, or as much as can be if that is less."""
        counts = self.trials.behaviour
        longest = bellbound.certify(counts, self._protocol, self._protocol.leak)
        surplus = max(longest.bits - round(share * len(self.trials)), 0)
        return bellbound.certify(counts, self._protocol, self._protocol.leak + surplus)


def _seed_bits(seed: bytes, count: int) -> Bits:
    return np.unpackbits(np.frombuffer(seed, np.uint8), count=count)


def is_plain_product(hashed: Bits, string: Bits, seed: Bits) -> bool:
    """Check the first bit, the last, and others at random against their rows of the matrix.

    Row i is seed[(i - j) mod len(seed)] for all j: the seed backwards from i, and then backwards
    from its end.
    """
    n = len(string)
    sampled = np.random.default_rng(0).integers(len(hashed), size=_SAMPLED_ROWS - 2)
    for i in (0, len(hashed) - 1, *sampled):
        row = np.concatenate([seed[i::-1], seed[:i:-1]])[:n]
        if np.count_nonzero(row & string) % 2 != hashed[i]:
            return False
    return True


def _against_convolutions(n: int, seed: int) -> list[Record]:
    """Time all of ``extract``, with its checks, in turns with SciPy's bare convolution."""
    from scipy.signal import fftconvolve

    run = _KeyRun(n, seed)
    string = run.trials.outcomes[:, 0].copy()
    timed_rows = []
    for share in _TIMED_SHARES:
        length = run.length(share)
        seed_bits = _seed_bits(run.seed, length.seed_bits)
        extract = partial(bellbound.extract, run.trials, length, run.seed)
        convolve = partial(fftconvolve, string.astype(float), seed_bits.astype(float))
        timed_rows.append(
            {
                "job": f"extract {length.bits:,} bits from {n:,}, the call alone",
                "rival": "fftconvolve of the string with the seed",
                **job_runs.median_seconds(extract, convolve),
                "most_multiple": _MOST_CONVOLUTIONS,
                "is_right": is_plain_product(extract(), string, seed_bits),
            }
        )
    return timed_rows


def _large_command(n: int, seed: int) -> Record:
    """Run the command once on files. It has no rival, since one convolution takes gigabytes."""
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        m = job_runs.in_a_process(partial(_write_run, folder, n, seed)).result
        command = job_runs.command_in(folder, _COMMAND)
        is_right = job_runs.in_a_process(partial(_is_output_right, folder, m)).result
    return {
        "job": f"bellbound extract, {m:,} bits from {n:,}",
        "rival": "none",
        "seconds": command.wall_seconds,
        "rival_seconds": math.nan,
        "peak_mb": command.peak_rss_mb,
        "most_mb": _MOST_MB,
        "is_right": is_right,
    }


def _write_run(folder: Path, n: int, seed: int) -> int:
    """Write the command's inputs, and return the certified length."""
    run = _KeyRun(n, seed)
    length = run.length(_LARGE_SHARE)
    run.trials.save(folder / "trials.npy")
    length.certificate.save(folder / "run.cert")
    (folder / "seed.bin").write_bytes(run.seed)
    return length.bits


def _is_output_right(folder: Path, m: int) -> bool:
    string = bellbound.Trials.read(folder / "trials.npy").outcomes[:, 0].copy()
    seed = _seed_bits((folder / "seed.bin").read_bytes(), len(string) + m - 1)
    hashed = np.unpackbits(np.fromfile(folder / "bits.bin", np.uint8))
    return len(hashed) == m - m % 8 and is_plain_product(hashed, string, seed)
