"""The parts of a portfolio, as a caller describes them."""

from lundberg.model.portfolio import Model

__all__ = ["Model"]
