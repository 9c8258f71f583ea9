"""From an agent's actions to checked weights inside the action space."""

from typing import Literal

import numpy as np
from numpy import ndarray

from .. import checks
from ..arrays import Array
from ..checks import InputError

_SINGLE, _DOUBLE = np.dtype(np.float32), np.dtype(np.float64)


def clipped_weights(
    actions: object, shape: tuple[int, ...], max_weight: float, layout: Literal["C", "F"] = "F"
) -> Array:
    """Return the weights that actions ask for, clipped to the box, if they have this shape."""
    if type(actions) is np.ndarray and actions.shape == shape and actions.dtype.kind == "f":
        # The usual case needs no more than its extremes, which a NaN also spoils.
        low, high = float(np.minimum.reduce(actions, None)), float(np.maximum.reduce(actions, None))
        if -max_weight <= low and high <= max_weight:
            return actions.astype(np.float64, order=layout)
    weights = checks.finite_array("the action", actions)
    if weights.shape != shape:
        raise InputError(
            f"the action must have shape {shape}, one weight for each asset, got {weights.shape}"
        )
    return np.asarray(weights.clip(-max_weight, max_weight, out=weights), order=layout)


def clipped_action(action: object, shape: tuple[int], max_weight: float) -> Array:
    """Return what `clipped_weights` would for one investor, sooner."""
    if (
        type(action) is ndarray
        and action.shape == shape
        and (action.dtype is _SINGLE or action.dtype is _DOUBLE)
    ):
        for weight in action.tolist():
            if not abs(weight) <= max_weight:
                break
        else:
            return action.astype(_DOUBLE)
    return clipped_weights(action, shape, max_weight)
