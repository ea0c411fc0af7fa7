"""Anderson's acceleration of a fixed-point iteration."""

import numpy as np

from lundberg.arrays import Numbers


class Anderson:
    def __init__(self, depth: int) -> None:
        self._depth = depth
        self._last: tuple[Numbers, Numbers] | None = None
        self._residual_steps: list[Numbers] = []
        self._image_steps: list[Numbers] = []
        self._gram: Numbers = np.zeros((0, 0))

    def next(self, image: Numbers, residual: Numbers) -> Numbers:
        """The next iterate, from the map's value at the last one and its difference from it."""
        if self._last is not None:
            step = residual - self._last[1]
            if length := np.linalg.norm(step):
                self._remember(step / length, (image - self._last[0]) / length)
        self._last = image, residual
        if not self._residual_steps:
            return image
        overlaps = np.array([np.vdot(step, residual) for step in self._residual_steps])
        weights = np.linalg.lstsq(self._gram, overlaps, rcond=1e-12)[0]
        mixed = image.copy()
        for weight, step in zip(weights, self._image_steps, strict=True):
            mixed -= weight * step
        return mixed

    def _remember(self, residual_step: Numbers, image_step: Numbers) -> None:
        if len(self._residual_steps) == self._depth:
            del self._residual_steps[0], self._image_steps[0]
            self._gram = self._gram[1:, 1:]
        self._residual_steps.append(residual_step)
        self._image_steps.append(image_step)
        column = np.array([np.vdot(step, residual_step) for step in self._residual_steps])
        self._gram = np.pad(self._gram.astype(column.dtype), (0, 1))
        self._gram[:, -1], self._gram[-1] = column, column.conj()
