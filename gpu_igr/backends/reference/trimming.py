"""Cuts a fraction's overshoots, and hands what is cut to the element's mixed nodes."""

import numpy as np

from gpu_igr.backends.reference.elements import Elements


def trim_fraction(elements: Elements, row: int, slack: float, state: np.ndarray) -> None:
    """Every variable follows in proportion to its covariance with the fraction, so uniform P and u stay so."""
    trimmed, changes = np.clip(state[row], -slack, 1 + slack), state - elements.mean(state)
    excess, room = state[row] - trimmed, (trimmed + slack) * (1 + slack - trimmed)
    cut, rooms, covariances = elements.mean(excess), elements.mean(room), elements.mean(changes[row] * changes)
    change = (cut * room - rooms * excess) / np.maximum(rooms, abs(cut))  # where too little room is left, only a share
    state += np.where((rooms > 0) & (elements.sum(abs(excess)) > 0), covariances / covariances[row] * change, 0)
