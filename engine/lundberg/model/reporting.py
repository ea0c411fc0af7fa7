"""How long a claim takes to be reported."""

from lundberg.distributions import Distribution

ReportingLag = Distribution
