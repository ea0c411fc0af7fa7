"""The questions about claim liabilities, by simulation."""

from lundberg.simulation.liabilities.in_office import rbns
from lundberg.simulation.liabilities.in_period import aggregate
from lundberg.simulation.liabilities.unreported import ibnr

__all__ = ["aggregate", "ibnr", "rbns"]
