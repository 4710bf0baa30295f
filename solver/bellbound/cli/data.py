"""The commands that start from measured data: ``visibility`` and ``randomness``."""

import math
import os
import re
import warnings
from argparse import Namespace

from bellbound.cli import output
from bellbound.cli.output import Direction, show
from bellbound.problem.behaviour import Behaviour
from bellbound.problem.polynomial import Polynomial
from bellbound.problem.scenario import PARTY_LETTERS, describe
from bellbound.problem.task import Task
from bellbound.questions.entropy import EntropyProgress, EntropyResult, entropy
from bellbound.questions.guessing import guessing_probability
from bellbound.questions.result import Result
from bellbound.questions.visibility import visibility
from bellbound.reading import source
from bellbound.reading.posing import Given, pose
from bellbound.support.errors import InputError, quoted
from bellbound.support.printing import rounded_down, rounded_up


def run_visibility(options: Namespace) -> None:
    behaviour = source.load_behaviour(options.file, options.notation, options.outcomes)
    output.require_writable(options.certificate, options.file)
    with output.progress_line(Direction().so_far) as line:
        result = visibility(
            behaviour,
            options.level,
            gap=options.gap,
            time_limit=options.time_limit,
            positive=options.positive,
            commuting=options.commuting,
            threads=options.threads,
            progress=line,
        )
    if options.json:
        own = {"inequality": result.inequality.written(), "moved": behaviour.moved}
        scenario = output.scenario_of(result.certificate.task)
        output.print_json(output.record_of(result, options.certificate) | own | scenario)
    else:
        _show_behaviour(behaviour)
        show("maximise", "the visibility v, in v p + (1 - v) white noise")
        output.show_solve(result, "upper bound", Direction())
        show("shown by", f"{result.inequality.written()} <= {rounded_up(result.upper)}")
        kind = "classical" if options.commuting else "quantum"
        print(
            f"The behaviour gives this expression the value 1, so it is not {kind}."
            if result.upper < 1
            else f"Level {result.level} does not rule out that the behaviour is {kind}."
        )
    if options.certificate is not None:
        result.certificate.save(options.certificate)


def run_randomness(options: Namespace) -> None:
    if not options.subject_to and options.behaviour is None:
        raise InputError("say what was observed, with --subject-to TEXT or --behaviour FILE")
    given: list[Given] = list(options.subject_to or [])
    behaviour = None
    if options.behaviour is not None:
        given.append(
            behaviour := source.load_behaviour(
                options.behaviour, options.notation, options.outcomes
            )
        )
    posed = pose(Polynomial({}, {}), given)
    of, first = _measurements(options, posed.first_input if options.subject_to else None)
    _require_inputs(of, first, posed.task())
    paths = _certificate_paths(options)
    shared = {name: getattr(options, name) for name in ("level", "gap", "time_limit", "threads")}
    guess = bits = None
    if not options.json:
        if behaviour:
            _show_behaviour(behaviour)
        else:
            show("scenario", describe(posed.task().parties))
        show(
            "outcome of",
            ", ".join(f"{name}{x + first}" for name, x in of.items())
            + f" (inputs count from {first})",
        )
        texts = posed._replace(constraints=posed.constraints[: len(options.subject_to or [])])
        output.show_constraints(texts.task(), first)
    if options.only != "entropy":
        with output.progress_line(Direction().so_far) as line:
            guess = guessing_probability(of, given, progress=line, **shared)
        if options.time_limit is not None:
            shared["time_limit"] = max(options.time_limit - guess.seconds, 0.0)
        _finish(guess, paths[0], options)
    if options.only != "guessing" and (guess is None or guess.status != "interrupted"):
        with output.progress_line(_entropy_so_far) as other:
            bits = entropy(of, given, options.nodes, progress=other, **shared)
        _finish(bits, paths[1], options)
    if options.json:
        records = [
            each and output.record_of(each, path)
            for each, path in zip((guess, bits), paths, strict=True)
        ]
        statuses = [each.status for each in (guess, bits) if each]
        output.print_json(
            {
                "upper": guess and guess.upper,
                "lower": bits and bits.lower,
                "status": next((each for each in statuses if each != "optimal"), "optimal"),
                "guessing_probability": records[0],
                "entropy": records[1],
                "moved": behaviour and behaviour.moved,
            }
        )


def _measurements(options: Namespace, first: int | None) -> tuple[dict[str, int], int]:
    """The inputs counted from 0, and the number that the user gives to the first."""
    text = " ".join(options.of)
    if not re.fullmatch(r"[\s,]*(?:[A-Z]_?[0-9]{1,9}[\s,]*)+", text):
        raise InputError(f"--of names measurements such as A1 or 'A1 B2', not {quoted(text)}")
    named = [(name, int(x)) for name, x in re.findall(r"([A-Z])_?([0-9]+)", text)]
    if len(dict(named)) < len(named):
        raise InputError("--of names one party twice; a party makes one measurement a round")
    least = min(x for _, x in named)
    if first is None:
        first = min(least, 1)
        if first and options.behaviour.lower().endswith((".csv", ".tsv", ".txt")):
            warnings.warn(
                "in --of, input 1 is the file's first, however the file numbers it", stacklevel=2
            )
    if least < first:
        raise InputError("--of names an input 0, but the constraints count their inputs from 1")
    return {name: x - first for name, x in named}, first


def _require_inputs(of: dict[str, int], first: int, task: Task) -> None:
    inputs = dict(zip(PARTY_LETTERS, (party.inputs for party in task.parties), strict=False))
    for name, x in of.items():
        if x >= inputs.get(name, 0):
            raise InputError(f"--of names {name}{x + first}, and nothing observed speaks of it")


def _certificate_paths(options: Namespace) -> tuple[str | None, str | None]:
    """One file serves the one bound that is asked for, and two bounds need two."""
    paths = options.guessing_certificate, options.certificate
    if options.only == "guessing":
        paths = paths[0] or paths[1], None
    if None not in paths and os.path.abspath(paths[0]) == os.path.abspath(paths[1]):
        raise InputError("the two certificates need two files")
    for path in paths:
        output.require_writable(path, options.behaviour)
    return paths


def _entropy_so_far(now: EntropyProgress) -> str:
    lower = rounded_down(now.lower) if math.isfinite(now.lower) else "none"
    return f"entropy at least {lower}, problem {now.problem} of {now.problems}"


def _finish(result: Result | EntropyResult, path: str | None, options: Namespace) -> None:
    if not options.json:
        _show_bound(result)
    if path is not None:
        result.certificate.save(path)


def _show_bound(result: Result | EntropyResult) -> None:
    label = "guessing" if isinstance(result, Result) else "entropy"
    how = f"(proved at level {result.level}; {output.status_of(result)})"
    if result.status == "infeasible":
        show(label, output.infeasible(False, "proved"))
    elif isinstance(result, Result):
        show(label, f"probability at most {rounded_up(min(result.upper, 1.0))} {how}")
    else:
        show(label, f"at least {rounded_down(result.lower)} bits a round {how}")
        print("The entropy is asymptotic: no finite-size analysis is made.")


def _show_behaviour(behaviour: Behaviour) -> None:
    show("scenario", describe(behaviour.parties))
    show(
        "behaviour", f"made no-signalling by moving probabilities by at most {behaviour.moved:.2g}"
    )
