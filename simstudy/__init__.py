"""Simulation studies of confidence intervals and tests."""

__version__ = "0.1.0"
