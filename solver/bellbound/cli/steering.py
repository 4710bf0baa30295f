"""The ``steering`` command: whether an assemblage is steerable, or measurements incompatible."""

from argparse import Namespace

from bellbound.certificates.steering import problem_record
from bellbound.cli import output, saving
from bellbound.cli.progress import showing_progress
from bellbound.cli.timing import time_left
from bellbound.questions.scenarios.steering import joint_measurability, steering_visibility
from bellbound.questions.scenarios.steering_result import SteeringResult
from bellbound.reading import operator_lists
from bellbound.scenarios.steering.operators import Matrices, Operators
from bellbound.scenarios.steering.search import SteeringProgress
from bellbound.support.errors import InputError
from bellbound.support.printing import nearest


def run(options: Namespace) -> None:
    saving.require_writable(options.certificate, options.file)
    operators, printed_tolerance = operator_lists.load(options.file)
    parsed = Operators.of(operators)
    if not options.measurements and parsed.dim > 1 and parsed.look_like_measurements():
        raise InputError(
            "the traces sum to more than an assemblage's 1; for measurements, add --measurements"
        )
    question = joint_measurability if options.measurements else steering_visibility
    tolerance = printed_tolerance if options.tolerance is None else options.tolerance
    with showing_progress(_so_far) as progress:
        result = question(
            operators,
            noise=options.noise,
            gap=options.gap,
            time_limit=time_left(options),
            tolerance=tolerance,
            threads=options.threads,
            progress=progress,
        )
    saved = saving.save(options.certificate, result.certificate.save)

    if options.json:
        output.print_json(_record(result) | {"certificate": saved})
        return
    output.show_lines(result.lines())
    if result.tolerance > tolerance:
        print(f"No valid matrices were found within ±{tolerance:g}, so the tolerance was widened.")
    elif options.tolerance is None and printed_tolerance:
        print("The tolerance is that of the file's digits. If they are exact, add --tolerance 0.")
    if options.witness and result.witness is not None:
        output.show_lines(result.witness.lines())


def _record(result: SteeringResult) -> output.Record:
    names = ("lower", "upper", "gap", "status", "seconds", "has_model", "verdict", "rests_on")
    record = problem_record(result.statement) | output.attributes(result, *names)
    record["witness"] = None
    if result.witness is not None:
        record["witness"] = output.attributes(result.witness, "bound", "value", "noise_value")
        record["witness"]["operators"] = _in_parts(result.witness.operators)
    record["model"] = {
        "operators": _in_parts(list(result.model.operators)),
        "answers": result.model.answers.tolist(),
        "noise": _in_parts(result.model.noise),
    }
    return record


def _in_parts(arrays: list[Matrices]) -> output.Record:
    """JSON has no complex numbers. The command reads this form too."""
    return {
        "re": [array.real.tolist() for array in arrays],
        "im": [array.imag.tolist() for array in arrays],
    }


def _so_far(report: SteeringProgress) -> str:
    return f"about {nearest(report.lower, 6)} to {nearest(report.estimate, 6)}"
