"""Fast, proved upper bounds on Bell inequalities. These names are the public interface."""

from bellbound import catalog
from bellbound.problem.behaviour import Behaviour
from bellbound.problem.constraint import mean
from bellbound.problem.inequality import Inequality
from bellbound.problem.polynomial import observables, operators, projectors
from bellbound.proof.certificate import Certificate
from bellbound.proof.verification import verify
from bellbound.questions.bound import bound
from bellbound.questions.classical import ClassicalResult, classical
from bellbound.questions.entropy import entropy
from bellbound.questions.export import export
from bellbound.questions.guessing import guessing_probability
from bellbound.questions.result import Progress, Result
from bellbound.questions.see_saw import SeesawResult, seesaw
from bellbound.questions.visibility import visibility
from bellbound.reading.files import read
from bellbound.support.errors import CertificateError, InputError

__version__ = "0.1.0"
__all__ = [
    "Behaviour",
    "Certificate",
    "CertificateError",
    "ClassicalResult",
    "Inequality",
    "InputError",
    "Progress",
    "Result",
    "SeesawResult",
    "bound",
    "catalog",
    "classical",
    "entropy",
    "export",
    "guessing_probability",
    "mean",
    "observables",
    "operators",
    "projectors",
    "read",
    "seesaw",
    "verify",
    "visibility",
]
