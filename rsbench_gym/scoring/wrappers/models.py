"""What a Stable-Baselines3 model shows of the spaces and the scaling that it was made for."""

import warnings
from collections.abc import Sequence
from typing import Any

import numpy as np
from gymnasium.spaces import Box, Space

from ...accounting.layout import Layout
from ...checks import InputError
from .layers import Layer, names_of, spaces_of

# A raw observation's time left is a whole number of steps over the horizon. A scaled one passes for
# that with one of these horizons about once in a thousand times.
USUAL_HORIZONS = range(1, 301)
WAY_OUT = (
    "pass the environment in the wrappers that the model was trained in or, if it needs none, pass "
    "types.SimpleNamespace(predict=model.predict)"
)

Spaces = tuple[Space[Any], Space[Any]]  # of observations and of actions


def is_model(policy: object) -> bool:
    """Return whether a policy states its spaces, as a model and its `policy` do."""
    names = ("observation_space", "action_space")
    return hasattr(policy, "predict") and all(
        isinstance(getattr(policy, name, None), Space) for name in names
    )


def merged(given: Sequence[Layer], trained: Sequence[Layer]) -> list[Layer]:
    """Return the wrappers to score in: the given ones, with any of the model's that they lack."""
    given_names, trained_names = (
        [layer.name for layer in layers if not layer.is_for_the_learner]
        for layers in (given, trained)
    )
    if _is_within(trained_names, given_names):
        frame, others = given, list(trained)
    elif _is_within(given_names, trained_names):
        frame, others = trained, list(given)
    else:
        raise InputError(
            f"the model was trained in the wrappers {names_of(trained)}, but the environment has "
            f"{names_of(given)}: {WAY_OUT}"
        )
    layers = []
    for layer in frame:
        if twin := next((other for other in others if other.name == layer.name), None):
            others.remove(twin)
            layer = _either(layer, twin) if frame is given else _either(twin, layer)
        layers.append(layer)
    return layers


def check_spaces(made_for: Spaces, given: Spaces, *, bounds: bool) -> None:
    """Refuse a model that was made for other spaces. Compare their bounds too if asked."""
    (wanted, own_actions), (observed, actions) = made_for, given
    if wanted.shape != observed.shape:
        raise InputError(
            f"the model takes observations of shape {wanted.shape}, but is given {observed.shape}: "
            f"it was trained with other factors, with a transaction_cost, which adds the holdings, "
            f"or in a wrapper such as VecFrameStack. Score it in an environment like that one"
        )
    if not _is_same(own_actions, actions, bounds):
        raise InputError(
            f"the model was made for the action space {own_actions}, but is given "
            f"{actions}: it was trained with another max_weight or other assets, or its actions "
            f"were scaled by a wrapper such as RescaleAction. Match those, and {WAY_OUT}"
        )
    if not _is_same(wanted, observed, bounds):
        raise InputError(
            f"the model was made for the observation space {wanted}, but is given {observed}: its "
            f"observations were scaled otherwise, by a wrapper such as NormalizeObservation. To "
            f"score it, {WAY_OUT}"
        )


def differs_in_max_weight(own: Space[Any], given: Space[Any]) -> bool:
    """Return whether a model's actions are the given weights, but for another `max_weight`.

    Actions from -1 to 1 do not count, since that is also what wrappers scale them to.
    """
    if not isinstance(own, Box) or own.shape != given.shape:
        return False
    bound = own.high.max()
    return bool(bound != 1 and (own.high == bound).all() and (own.low == -bound).all())


