"""The kinds "local" and "efficiency": a threshold of locality, in noise or in losses.

A ``Path`` is a family of behaviours with a parameter t: either t p + (1 - t) noise, or p behind
detectors of the efficiency t. The threshold is the t up to which it is local. The path's ``noise``
is None for white noise, and its ``detectors`` are the parties that lose photons. Its ``region`` is
where p lies: around counts if that has a ``confidence``, and else within ±``radius`` of a table.

``stored`` is the file's certificate, and ``stated`` holds the arguments of the reader, who calls
``verify``.
"""

import math
from dataclasses import replace

import numpy as np

from bellbound.certificates import data
from bellbound.certificates.assumptions import Assumption
from bellbound.certificates.kind import CheckedFigure, Description, Kind
from bellbound.certificates.statement import Statement
from bellbound.problem import formatting, notations
from bellbound.problem.behaviour import Behaviour, ground_of
from bellbound.problem.inequality import Inequality, table_on
from bellbound.problem.notations import Origin
from bellbound.problem.scenario import Party, describe
from bellbound.proof.exact_classical import classical_bound
from bellbound.proof.local import LocalCertificate
from bellbound.proof.local_path import Path, point_region
from bellbound.proof.matching import another_problem
from bellbound.proof.region import Region
from bellbound.statistics.regions import Prices
from bellbound.strategies.local_model import LocalModel
from bellbound.support.display import Lines
from bellbound.support.encoding import Header, Members
from bellbound.support.errors import InputError, whole_number
from bellbound.support.ground import PROVED, Ground
from bellbound.support.numerics import round_up
from bellbound.support.printing import rounded_down, rounded_up

_SHOWN_TERMS = 40


class LocalKind(Kind[LocalCertificate]):
    """A local model proves the lower end, and a Bell inequality the upper one."""

    names = ("local", "efficiency")
    subject = "a threshold of locality"
    dual_fields = (
        *("weights", "answers", "local.lower"),
        *("coefficients", "prices", "local.tau", "local.upper"),
    )

    @classmethod
    def decode(cls, header: Header, members: Members) -> LocalCertificate | None:
        """Read the path, the model for the lower end, and any inequality for the upper end."""
        if "local" not in header:
            return None
        local = header["local"]
        path = _path(local, members)
        model = _model(path.space.parties, members)
        inequality = _inequality(path.space.parties, members)
        # Prices are the multipliers that extend the upper end from one point to the whole region.
        prices = None
        if "prices" in members:
            prices = Prices(notations.checked_table(members.pop("prices")), float(local["tau"]))
        # JSON has no infinity, so null says that no upper end is claimed.
        upper = math.inf if local["upper"] is None else float(local["upper"])
        return LocalCertificate(path, float(local["lower"]), model, upper, inequality, prices)

    @classmethod
    def takes(cls, certificate: object, stated: Statement) -> bool:
        return isinstance(certificate, LocalCertificate)

    @property
    def name(self) -> str:
        return "efficiency" if self.stored.path.detectors else "local"

    def answers_to(self, name: str) -> bool:
        """The visibility of commuting operators is the local one."""
        if name == "visibility" and self.stated.commuting:
            return self.name == "local"
        return name == self.name

    def assumptions(self) -> list[Assumption]:
        path = self.stored.path
        return [
            Assumption(
                "subject_to",
                ("data", "local.outcomes", "local.radius"),
                held="the data",
                noun="the data",
                flag="--behaviour",
            ),
            data.confidence_of(path.region, "local.confidence"),
            Assumption(
                "noise", ("noise",), "" if path.noise is None else "the noise", has_default=True
            ),
            Assumption(
                "detectors",
                ("local.detectors",),
                held="which detectors lose photons" if path.detectors else "",
                has_default=True,
            ),
            Assumption("commuting", (), ""),  # a local model has nothing else
        ]

    def restate(self) -> LocalCertificate:
        """The path is the reader's. Of the file's it keeps only the region around their counts."""
        stored, stated = self.stored.path, self.stated
        if isinstance(stated.noise, str):
            raise another_problem(f"it is {self.subject}, whose noise is a behaviour and no name")
        data.require_confidence(stored.region, stated)
        # With no data from the reader, the file's path is checked as it stands.
        if not stated.binds("subject_to"):
            if stated.names("noise", "detectors"):
                raise InputError("to compare the noise or the detectors, give the behaviour too")
            if stated.binds("noise") and stored.noise is not None:
                raise another_problem("it has other noise than white noise")
            return self.stored
        if not stated.is_one_behaviour:
            raise another_problem(f"it is {self.subject}, so only one behaviour can be compared")
        (behaviour,) = stated.behaviours
        # To ``Path.of``, "" means that all parties lose photons, and None that none does.
        all_detectors = "" if stored.detectors else None
        path = Path.of(behaviour, stated.noise, stated.detectors or all_detectors)
        if path.detectors != stored.detectors or (path.noise is None) != (stored.noise is None):
            raise another_problem("it has other noise, or other lossy detectors, than were named")
        region = (
            _region_around(behaviour, stored.region) if path.parties == stored.parties else None
        )
        if region is None:
            raise another_problem("it rests on other data than were given")
        return replace(self.stored, path=replace(path, region=region))

    def check(self, restated: LocalCertificate, exact: bool) -> float:
        """Check both ends of the threshold, and return the upper one.

        With ``exact``, the inequality's classical bound comes from the exact checker's own search.
        """
        inequality = restated.inequality
        if not exact or inequality is None:
            return restated.proved()
        sizes = [(party.inputs, party.outcomes) for party in inequality.parties]
        classical = classical_bound(inequality.coefficients.ravel().tolist(), sizes)
        return restated.proved(round_up(classical))

    def rests_on(self, restated: LocalCertificate) -> Ground:
        """Join what the data rest on with ``scope``, which notes any settings never asked."""
        region = restated.path.region
        # The region is one point up to rounding, so what counts is how the reader came by it.
        if region.ground == PROVED:
            return restated.path.scope & ground_of(self.stated.behaviours)
        return restated.path.scope & data.ground_over(region, self.stated.behaviours)

    def describe(self, restated: LocalCertificate, outcome: CheckedFigure) -> Description:
        path = restated.path
        verb = "verified in exact arithmetic"
        if outcome.is_exact:
            verb += " by both classical searches"
        how = outcome.how(verb)
        if path.region.confidence is not None:
            trials = f"{path.region.table.sum():.0f}"
            how = how.replace("confidence", f"confidence from {trials} trials")
        problem = [("scenario", describe(path.parties))]
        record = {
            "lower": restated.lower,
            "upper": outcome.value,
            "model_tolerance": restated.tolerance,
            "confidence": path.region.confidence,
            "objective": path.subject,
        }
        result = threshold_lines(restated, outcome.value, how)
        return Description(problem, result, record)


