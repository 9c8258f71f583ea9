"""From an agent's actions to checked weights inside the action space."""

import warnings
from collections.abc import Mapping, Sequence
from typing import Any, Literal

import numpy as np
from numpy import ndarray

from .. import checks
from ..arrays import Array
from ..checks import InputError
from ..phrases import listed, suggestion

_SINGLE, _DOUBLE = np.dtype(np.float32), np.dtype(np.float64)


def by_name(actions: Any, asset_names: Sequence[str]) -> Any:
    """Return weights that carry names in the assets' order, and any others as they are.

    The names are a frame's columns, a Series' index or a mapping's keys. Labels of which none is
    like an asset's name say nothing of the order, so those weights keep their positions.
    """
    if not (labels := _labels(actions)):
        return actions
    names, known = [str(label) for label in labels], set(asset_names)
    folded = {name.casefold() for name in asset_names}
    if not isinstance(actions, Mapping) and folded.isdisjoint(n.strip().casefold() for n in names):
        if labels != list(range(len(labels))) and len(asset_names) == len(labels) > 1:
            warnings.warn(
                f"the weights are labelled {listed(names)}, which are not the assets "
                f"{listed(asset_names)}, so they are traded by position",
                stacklevel=2,
            )
        return actions
    for name in names:
        if name not in known:
            raise InputError(
                f"the action has a weight for {name!r}{suggestion(name, asset_names)}, which is "
                f"not among the assets {listed(asset_names)}"
            )
    if missing := sorted(known.difference(names)):
        raise InputError(f"the action has no weight for {listed(missing)}: give 0 to hold none")
    checks.labels("the action", names, len(names), "")  # refuses a name that comes twice
    label_of = dict(zip(names, labels, strict=True))
    columns = [
        checks.finite_array(f"the weight of {name!r}", actions[label_of[name]])
        for name in asset_names
    ]
    try:
        return np.stack(np.broadcast_arrays(*columns), axis=-1)
    except ValueError:
        raise InputError("the action's weights must be equally many for each asset") from None


def _labels(actions: Any) -> list[Any]:
    for attribute in ("column_names", "columns"):  # Arrow's; those of pandas and polars
        if hasattr(type(actions), attribute):
            return list(getattr(actions, attribute))
    if hasattr(actions, "keys"):
        return list(actions.keys())
    return list(getattr(getattr(actions, "dtype", None), "names", None) or ())


def clipped_weights(
    actions: object,
    shape: tuple[int, ...],
    max_weight: float,
    layout: Literal["C", "F"] = "F",
    asset_names: Sequence[str] = (),
) -> Array:
    """Return the weights that actions ask for, clipped to the box, if they have this shape."""
    if type(actions) is np.ndarray and actions.shape == shape and actions.dtype.kind == "f":
        # The usual case needs no more than its extremes, which a NaN also spoils.
        low, high = float(np.minimum.reduce(actions, None)), float(np.maximum.reduce(actions, None))
        if -max_weight <= low and high <= max_weight:
            return actions.astype(np.float64, order=layout)
    weights = checks.finite_array(
        "the action", by_name(actions, asset_names) if asset_names else actions
    )
    if weights.shape != shape:
        raise InputError(
            f"the action must have shape {shape}, one weight for each asset, got {weights.shape}"
        )
    return np.asarray(weights.clip(-max_weight, max_weight, out=weights), order=layout)


def clipped_action(
    action: object, shape: tuple[int], max_weight: float, asset_names: Sequence[str]
) -> Array:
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
    return clipped_weights(action, shape, max_weight, asset_names=asset_names)
