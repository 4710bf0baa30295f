"""Processes, cores, clocks and records. Nothing here knows of a solver."""
