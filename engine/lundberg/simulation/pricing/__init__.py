"""The pricing questions, by simulation: each is a quantile of what single paths would have needed."""

from lundberg.simulation.pricing.least_capital import capital
from lundberg.simulation.pricing.least_premium import premium

__all__ = ["capital", "premium"]