def check_scaling(model: Any, layers: Sequence[Layer], layout: Layout | None, horizon: int) -> None:
    """Refuse a model that was last trained on scaled observations if these are raw, or the reverse.

    `layout` is what the layers would show but for their normalisers, if that is known.
    """
    normalisers = [layer for layer in layers if layer.statistics is not None]
    # All but off-policy models keep an unscaled observation only if they have had a VecNormalize.
    unscaled: Any = getattr(model, "_last_original_obs", None)
    had_normaliser = unscaled is not None and not hasattr(model, "replay_buffer")
    last = getattr(model, "_last_obs", None)
    if not isinstance(last, np.ndarray) or layout is None:
        is_likely = had_normaliser or (last is None and _kept_the_newest(model, layout, horizon))
        if is_likely and not any(layer.name == "VecNormalize" for layer in normalisers):
            _warn("the model seems to have been trained in a VecNormalize, and has none here")
        return
    _, clock, running, _ = layout.split(last.reshape(len(last), -1))
    horizons = [horizon, *USUAL_HORIZONS]
    if np.shape(unscaled) == last.shape and (
        gap := abs(np.ravel(unscaled)[layout.time_left] - clock[0])
    ):
        horizons.append(round(1 / float(gap)) or 1)  # off-policy, it is the one before the last
    could_be_raw = ((clock > 0) & (clock <= 1) & ((clock < 1) | (running == 0))).all()
    steps = np.rint(np.outer(horizons, clock)) / np.array(horizons)[:, None]
    is_raw = could_be_raw and (steps.astype(np.float32) == clock).all(axis=1).any()
    if normalisers and is_raw:
        raise InputError(
            f"the model was trained on raw observations, which {names_of(normalisers)} would "
            f"scale: pass the environment without it"
        )
    if normalisers or is_raw:
        return
    # Off-policy, the observation before the last is scaled too unless a VecNormalize kept it raw.
    if had_normaliser or not could_be_raw or unscaled is not None:
        raise InputError(
            "the model was trained on scaled observations, by VecNormalize or the like, and would "
            "be misjudged on raw ones: pass VecNormalize.load(statistics, envs) as the "
            "environment, or whichever wrapper scaled them"
        )
    _warn("the model's last observation looks scaled, as by VecNormalize, and these are raw")


def _either(given: Layer, trained: Layer) -> Layer:
    """Return the given one of two wrappers of a class, unless it lacks what the other has."""
    if given.wrapper is None or trained.wrapper is None:
        return trained if given.wrapper is None else given
    for ours, theirs in zip(spaces_of(given.wrapper), spaces_of(trained.wrapper), strict=True):
        # Bounds that it only passes on may differ, as with another max_weight.
        is_own = ours not in spaces_of(getattr(given.wrapper, "env", given.wrapper))
        if not _is_same(ours, theirs, is_own):
            raise InputError(
                f"the model was trained in a {given.name} with the space {theirs}, but the "
                f"environment's has {ours}: {WAY_OUT}"
            )
    if given.statistics is None or trained.statistics is None or trained.has_no_statistics_yet:
        return given
    if given.has_no_statistics_yet:
        return trained
    if not np.array_equal(given.statistics.mean, trained.statistics.mean):
        warnings.warn(
            f"the environment's {given.name} has other statistics than the model's own, and the "
            f"score is through the environment's. For the model's, pass the bare environment",
            stacklevel=6,
        )
    return given


def _kept_the_newest(model: Any, layout: Layout | None, horizon: int) -> bool:
    """Whether an off-policy model's unscaled observation is its last, as under a `VecNormalize`.

    Without one it is the one before. `load(path, env)` leaves no other sign.
    """
    unscaled: Any = getattr(model, "_last_original_obs", None)
    if layout is None or horizon < 2 or np.shape(unscaled)[1:] != model.observation_space.shape:
        return False
    step = model.num_timesteps // len(unscaled) % horizon
    return bool(np.isclose(np.ravel(unscaled)[layout.time_left], 1 - step / horizon))


def _is_within(some: Sequence[str], among: Sequence[str]) -> bool:
    rest = iter(among)
    return all(name in rest for name in some)


def _is_same(left: Space[Any], right: Space[Any], bounds: bool) -> bool:
    if not isinstance(left, Box) or not isinstance(right, Box):
        return bool(left == right) or (not bounds and type(left) is type(right))
    return left.shape == right.shape and (
        not bounds or (np.allclose(left.low, right.low) and np.allclose(left.high, right.high))
    )


def _warn(problem: str) -> None:
    warnings.warn(f"{problem}: if it scaled observations, this score is wrong", stacklevel=6)
