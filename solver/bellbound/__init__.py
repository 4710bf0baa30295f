"""Fast, proved upper bounds on Bell inequalities. These names are the public interface."""

from bellbound.support import loading  # noqa: F401  (first, to handle an early Ctrl-C)

# isort: split
from typing import TYPE_CHECKING

from bellbound.support import lazy
from bellbound.support.version import VERSION

# The module of each public name, which is loaded when the name is first used.
_HOMES = {
    "Behaviour": "problem.behaviour",
    "BestKeyRate": "questions.randomness.key_search",
    "CanonicalForm": "strategies.canonical",
    "Certificate": "proof.certificate",
    "CertificateError": "support.errors",
    "ClassicalResult": "strategies.classical",
    "DimensionBound": "questions.scenarios.dimension",
    "EntropyCertificate": "proof.entropy",
    "EntropyResult": "questions.randomness.entropy_result",
    "ExactBound": "questions.bounds.exact_bound",
    "FacetResult": "questions.locality.facet",
    "Ground": "support.ground",
    "Inequality": "problem.inequality",
    "InputError": "support.errors",
    "KeyRate": "questions.randomness.key_rate",
    "KeyRateCertificate": "proof.key_rate",
    "Length": "certificates.length_result",
    "LocalResult": "questions.locality.local_result",
    "LocalTest": "questions.locality.local_test",
    "NoSignallingResult": "questions.bounds.no_signalling",
    "Plan": "certificates.protocol",
    "Polynomial": "problem.polynomial",
    "Progress": "questions.result",
    "QuantumValue": "questions.bounds.quantum_value",
    "RegionCertificate": "proof.region",
    "Relaxation": "questions.export",
    "Result": "questions.result",
    "SeesawResult": "strategies.strategy",
    "SteeringResult": "questions.scenarios.steering_result",
    "SymmetricValue": "questions.scenarios.symmetric",
    "TooLargeError": "support.errors",
    "Trials": "problem.trials",
    "VectorStrategy": "strategies.strategy",
    "VisibilityResult": "questions.bounds.visibility",
    "assemblage": "questions.scenarios.steering",
    "benchmarking": "benchmarking",
    "best_key_rate": "questions.randomness.key_search",
    "bound": "questions.bounds.bound",
    "catalog": "catalog",
    "certify": "questions.randomness.length",
    "classical": "questions.bounds.classical",
    "critical_efficiency": "questions.locality.thresholds",
    "dimension_bound": "questions.scenarios.dimension",
    "entropy": "questions.randomness.entropy",
    "exact_bound": "questions.bounds.exact_bound",
    "export": "questions.export",
    "extract": "questions.randomness.extract",
    "facet": "questions.locality.facet",
    "guessing_probability": "questions.randomness.guessing",
    "joint_measurability": "questions.scenarios.steering",
    "key_rate": "questions.randomness.key_rate",
    "local_test": "questions.locality.local_test",
    "local_visibility": "questions.locality.thresholds",
    "mean": "problem.inequality",
    "no_signalling": "questions.bounds.no_signalling",
    "observables": "problem.measurements",
    "operators": "problem.measurements",
    "p_value": "questions.locality.bell_test",
    "plan": "questions.randomness.length",
    "projectors": "problem.measurements",
    "quantum_value": "questions.bounds.quantum_value",
    "read": "reading.files.inequalities",
    "read_all": "reading.files.inequalities",
    "sdp": "sdp",
    "seesaw": "questions.bounds.see_saw",
    "steering_visibility": "questions.scenarios.steering",
    "symmetric_value": "questions.scenarios.symmetric",
    "unitaries": "problem.measurements",
    "verify": "certificates.verification",
    "visibility": "questions.bounds.visibility",
}

