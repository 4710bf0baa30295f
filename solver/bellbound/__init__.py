"""Fast, proved upper bounds on Bell inequalities. These names are the public interface."""

from bellbound import catalog
from bellbound.problem.inequality import Inequality
from bellbound.proof.certificate import Certificate, verify
from bellbound.questions.bound import Progress, Result, bound
from bellbound.questions.classical import ClassicalResult, classical
from bellbound.questions.see_saw import SeesawResult, seesaw
from bellbound.reading.files import read
from bellbound.relaxation.sdpa_export import export
from bellbound.support.errors import CertificateError, InputError

__version__ = "0.1.0"
__all__ = [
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
    "export",
    "read",
    "seesaw",
    "verify",
]
