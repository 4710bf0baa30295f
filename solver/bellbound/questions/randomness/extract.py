"""``extract``: from a run's trials and its certified length to the bits themselves."""

import os
import warnings
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from bellbound.certificates.length_result import Length
from bellbound.certificates.statement import Statement
from bellbound.certificates.verification import checked
from bellbound.extraction.bits import Bits
from bellbound.extraction.outcomes import require_certified_run, string_of
from bellbound.extraction.seeds import Seed, read_seed
from bellbound.extraction.toeplitz import toeplitz_hash
from bellbound.problem.behaviour import Behaviour
from bellbound.problem.trials import Trials
from bellbound.proof.length import LengthCertificate
from bellbound.sdp.settings import Settings
from bellbound.support.display import with_bar
from bellbound.support.errors import InputError


@dataclass(frozen=True)
class HashProgress:
    """How far a hash has come: the share of its work that is done, from 0 to 1, and its time."""

    share: float
    seconds: float


@with_bar
def extract(
    trials: Trials,
    length: Length | LengthCertificate | str | os.PathLike[str],
    seed: Seed,
    *,
    progress: Callable[[HashProgress], object] | bool | None = None,
) -> Bits:
    """Hash a run's outcomes to the random bits or the key that ``certify`` proved for it.

    It returns an array of 0 and 1, which is empty, with a warning, if the length is 0. The string
    x has the trials in order, and in each the parties in order, or Alice alone for a key. A party
    with up to d outcomes takes ⌈log₂ d⌉ bits, the highest first. With n bits in and m out, bit i is
    Σ_j seed[(i - j) mod (n + m - 1)] x[j] mod 2.

    Args:
        trials: The run, whose counts must be the certificate's. For a key it has Alice's outcomes
            after her flips. Alice, who never learns Bob's outcomes, gives 0 for all of them.
        length: What ``certify`` returned, its certificate, or that one's file. It is checked as by
            ``verify``, and the number of bits is the one that it proves.
        seed: ``length.seed_bits`` bits that are uniform and independent of the run, as an array of
            0 and 1, as bytes with the highest bit first, or as a file of such bytes. Of a longer
            seed the first bits are used. One that is plainly not uniform is refused.
        progress: Called now and then with the share of the work that is done. True draws a bar.

    Raises:
        CertificateError: The certificate is damaged, proves less than it claims, or is no length.
        InputError: The trials are not the certified run, or the seed is too short or unfit.
    """
    if isinstance(trials, Behaviour):
        raise InputError(
            "a Behaviour has lost the order of the outcomes, and they are what is hashed; "
            "give the Trials whose behaviour was certified"
        )
    if not isinstance(trials, Trials):
        raise InputError(
            f"expected Trials, not {type(trials).__name__}; build them with "
            "Trials(inputs, outcomes) or Trials.read(path)"
        )
    if not isinstance(length, Length | LengthCertificate | str | os.PathLike):
        raise InputError(
            "the length must be what certify returned, its certificate or that one's file, "
            f"not {type(length).__name__}"
        )
    certificate = length.certificate if isinstance(length, Length) else length
    verified = checked(certificate, Statement(kind="length"), exact=False)
    for caution in verified.cautions():
        warnings.warn(caution, stacklevel=3)
    assert isinstance(verified.restated, LengthCertificate)
    bits = hash_of_run(trials, verified.restated, int(verified.value), seed, progress)
    if not len(bits):
        reason = Length.of(verified.restated).reason
        warnings.warn(f"there are no bits to extract, since {reason}", stacklevel=3)
    return bits


def hash_of_run(
    trials: Trials, certificate: LengthCertificate, bits: int, seed: Seed, progress: object
) -> Bits:
    """Hash the certificate's run to so many bits, which the caller has verified that it proves."""
    settings = Settings.checked(0.0, None, None, progress)
    schedule = certificate.protocol.schedule
    require_certified_run(trials, schedule, certificate.counts)
    if not bits:
        return np.zeros(0, np.uint8)
    seed_string = read_seed(seed, schedule.seed_bits(bits))

    def report(share: float) -> None:
        if settings.progress:
            settings.progress(HashProgress(share, settings.clock.elapsed))

    return toeplitz_hash(string_of(trials, schedule), seed_string, report)
