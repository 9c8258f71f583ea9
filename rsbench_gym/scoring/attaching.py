"""From a policy and an environment to an `AttachedPolicy`, unless it would be misjudged."""

import sys
import warnings
from collections.abc import Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import gymnasium as gym
import numpy as np
from gymnasium import vector
from gymnasium.utils.env_checker import data_equivalence
from gymnasium.vector.utils import batch_space

from ..accounting.layout import Layout
from ..arrays import Array
from ..checks import InputError
from ..envs.common import TaskView, spaces, task_of
from ..envs.episode_batch import Episodes
from ..envs.task import Task
from ..optimum.affine_policy import AffinePolicy, as_rules
from ..policy import Policy
from .attached import AdjustedPolicy, AttachedPolicy, adjusted_parts
from .matching import matched
from .runner import PolicyRunner
from .wrappers import models
from .wrappers.layers import Layer, acting, bare_environment, spaces_of, take_apart
from .wrappers.stand_ins import EarlyEndError

# How much is played to find out what a wrapper does.
TRIAL_EPISODES, TRIAL_STEPS = 4, 100
_TRANSLATORS = (
    *(gym.ObservationWrapper, gym.ActionWrapper),
    *(vector.VectorObservationWrapper, vector.VectorActionWrapper),
)


def attach(policy: Policy | AttachedPolicy, env: Any, data: Task | None = None) -> AttachedPolicy:
    """Make a policy ready to be scored in an environment, or with its wrappers on other `data`."""
    wrappers, bottom = take_apart(env)
    bare = bare_environment(env, bottom)
    if isinstance(policy, AttachedPolicy):
        return replace(policy, env=bare)
    policy, task, given = _owner(policy), task_of(bare), acting(wrappers, bare.horizon)
    policy = matched(policy, data or task, is_wrapped=bool(given))
    if isinstance(policy, AdjustedPolicy):
        inner, last = adjusted_parts(policy)
        return attach(inner, env).adjusted(last)
    if not callable(policy) and not hasattr(policy, "predict"):
        raise InputError(
            f"policy must be callable or have a predict method, got {type(policy).__name__}"
        )
    if isinstance(policy, AffinePolicy) and not given:
        as_rules(policy, bare.horizon, task.scenario.num_assets, bare.num_factors)
    attached = AttachedPolicy(
        policy=policy,
        env=bare,
        layout=task.layout,
        reward=task.reward,
        takes_tensors=any(each.name == "NumpyToTorch" and each not in given for each in wrappers),
    )
    if models.is_model(policy):
        return _with_models_wrappers(attached, given)
    _check_usable(given)
    return attached.through(given)


def _owner(policy: Any) -> Any:
    """Return the model or the torch module whose own method was given in its place."""
    owner, name = getattr(policy, "__self__", None), getattr(policy, "__name__", None)
    is_module = "torch" in sys.modules and isinstance(owner, sys.modules["torch"].nn.Module)
    is_its_own = models.is_model(owner) if name == "predict" else is_module and name == "forward"
    return owner if is_its_own else policy


def _with_models_wrappers(attached: AttachedPolicy, given: list[Layer]) -> AttachedPolicy:
    """Add the wrappers that a model was trained in, and check that it fits them all."""
    model: Any = attached.policy
    home, bare = getattr(model, "get_env", lambda: None)(), attached.env
    has_home = home is not None and not vars(home.unwrapped).get("closed")
    trained, bottom = take_apart(home) if has_home else ([], None)
    trained = acting(trained, horizon=0)
    layers = models.merged(given, trained)
    made_on = _spaces_under(layers, given, model, bare, bottom)
    if any(layer not in given for layer in layers):
        attached = replace(attached, reward=getattr(bottom, "_reward_name", attached.reward))

    task = task_of(bare)
    costless = Layout(bare.num_factors)  # a model that never saw holdings is not shown them
    layout = costless if made_on[0].shape == (costless.width,) else task.layout
    attached, observed, actions = replace(attached, layout=layout), layout.space, spaces(task)[1]
    # Only one of our environments can show that other bounds are not another scale.
    is_ours = hasattr(bottom, "_reward_name") or "remotes" in getattr(bottom, "__dict__", {})
    models.check_spaces(made_on, (observed, actions), bounds=has_home and not is_ours)
    for layer in [layer for layer in layers if layer not in given]:  # innermost first
        if _is_for_training_only(attached, layers, layer):
            layers.remove(layer)

    is_in_training = model.__dict__.get("_last_obs") is not None
    is_new = is_in_training or not getattr(model, "num_timesteps", 1)
    own = [layer.wrapper for layer in trained if is_new]
    _check_usable([layer for layer in layers if layer.wrapper is None or layer.wrapper not in own])
    are_weights = not layers or spaces_of(layers[-1].wrapper)[1] == actions
    if layers:
        observed, actions = spaces_of(layers[-1].wrapper)
    if are_weights and models.differs_in_max_weight(model.action_space, actions):
        actions = model.action_space
    is_at_home = is_ours and all(layer.wrapper for layer in trained) and len(layers) <= len(trained)
    models.check_spaces(spaces_of(model), (observed, actions), bounds=not is_at_home)
    attached = attached.through(layers)
    unscaled = attached.through([layer for layer in layers if layer.statistics is None])
    models.check_scaling(model, layers, _shown_layout(unscaled), bare.horizon)
    return attached


