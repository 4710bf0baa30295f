"""The ``dimension`` command: a witness's bounds, and the dimension that a value certifies."""

import math
import warnings
from argparse import Namespace
from decimal import Decimal
from fractions import Fraction

from bellbound.cli import output, saving
from bellbound.cli.output import Record, show
from bellbound.cli.progress import showing_progress
from bellbound.questions.scenarios.dimension import DimensionBound, DimensionProgress, bound_of
from bellbound.questions.scenarios.least_dimension import (
    CertifiedDimensions,
    LeastDimension,
    certified_dimensions,
    require_possible,
)
from bellbound.reading.files import witnesses
from bellbound.scenarios.dimension.statement import DimensionScenario
from bellbound.scenarios.dimension.witness import Witness
from bellbound.sdp.settings import Settings
from bellbound.support.errors import InputError, non_negative
from bellbound.support.printing import nearest, rounded_down, rounded_up

_FIGURES = (
    *("dim", "classical", "classical_upper", "lower", "upper"),
    *("gap", "status", "seconds", "level"),
)


def run(options: Namespace) -> None:
    settings = Settings.checked(options.gap, options.time_limit, options.threads)
    clock = options.clock
    observed = _least_value(options)
    if options.dim is None and observed is None:
        raise InputError("give --dim for the bounds in one dimension, --observed, or both")
    witness = Witness(witnesses.load(options.file, options.order, options.labels, clock))
    scenario = None if options.dim is None else DimensionScenario(witness, options.dim)
    if observed is not None:
        require_possible(witness, observed)
        _warn_if_negated(options, witness)
    saving.require_writable(options.certificate, options.file)

    result = None
    verdicts = None
    with clock.deferring_ctrl_c(), showing_progress(_so_far) as progress:
        settings = settings._replace(clock=clock, progress=progress)
        if scenario is not None:
            share = clock.share(1.0 if observed is None else 0.5)
            result = bound_of(scenario, settings._replace(clock=share))
        if observed is not None:
            verdicts = certified_dimensions(witness, observed, settings, result)

    if verdicts is not None and options.error is None:
        _warn_if_rounded(options.observed, verdicts)
    path = _save_certificate(options.certificate, result, verdicts)
    if options.json:
        output.print_json(_record(options, witness, result, verdicts) | {"certificate": path})
        return
    output.show_lines([("witness", witness.layout())] if result is None else result.lines())
    if verdicts is not None:
        _show_verdicts(options, verdicts)
    print("The devices may share randomness, but no entanglement.")


def _least_value(options: Namespace) -> Fraction | None:
    """The observed value less its error, in the decimals that were typed."""
    if options.observed is None:
        if options.error is not None:
            raise InputError("--error belongs to a value; give --observed too")
        return None
    error = non_negative("--error", options.error or 0.0)
    if not math.isfinite(options.observed) or not math.isfinite(error):
        raise InputError("--observed and --error must be finite numbers")
    return Fraction(repr(options.observed)) - Fraction(repr(error))


def _warn_if_negated(options: Namespace, witness: Witness) -> None:
    """Point out a value that is too low for dimension 1, since only a high one is tested."""
    least = witness.exact_weights.sum(axis=1).min(axis=0).sum()  # with no regard to x
    if options.observed + (options.error or 0.0) < least - 2 * witness.rounding:
        warnings.warn(
            f"the value is below {nearest(float(least))}, the least that dimension 1 gives, but "
            "only a high value certifies a dimension. If the witness is violated from below, "
            "negate it and the value",
            stacklevel=1,
        )


def _warn_if_rounded(observed: float, verdicts: CertifiedDimensions) -> None:
    """Point out a verdict that rests on the last digit, as with 3.83 for 1 + 2√2."""
    typed = Decimal(repr(observed))
    half_digit = Decimal("0.5").scaleb(int(typed.as_tuple().exponent))
    for system, verdict in (("quantum", verdicts.quantum), ("classical", verdicts.classical)):
        if verdict.bound_below is not None and float(typed - half_digit) <= verdict.bound_below:
            warnings.warn(
                f"if {typed} is rounded, the {system} dimension {verdict.at_least - 1} may not be "
                f"excluded; give --error {half_digit:g} to allow for that, or --error 0 if it is "
                "exact",
                stacklevel=1,
            )


def _so_far(report: DimensionProgress) -> str:
    return f"dimension {report.dim}, {_interval(report.lower, report.upper)}"


def _interval(lower: float, upper: float) -> str:
    return f"from {rounded_down(lower)} to {rounded_up(upper)}"


def _save_certificate(
    path: str | None, result: DimensionBound | None, verdicts: CertifiedDimensions | None
) -> str | None:
    """Save the bound of ``--dim``, or else the one that excludes the largest quantum dimension."""
    if result is not None:
        return saving.save(path, result.certificate.save)
    if verdicts is not None and verdicts.certificate is not None:
        return saving.save(path, verdicts.certificate.save)
    if path is not None:
        warnings.warn("no dimension is excluded, so no certificate is written", stacklevel=1)
    return None


def _record(
    options: Namespace,
    witness: Witness,
    result: DimensionBound | None,
    verdicts: CertifiedDimensions | None,
) -> Record:
    record = output.attributes(witness, "outcomes", "states", "measurements")
    record["layout"] = witness.layout()
    record["assumes"] = "shared randomness, but no shared entanglement"
    if result is not None:
        record |= output.attributes(result, *_FIGURES)
    if verdicts is not None:
        record["observed"] = options.observed
        record["error"] = options.error or 0.0
        record["certifies"] = {
            "quantum": verdicts.quantum._asdict(),
            "classical": verdicts.classical._asdict(),
        }
    return record


def _show_verdicts(options: Namespace, verdicts: CertifiedDimensions) -> None:
    if options.error:
        taken = f"and the true value is taken to be at most {options.error:.15g} lower"
    elif options.error is None:
        taken = "taken as exact; give --error to allow for less"
    else:
        taken = "taken as exact"
    show("observed", f"{options.observed:.15g}, {taken}")
    for system, verdict in (("quantum", verdicts.quantum), ("classical", verdicts.classical)):
        dim = verdict.at_least
        if verdict.bound_below is None:
            show("certifies", f"nothing of a {system} system: dimension 1 is not excluded")
        else:
            below = f"dimension {dim - 1} gives at most {rounded_up(verdict.bound_below)}"
            show("certifies", f"a {system} dimension of at least {dim}, as {below}")
        show("", _whether_enough(verdict))


def _whether_enough(verdict: LeastDimension) -> str:
    dim = verdict.at_least
    if verdict.is_reached:
        return f"dimension {dim} can give that much or more"
    if verdict.interval is None:
        return f"it is open whether {dim} is enough: that search is too large, or ran out of time"
    return f"it is open whether {dim} is enough: its best value is {_interval(*verdict.interval)}"
