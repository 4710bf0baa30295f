"""Semidefinite programs in SDPA's form."""

from bellbound.sdp.problem import Problem
from bellbound.sdp.sdpa_format import write

__all__ = ["Problem", "write"]
