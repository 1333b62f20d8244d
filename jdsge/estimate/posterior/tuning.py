"""What a chain learns in its warm-up: the length of a leap, and the posterior's shape.

The shape comes from the draws and their gradients together (Seyboldt, Carlson and Carpenter,
"Preconditioning Hamiltonian Monte Carlo by minimizing Fisher divergence"). For a normal posterior
that is exact with one more draw than there are parameters, where the draws alone take thousands.
"""

import math

import numpy as np

from jdsge.estimate.posterior.nuts import Draw

_ACCEPTANCE = 0.8  # at which the length aims
_FIRST_LENGTH = 0.3  # in standard deviations
_LONGEST = 1.0  # longer leaps overshoot into edges that the posterior hardly reaches
_FADING = 0.6  # the power of the step's number by which corrections to the length shrink
_UPDATES = 0.05, 0.1, 0.2, 0.35, 0.55, 0.8  # shares of the warm-up after which the shape changes
_FORGOTTEN = 0.25  # the share of the steps so far that may precede the posterior's bulk
_FEWEST = 10  # steps from which a shape is learned
_TRUST = 3.0  # how many steps the last shape counts for
_DOUBLINGS, _EARLY_DOUBLINGS = 10, 6  # long trajectories are wasted while the shape is wrong
_EARLY = 0.2  # of the warm-up


class Tuning:
    """It depends only on the steps that it has seen, so a saved chain can teach it again."""

    def __init__(self, root: np.ndarray, warmup: int) -> None:
        self.root, self.length = root, _FIRST_LENGTH
        self._warmup, self._updates = warmup, {round(share * warmup) for share in _UPDATES}
        self._seen: list[Draw] = []
        self._since_update = 0

    @property
    def most_doublings(self) -> int:
        return _EARLY_DOUBLINGS if len(self._seen) < _EARLY * self._warmup else _DOUBLINGS

    def learn(self, draw: Draw) -> None:
        if len(self._seen) == self._warmup:
            return
        self._seen.append(draw)
        self._since_update += 1
        correction = (draw.acceptance - _ACCEPTANCE) / self._since_update**_FADING
        self.length = min(self.length * math.exp(correction), _LONGEST)
        recent = self._seen[int(_FORGOTTEN * len(self._seen)) :]
        if len(self._seen) in self._updates and len(recent) >= _FEWEST:
            self._reshape(recent)

    def _reshape(self, draws: list[Draw]) -> None:
        """With X and G the covariances of positions and gradients, the new shape S has S G S = X."""
        positions = np.linalg.solve(self.root, np.array([each.position for each in draws]).T).T
        gradients = np.array([each.gradient for each in draws]) @ self.root
        x, g = _root_of_scatter(positions), _root_of_scatter(gradients)
        _, sizes, directions = np.linalg.svd(g.T @ x)
        change = x @ directions.T / np.sqrt(sizes)
        self.root, self._since_update = self.root @ change, 0
        # A length that was short to suit a shape too wide would take long to grow back.
        narrowing = np.linalg.svd(change, compute_uv=False)[-1]
        self.length = max(self.length, min(self.length / narrowing, _FIRST_LENGTH))


def _root_of_scatter(rows: np.ndarray) -> np.ndarray:
    """R with R R' the centred rows' sum of squares, drawn towards the identity."""
    stacked = np.vstack([rows - rows.mean(axis=0), math.sqrt(_TRUST) * np.eye(rows.shape[1])])
    return np.linalg.qr(stacked).R.T
