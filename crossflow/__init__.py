"""Simulation and theory of two crossing flows on a lattice."""

__version__ = "0.1.0"