def _spaces_under(
    layers: Sequence[Layer], given: Sequence[Layer], model: Any, bare: TaskView, bottom: Any
) -> tuple[Any, Any]:
    """Return the spaces of the environment that these wrappers, or else the model, were made on."""
    if not layers:
        return spaces_of(model)
    under = bare if layers[0] in given else bottom
    # Not their attributes, which some wrappers overwrite with their own spaces.
    if isinstance(under, TaskView):
        return spaces(task_of(under))
    if layers[0].wrapper is None:
        return spaces(task_of(bare))
    return getattr(under, "_first_spaces", None) or spaces_of(layers[0].inner)


def _is_for_training_only(attached: AttachedPolicy, layers: Sequence[Layer], layer: Layer) -> bool:
    """Whether a model's own wrapper can be left out, as no part of what its numbers mean."""
    if layer.wrapper is None:
        problem = "is in a SubprocVecEnv's processes, out of reach"
        if any(word in layer.name for word in ("Action", "Observation", "Norm", "Scal", "Stack")):
            return False
    elif any(each.wrapper is None for each in layers):
        return False
    else:
        if spaces_of(layer.wrapper) != spaces_of(layer.inner):
            return False
        inner = list(layers[: layers.index(layer)])
        first, second = (_trial(_at_random(attached, layer), [*inner, layer], s) for s in (0, 1))
        if not first.agrees_with(second):
            problem = "draws random numbers"
        elif layer.library_name or not first.agrees_with(
            _trial(_at_random(attached, layer), inner, 0)
        ):
            return False
        elif first.steps and isinstance(first.error, EarlyEndError | None):
            # The wrappers further out, or the model, may still read something from it.
            whole = _trial(attached, layers, 0)
            without = _trial(attached, [each for each in layers if each is not layer], 0)
            return len(without.steps) >= len(whole.steps) and whole.agrees_with(without)
        elif isinstance(layer.wrapper, _TRANSLATORS):
            return False
        else:
            problem = f"could not be run ({first.error})"
    warnings.warn(
        f"the model was trained in the wrapper {layer.name}, which {problem}, and is scored "
        f"without it. If it scaled observations or actions, this score is wrong: pass an "
        f"environment that does the same",
        stacklevel=5,
    )
    return True


class _Trial(NamedTuple):
    """For each step, the bare observations, those that the policy was shown, and the weights."""

    steps: list[tuple[Any, Any, Any]]
    error: Exception | None

    def agrees_with(self, other: "_Trial") -> bool:
        pairs = zip(self.steps, other.steps, strict=False)
        return all(data_equivalence(*pair, exact=True) for pair in pairs)


def _trial(
    attached: AttachedPolicy, layers: Sequence[Layer], seed: int, length: int = TRIAL_STEPS
) -> _Trial:
    task, steps = attached.task.with_scenario(exploration_cov=0.0), []
    episodes, rewards = Episodes(task, TRIAL_EPISODES), None
    episodes.restart(np.random.default_rng(0))
    info = episodes.calendar()
    try:
        with PolicyRunner(attached.through(layers), seed) as runner:
            for _ in range(min(length, episodes.portfolios.state.steps_left.min())):
                weights = runner(observations := episodes.observe(), rewards, info)
                steps.append((observations, runner.shown, weights.copy()))
                rewards, _, info = episodes.step(weights)
    except Exception as error:  # the user's own code: the score itself will report it
        return _Trial(steps, error)
    return _Trial(steps, None)


def _at_random(attached: AttachedPolicy, layer: Layer) -> AttachedPolicy:
    """Return it with a policy that tries out a wrapper's actions, alike in each trial."""
    space = batch_space(spaces_of(layer.wrapper)[1], TRIAL_EPISODES)
    space.seed(0)
    return replace(attached, policy=lambda _: space.sample())


def _shown_layout(attached: AttachedPolicy) -> Layout | None:
    """Return where its wrappers show the time left and the running return unchanged, if at all.

    Whatever they show before those counts as factors.
    """
    if not attached.layers:
        return attached.layout
    steps = _trial(_at_random(attached, attached.layers[-1]), attached.layers, 0, 3).steps
    if not steps or not all(isinstance(shown, np.ndarray) for _, shown, _ in steps):
        return None
    bare, shown = (np.vstack([x[i].reshape(TRIAL_EPISODES, -1) for x in steps]) for i in (0, 1))

    def account(layout: Layout, rows: Array) -> Array:
        return rows[:, [layout.time_left, layout.running]]

    wanted, width = account(attached.layout, bare), shown.shape[1]
    layouts = [each for each in map(Layout, range(width)) if each.width <= width]
    return next((x for x in reversed(layouts) if np.array_equal(account(x, shown), wanted)), None)


def _check_usable(layers: Sequence[Layer]) -> None:
    for layer in layers:
        if layer.wrapper is None:
            raise InputError(
                f"the wrapper {layer.name} is in a SubprocVecEnv's processes, out of reach: pass "
                f"one environment in the same wrappers"
            )
        if layer.has_no_statistics_yet:
            raise InputError(
                f"the wrapper {layer.name} has seen no observation but for a reset's, so it has no "
                f"scaling to apply: pass the one that the policy was trained in, or load its "
                f"statistics"
            )


def task_behind(env: Any) -> Task:
    """Return the task of an environment in any wrappers."""
    return task_of(bare_environment(env, take_apart(env)[1]))
