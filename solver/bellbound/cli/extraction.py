"""The ``extract`` command, which hashes a certified run to a file of bits."""

import os
import warnings
from argparse import Namespace
from contextlib import suppress
from functools import partial

import numpy as np

from bellbound.certificates import arguments
from bellbound.certificates.length_result import Length
from bellbound.certificates.verification import Verified, checked
from bellbound.cli import lengths, output, saving
from bellbound.cli.progress import bar, showing_progress
from bellbound.extraction.bits import Bits
from bellbound.extraction.outcomes import lacks_bobs_outcomes
from bellbound.problem.trials import Trials
from bellbound.proof.length import LengthCertificate
from bellbound.questions.randomness.extract import HashProgress, hash_of_run
from bellbound.support.display import Lines, under_one_label
from bellbound.support.errors import InputError
from bellbound.support.storage import replacing

_STANDARD_OUTPUT = 1  # its file descriptor
_OF_EVERY_HASH = (
    "the seed is uniform, and independent of the run, the devices and the adversary",
    "the trials are in the order in which they happened, which their counts cannot show",
)
_OF_A_KEY = "error correction has given Bob the string of Alice, and their tags agreed"


def run(options: Namespace) -> None:
    _require_separate_files(options)
    verified = _verified_length(options)
    certificate = verified.restated
    assert isinstance(certificate, LengthCertificate)
    schedule = certificate.protocol.schedule
    length = int(verified.value)
    _require_a_byte(certificate, length)

    trials = Trials.read(
        options.file,
        options.outcomes,
        columns=options.columns,
        sheet=options.sheet,
        labels=options.labels,
    )
    with showing_progress(_so_far) as progress:
        bits = hash_of_run(trials, certificate, length, options.seed, progress)
    # A last byte that is not full would need padding, which a reader would take for random bits.
    written = length - length % 8
    saved = saving.save(options.output, partial(_write, bits[:written]))
    if saved is None:
        written = 0

    description = verified.description()
    assumptions = [*_OF_EVERY_HASH, _OF_A_KEY] if schedule.key else [*_OF_EVERY_HASH]
    if options.json:
        record = description.record | {
            "assumptions": [*description.record["assumptions"], *assumptions],
            "bits_written": written,
            "output": saved,
        }
        output.print_json(record)
        return
    output.show_lines(under_one_label("read as", trials.reading))
    output.show_lines([*description.problem, *description.result])
    output.show_lines(under_one_label("also assumes", assumptions))
    if lacks_bobs_outcomes(trials, schedule):
        output.show("counts", "those of Alice's outcomes are the certificate's; Bob's are absent")
    else:
        output.show("counts", "those of the trials are the certificate's")
    if saved is not None:
        output.show_lines(_lines_of_file(saved, length, written))


def _require_separate_files(options: Namespace) -> None:
    """Refuse a seed that is another input, and an output that is an input or gets the report."""
    others = (options.file, options.certificate, options.protocol)
    saving.require_writable(options.output, options.seed, *others)
    for other in filter(None, others):
        with suppress(OSError):  # a missing file is named when it is read
            if os.path.samefile(options.seed, other):
                raise InputError(f"the seed must be independent of the run, but it is {other}")
    with suppress(OSError):
        target = os.stat(options.output)
        is_discarded = os.path.samestat(target, os.stat(os.devnull))
        if os.path.samestat(target, os.fstat(_STANDARD_OUTPUT)) and not is_discarded:
            raise InputError(
                f"cannot write {options.output}: it is the standard output, where the report "
                "would be mixed with the bits"
            )


def _verified_length(options: Namespace) -> Verified:
    """Check the certificate as ``verify`` does, against what the flags say of the run."""
    stated = arguments.statement(
        kind="length",
        protocol=options.protocol,
        soundness=options.soundness,
        settings=lengths.settings_of(options),
        bias=options.bias,
        leak=options.leak,
    )
    verified = checked(options.certificate, stated, exact=False)
    for caution in verified.cautions():
        warnings.warn(caution, stacklevel=1)
    return verified


def _require_a_byte(certificate: LengthCertificate, length: int) -> None:
    """Fail if there is nothing to write, so that no script goes on with an empty or older key."""
    if length == 0:
        reason = Length.of(certificate).reason
        raise InputError(f"there are no bits to extract, since {reason}; no file was written")
    if length < 8:
        raise InputError(
            f"the length of {length} bits does not fill a byte, so no file was written; "
            "bellbound.extract returns them in Python"
        )


def _so_far(progress: HashProgress) -> str:
    return f"hashing {bar(int(100 * progress.share), 100)}"


def _write(bits: Bits, path: str) -> None:
    with replacing(path, is_secret=True) as stream:
        stream.write(np.packbits(bits).tobytes())


def _lines_of_file(path: str, length: int, written: int) -> Lines:
    texts = [f"{written} bits to {path}, as {written // 8} bytes with the highest bit first"]
    if written < length:
        texts.append(f"the last {length - written} of the hash are left out, as they fill no byte")
    return under_one_label("wrote", texts)
