"""The ``extract`` command, which hashes a certified run to a file of bits."""

import os
import warnings
from argparse import Namespace
from contextlib import suppress
from dataclasses import replace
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

    is_alice_alone = lacks_bobs_outcomes(trials, schedule)
    verified = _as_compared_here(verified, is_alice_alone)
    for caution in verified.cautions():
        warnings.warn(caution, stacklevel=1)
    description = verified.description()
    assumptions = list(_OF_EVERY_HASH)
    if schedule.key:
        assumptions.append(_OF_A_KEY)
    whose = "Alice's outcomes" if is_alice_alone else "all outcomes"
    if options.json:
        record = description.record | {
            "assumptions": [*description.record["assumptions"], *assumptions],
            "compared": [f"the counts of {whose}", *description.record["compared"]],
            "bits_written": written if saved else 0,
            "output": saved,
        }
        output.print_json(record)
        return
    output.show_lines(under_one_label("read as", trials.reading))
    output.show_lines([*description.problem, *description.result])
    output.show_lines(under_one_label("also assumes", assumptions))
    output.show("counts", f"those of {whose} in the trials are the certificate's")
    if saved:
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
    return checked(options.certificate, stated, exact=False)


def _as_compared_here(verified: Verified, is_alice_alone: bool) -> Verified:
    """Reword what is left to the file, since the trials bind its counts and some flags differ."""
    assumptions = []
    for assumption in verified.assumptions:
        if assumption.argument in ("of", "flip"):
            assumptions.append(replace(assumption, flag="--protocol"))
        elif assumption.argument != "subject_to":
            assumptions.append(assumption)
        elif is_alice_alone:
            held = "the counts of Bob's outcomes"
            assumptions.append(replace(assumption, held=held, flag="verify --behaviour"))
    return replace(verified, assumptions=assumptions)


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