if TYPE_CHECKING:  # the same, for editors and type checkers
    from bellbound import benchmarking, catalog, sdp
    from bellbound.certificates.length_result import Length
    from bellbound.certificates.protocol import Plan
    from bellbound.certificates.verification import verify
    from bellbound.problem.behaviour import Behaviour
    from bellbound.problem.inequality import Inequality, mean
    from bellbound.problem.measurements import observables, operators, projectors, unitaries
    from bellbound.problem.polynomial import Polynomial
    from bellbound.problem.trials import Trials
    from bellbound.proof.certificate import Certificate
    from bellbound.proof.entropy import EntropyCertificate
    from bellbound.proof.key_rate import KeyRateCertificate
    from bellbound.proof.region import RegionCertificate
    from bellbound.questions.bounds.bound import bound
    from bellbound.questions.bounds.classical import classical
    from bellbound.questions.bounds.exact_bound import ExactBound, exact_bound
    from bellbound.questions.bounds.no_signalling import NoSignallingResult, no_signalling
    from bellbound.questions.bounds.quantum_value import QuantumValue, quantum_value
    from bellbound.questions.bounds.see_saw import seesaw
    from bellbound.questions.bounds.visibility import VisibilityResult, visibility
    from bellbound.questions.export import Relaxation, export
    from bellbound.questions.locality.bell_test import p_value
    from bellbound.questions.locality.facet import FacetResult, facet
    from bellbound.questions.locality.local_result import LocalResult
    from bellbound.questions.locality.local_test import LocalTest, local_test
    from bellbound.questions.locality.thresholds import critical_efficiency, local_visibility
    from bellbound.questions.randomness.entropy import entropy
    from bellbound.questions.randomness.entropy_result import EntropyResult
    from bellbound.questions.randomness.extract import extract
    from bellbound.questions.randomness.guessing import guessing_probability
    from bellbound.questions.randomness.key_rate import KeyRate, key_rate
    from bellbound.questions.randomness.key_search import BestKeyRate, best_key_rate
    from bellbound.questions.randomness.length import certify, plan
    from bellbound.questions.result import Progress, Result
    from bellbound.questions.scenarios.dimension import DimensionBound, dimension_bound
    from bellbound.questions.scenarios.steering import (
        assemblage,
        joint_measurability,
        steering_visibility,
    )
    from bellbound.questions.scenarios.steering_result import SteeringResult
    from bellbound.questions.scenarios.symmetric import SymmetricValue, symmetric_value
    from bellbound.reading.files.inequalities import read, read_all
    from bellbound.strategies.canonical import CanonicalForm
    from bellbound.strategies.classical import ClassicalResult
    from bellbound.strategies.strategy import SeesawResult, VectorStrategy
    from bellbound.support.errors import CertificateError, InputError, TooLargeError
    from bellbound.support.ground import Ground
else:
    __getattr__, __dir__ = lazy.front(__name__, _HOMES)

__version__ = VERSION
__all__ = [
    "Behaviour",
    "BestKeyRate",
    "CanonicalForm",
    "Certificate",
    "CertificateError",
    "ClassicalResult",
    "DimensionBound",
    "EntropyCertificate",
    "EntropyResult",
    "ExactBound",
    "FacetResult",
    "Ground",
    "Inequality",
    "InputError",
    "KeyRate",
    "KeyRateCertificate",
    "Length",
    "LocalResult",
    "LocalTest",
    "NoSignallingResult",
    "Plan",
    "Polynomial",
    "Progress",
    "QuantumValue",
    "RegionCertificate",
    "Relaxation",
    "Result",
    "SeesawResult",
    "SteeringResult",
    "SymmetricValue",
    "TooLargeError",
    "Trials",
    "VectorStrategy",
    "VisibilityResult",
    "assemblage",
    "benchmarking",
    "best_key_rate",
    "bound",
    "catalog",
    "certify",
    "classical",
    "critical_efficiency",
    "dimension_bound",
    "entropy",
    "exact_bound",
    "export",
    "extract",
    "facet",
    "guessing_probability",
    "joint_measurability",
    "key_rate",
    "local_test",
    "local_visibility",
    "mean",
    "no_signalling",
    "observables",
    "operators",
    "p_value",
    "plan",
    "projectors",
    "quantum_value",
    "read",
    "read_all",
    "sdp",
    "seesaw",
    "steering_visibility",
    "symmetric_value",
    "unitaries",
    "verify",
    "visibility",
]
