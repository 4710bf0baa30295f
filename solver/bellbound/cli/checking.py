"""The ``verify`` command, which shows the problem that was proved beside its bound."""

import re
import warnings
from argparse import Namespace
from dataclasses import replace
from typing import Any

from bellbound import sdp
from bellbound.certificates import arguments
from bellbound.certificates.protocol import Plan
from bellbound.certificates.scenario import ScenarioKind
from bellbound.certificates.statement import Statement
from bellbound.certificates.steering import SteeringKind
from bellbound.certificates.verification import checked, kind_of_file
from bellbound.cli import data, inputs, lengths, locality, operators, output
from bellbound.problem.task import OperatorRules
from bellbound.questions.confidence import checked_confidence
from bellbound.reading.operator_lists import OperatorLists
from bellbound.reading.tasks import Given, first_input_of
from bellbound.support.errors import InputError, quoted

_FLAGS_OF_DATA = ("columns", "thousands", "sheet")
_FLAGS_OF_ANY_INPUT = ("notation", "outcomes", "inputs", "order", "labels")
_PASSED_ON = (
    *("kind", "commuting", "flip", "trace_bound", "detectors"),
    *("soundness", "leak", "bias", "dim", "parties"),
)


def run(options: Namespace) -> None:
    verified = checked(options.file, _statement(options), options.exact)
    for caution in verified.cautions():
        warnings.warn(caution, stacklevel=1)
    description = verified.description()
    if options.json:
        output.print_json(description.record)
        return
    for line in (*description.problem, *description.result):
        output.show(*line)
    for remark in description.remarks:
        print(remark)


def _statement(options: Namespace) -> Statement:
    """Collect what the flags say that the certificate must be about, and may assume."""
    _require_input_for_its_flags(options)
    against, constraints, rules, _ = _problem(options)
    # Any of these flags says that the file proves the number of bits from a run of finite length.
    flags_of_run = (options.protocol, options.settings, options.soundness, options.leak)
    is_run = options.kind == "length" or any(flag is not None for flag in flags_of_run)
    protocol = None if options.protocol is None else Plan.read(options.protocol)
    flip = protocol.protocol.schedule.flip if protocol else options.flip
    behaviour = None
    if options.behaviour is not None or not _is_tolerance_of_matrices(options):
        with warnings.catch_warnings():
            if is_run and flip:  # a length makes a test that allows for the flip
                warnings.filterwarnings("ignore", "the data signal")
            behaviour = data.load(
                options, options.behaviour, shared_flags=against is None, is_run=is_run
            )
    given: list[Given] = [*constraints] if behaviour is None else [*constraints, behaviour]
    # The inputs of --of count as those of the constraints do, if there are any.
    of, first_input = None, None
    if options.of:
        of, first_input = data.measurements(
            options.of, first_input_of(given) if constraints else None
        )
    stated = arguments.statement(
        against=against.operators if isinstance(against, OperatorLists) else against,
        program=None if options.program is None else sdp.read(options.program),
        subject_to=given or None,
        identities=rules.identities,
        semidefinite=rules.semidefinite,
        of=of,
        test=_tested_inputs(options.test, first_input),
        confidence=None if options.confidence is None else checked_confidence(options.confidence),
        **_noise_and_tolerance(options, against),
        protocol=protocol,
        settings=lengths.settings_of(options),
        **{name: getattr(options, name) for name in _PASSED_ON},
    )
    if not options.of:
        return stated
    # Also keep the inputs of --of as they were typed, with nothing subtracted.
    as_typed, _ = data.measurements(options.of, 0)
    return replace(stated, of_as_typed=arguments.measurements(as_typed))


def _is_tolerance_of_matrices(options: Namespace) -> bool:
    """Whether ``--tolerance`` is given for steering, where it needs no ``--behaviour``."""
    return options.tolerance is not None and isinstance(kind_of_file(options.file), SteeringKind)


def _noise_and_tolerance(options: Namespace, against: object) -> dict[str, Any]:
    """For steering, ``--noise`` is a name. Otherwise it is a file, laid out as the data are."""
    tolerance = options.tolerance
    if tolerance is None and isinstance(against, OperatorLists):
        tolerance = against.tolerance or None  # that of the file's digits
    is_given = options.noise is not None or tolerance is not None
    if is_given and isinstance(kind_of_file(options.file), SteeringKind):
        return {"noise": options.noise, "tolerance": tolerance}
    return {"noise": locality.noise_of(options)}


def _tested_inputs(text: str | None, first_input: int | None) -> dict[str, list[int]] | None:
    """The inputs of ``--test`` by party, counted from 0. They are typed as those of ``--of``."""
    if text is None:
        return None
    if first_input is None:
        raise InputError("--test counts inputs as --of does, so name the key's inputs too")
    tested: dict[str, list[int]] = {}
    for word in text.replace(",", " ").split():
        if not re.fullmatch(r"[AB]_?[0-9]{1,9}", word):
            raise InputError(f"--test names inputs such as 'B1 B2', not {quoted(text)}")
        x = int(word[1:].lstrip("_")) - first_input
        if x < 0:
            raise InputError("--test names an input 0, but --of counts its inputs from 1")
        tested.setdefault(word[0], []).append(x)
    return tested


def _require_input_for_its_flags(options: Namespace) -> None:
    """Refuse a flag about the layout of data or of an inequality, if there is none to read."""
    if options.behaviour is not None:
        return
    idle = _FLAGS_OF_DATA if options.against else _FLAGS_OF_DATA + _FLAGS_OF_ANY_INPUT
    for name in idle:
        if getattr(options, name) is not None:
            raise InputError(f"--{name} describes an input to compare with, and none is given")


def _problem(options: Namespace) -> tuple[object, list[Given], OperatorRules, int | None]:
    """The objective, the constraints on means, and those on operators."""
    if options.against is not None:
        kind = kind_of_file(options.file)
        if isinstance(kind, ScenarioKind):
            against = kind.read_laid_out(options.against, options.order, options.labels)
            return against, options.subject_to or [], OperatorRules(), None
        return operators.stated(
            options, options.against, lambda: inputs.load(options, options.against)
        )
    if options.identity or options.semidefinite or options.hermitian is not None:
        raise InputError("to compare operator constraints, give the objective too, with --against")
    return None, options.subject_to or [], OperatorRules(), None
