"""Semidefinite programs in SDPA's form."""

from bellbound.sdp.general import Result, solve
from bellbound.sdp.problem import Problem
from bellbound.sdp.sdpa_format import write
from bellbound.sdp.sdpa_reader import read

__all__ = ["Problem", "Result", "read", "solve", "write"]
