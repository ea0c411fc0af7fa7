"""What the searches for a premium and for capital share."""

TOO_FINE = "could not be found: the target is finer than the error of the ruin probability"


def search_accuracy(accuracy: float, targets: tuple[float, ...]) -> float:
    """The accuracy that a ruin probability near the target needs, for the answer to have `accuracy`."""
    return max(accuracy * min(1.0, 4 * min(targets)), 1e-13)
