"""Distributions of sizes and times, one family a file."""

from lundberg.distributions.base import Law
from lundberg.distributions.union import Distribution

__all__ = ["Distribution", "Law"]
