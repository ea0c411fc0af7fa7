"""Two-sided passage of a fluid through a slab, and through a half-line by doubling the slab.

The fluid's `generator` moves between phases as the level changes: in its first `rising` phases the level
goes up, and in the rest down. Every array may have leading axes for a batch.
"""

import math
from dataclasses import dataclass

import numpy as np

from lundberg import progress
from lundberg.arrays import Numbers
from lundberg.numerics.exponential import exp_minus_identity

_MOST_DOUBLINGS = 90


@dataclass(frozen=True)
class Slab:
    """From the phase in which the fluid enters to that in which it leaves."""

    through_up: Numbers
    back_down: Numbers
    back_up: Numbers
    through_down: Numbers

    def doubled(self) -> "Slab":
        """Two such slabs, one on the other. Only a matrix of the rising phases is inverted."""
        bounces = np.linalg.inv(np.eye(self.through_up.shape[-1]) - self.back_down @ self.back_up)
        from_below, from_above = self.through_up @ bounces, self.through_down @ self.back_up @ bounces
        turned = self.back_down @ self.through_down
        return Slab(
            from_below @ self.through_up,
            self.back_down + from_below @ turned,
            self.back_up + from_above @ self.through_up,
            self.through_down @ self.through_down + from_above @ turned,
        )


def slab(generator: Numbers, rising: int, thickness: float, thinner: int = 0) -> Slab:
    """No mode grows on the way, so a thick slab is as accurate as a thin one. `thinner` varies the
    rounding."""
    norm = float(abs(generator).sum(axis=-1).max(initial=0.0)) * thickness
    doublings = max(math.ceil(math.log2(2 * norm)), 0) + thinner if norm else 0
    signs = np.where(np.arange(generator.shape[-1]) < rising, -1.0, 1.0)[:, None]
    transfer = exp_minus_identity(signs * generator * (thickness / 2.0**doublings)) + np.eye(len(signs))
    up, down = slice(rising), slice(rising, None)
    through_up = np.linalg.inv(transfer[..., up, up])
    back_down = -through_up @ transfer[..., up, down]
    through_down = transfer[..., down, down] + transfer[..., down, up] @ back_down
    result = Slab(through_up, back_down, transfer[..., down, up] @ through_up, through_down)
    for _ in range(doublings):
        result = result.doubled()
        progress.report()
    return result


def first_return(generator: Numbers, rising: int, pace: Numbers) -> Numbers:
    """Ψ, from each rising phase to the falling phase in which the level is first back where it began.

    It solves Q₊₋ + Q₊₊Ψ + ΨQ₋₋ + ΨQ₋₊Ψ = 0. This is structured doubling, from the Cayley transform
    with parameter `pace` in place of a thin slab. Where it does not converge the result is NaN.
    """
    half_line = _cayley(generator / pace[..., None, None], rising)
    if not half_line.back_down.size:
        return half_line.back_down
    previous = np.inf
    for doubling in range(_MOST_DOUBLINGS):
        before, half_line = half_line.back_down, half_line.doubled()
        if doubling < 3:
            continue
        # What is still missing has to pass up through the slab and down again.
        missing = _largest(half_line.through_up) * _largest(half_line.through_down)
        if doubling > 40:
            # Closed classes that drift opposite ways let neither passage die out, though Ψ has settled.
            missing = np.minimum(missing, _largest(half_line.back_down - before))
        # With no drift and no shift the convergence is linear, and stalls at half the digits.
        if missing.max() < 1e-18 or previous < missing.max() < 1e-12:
            return half_line.back_down
        previous = missing.max()
        progress.report()
    return np.where((missing < 1e-12)[..., None, None], half_line.back_down, np.nan)


def _cayley(scaled: Numbers, rising: int) -> Slab:
    """(I − Q)⁻¹ (I + Q) = 2 (I − Q)⁻¹ − I, by blocks, as the large falling one is often the same
    for all of a batch."""
    up, down = slice(rising), slice(rising, None)
    fall, small, large = scaled[..., down, down], np.eye(rising), np.eye(scaled.shape[-1] - rising)
    own = (fall != fall[0]).any(axis=(1, 2))
    falling = np.empty_like(fall)
    falling[:], falling[own] = np.linalg.inv(large - fall[0]), np.linalg.inv(large - fall[own])
    turning, returning = scaled[..., up, down] @ falling, falling @ scaled[..., down, up]
    twice = 2 * np.linalg.inv(small - scaled[..., up, up] - turning @ scaled[..., down, up])
    back_up = returning @ twice
    return Slab(twice - small, twice @ turning, back_up, back_up @ turning + (2 * falling - large))


def _largest(matrices: Numbers) -> Numbers:
    return abs(matrices).max(axis=(-2, -1))


def polished(generator: Numbers, rising: int, pace: Numbers, returns: Numbers) -> Numbers:
    """Ψ with the digits that doubling loses among rates of very different sizes, from its own residual."""
    up, down = slice(rising), slice(rising, None)
    shifted = generator.copy()
    shifted[..., :, down] += generator[..., :, up] @ returns
    shifted[..., up, :] += returns @ shifted[..., down, :]
    return returns + first_return(shifted, rising, pace)
