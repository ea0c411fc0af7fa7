"""Ruin probabilities and claim liabilities, each with an error that holds."""