def threshold_lines(proof: LocalCertificate, upper: float, how: str) -> Lines:
    """Both ends, each with what shows it. ``how`` says what they rest on."""
    model = f"{len(proof.model.weights)} deterministic strategies"
    if proof.tolerance:
        model += f", to within {proof.tolerance:.0e}"
    lines = [("threshold of", proof.path.subject)]
    if proof.lower:
        lines.append(("local up to", f"{rounded_down(proof.lower)} ({how}; {model})"))
    else:
        lines.append(("local up to", f"no such value is shown ({how})"))
    if proof.inequality is None or upper == math.inf:
        return [*lines, ("not beyond", "no such value is shown")]
    lines.append(("not beyond", f"{rounded_up(upper)} ({how})"))
    lines.append(("shown by", formatting.stated(proof.inequality, 1, _SHOWN_TERMS)))
    return lines


def _region_around(behaviour: Behaviour, stored: Region) -> Region | None:
    """The region that holds the reader's behaviour, or None if the file's is about another."""
    # A confidence region belongs to its counts, which must be the very same.
    if stored.confidence is not None:
        is_same = behaviour.counts is not None and np.array_equal(behaviour.counts, stored.table)
        return stored if is_same else None
    # A table from a file is good to half a unit of its last digit, which is ``printed``. If the
    # file's region is more than a point, the reader's allows for that too.
    if behaviour.printed and stored.radius > data.SAME_TABLE:
        behaviour = behaviour.as_printed()
    region = point_region(behaviour)
    is_same = np.allclose(region.table, stored.table, rtol=0, atol=data.SAME_TABLE)
    return region if is_same and region.radius <= stored.radius + data.SAME_TABLE else None


def _path(header: Header, members: Members) -> Path:
    """Read the data ``[a, b, ..., x, y, ...]`` with their region, and the noise or the losses."""
    table = notations.checked_table(members.pop("data"))
    parties = notations.table_parties(table, header["outcomes"])
    noise = notations.checked_table(members.pop("noise")) if "noise" in members else None
    detectors = tuple(sorted({whole_number("a party", p, 0) for p in header["detectors"]}))
    if max(detectors, default=0) >= len(parties) or not table.any():
        raise InputError("its detectors do not fit its parties, or it has no data")
    if noise is not None and (noise.shape != table.shape or detectors):
        raise InputError("its noise does not fit its data")
    confidence = None if header["confidence"] is None else float(header["confidence"])
    return Path(parties, Region(table, confidence, float(header["radius"])), noise, detectors)


def _model(parties: tuple[Party, ...], members: Members) -> LocalModel:
    """Read a local model, which is a mixture of deterministic strategies with ``weights``.

    ``answers`` has a row for each strategy, and a column for each input of each party, which holds
    the outcome. The model gets it cut into a block of columns for each party.
    """
    weights = members.pop("weights")
    answers = members.pop("answers")
    outcomes = np.array([party.outcomes_of(x) for party in parties for x in range(party.inputs)])
    has_types = weights.dtype == float and answers.dtype.kind == "i"
    if not has_types or weights.ndim != 1 or answers.shape != (len(weights), len(outcomes)):
        raise InputError("its model does not fit its parties")
    if ((answers < 0) | (answers >= outcomes)).any():
        raise InputError("its model has an outcome that does not exist")
    ends = np.cumsum([party.inputs for party in parties])
    return LocalModel(parties, weights, tuple(np.hsplit(answers, ends[:-1])))


def _inequality(parties: tuple[Party, ...], members: Members) -> Inequality | None:
    """Read the Bell inequality that proves the upper end, or None if the file has none.

    Its table has an axis for each party: the identity, and then the party's operators ("letters").
    """
    if "coefficients" not in members:
        return None
    coefficients = notations.checked_table(members.pop("coefficients"))
    if coefficients.shape != tuple(1 + party.letters for party in parties):
        raise InputError("its inequality does not fit its parties")
    return table_on(parties, coefficients, 0.0, Origin())
