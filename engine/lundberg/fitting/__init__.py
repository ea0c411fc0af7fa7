"""From a claims file to a model."""

from lundberg.fitting.options import FitOptions
from lundberg.fitting.schema import FitResult

__all__ = ["FitOptions", "FitResult", "fit_claims"]


def fit_claims(content: bytes, options: FitOptions | None = None) -> FitResult:
    """Fit claim sizes, arrivals and delays to a CSV or xlsx file, or raise InvalidRequest."""
    # The gateway imports this package for its schema alone, and should not wait for the optimisers.
    from lundberg.fitting.fit import fit_file

    return fit_file(content, options or FitOptions())
