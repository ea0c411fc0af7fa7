"""The questions about ruin, by simulation."""

from lundberg.simulation.ruin.chance import probability

__all__ = ["probability"]
