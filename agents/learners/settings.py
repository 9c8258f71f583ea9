"""Built-in learners' files in data/agents, and overrides of their settings."""

import tomllib
from collections.abc import Mapping, Sequence
from typing import Any

from rsbench_gym import InputError, checks, files
from rsbench_gym.for_agents.learning import MAX_LOOKAHEAD, yearly_risk

from ..policies.sized import RISK_BUDGET

FORMAT = 1
MAX_COUNT = 10**12
LEAST = {"copies": 2}  # any other count may be 1
MOST = {"lookahead": MAX_LOOKAHEAD}
# A file's other keys: whether the learner trains in the game or reads the returns in `info`, the
# settings that only learning from rewards has, and the values of a text setting.
_NOT_SETTINGS = ("format", "plays_game", "reads_returns", "for_rewards", "choices")
OFF = "off"
# The settings that every learner has, for a history. `OFF` lifts either.
RISK_CONTROL = {"risk_budget": RISK_BUDGET, "sizing": "on"}


def learner_names() -> list[str]:
    """Return the built-in learners: those that have a file."""
    return list(files.bundled("agents"))


def learner_file(name: str) -> dict[str, Any]:
    """Return the content of a learner's file."""
    bundled = files.bundled("agents")
    content = files.read_toml(bundled[checks.choice("learner", name, bundled)])
    files.check_format(content, FORMAT)
    return content


def default_settings(name: str) -> dict[str, Any]:
    """Return a learner's tuned settings."""
    own = {key: value for key, value in learner_file(name).items() if key not in _NOT_SETTINGS}
    return own | {key: own.get(key, value) for key, value in RISK_CONTROL.items()}


def as_overrides(given: Mapping[str, Any] | Sequence[str] | str | None) -> tuple[str, ...]:
    """Return overrides in the command line's form, [LEARNER.]KEY=VALUE."""
    if isinstance(given, Mapping):
        return tuple(f"{k}={list(v) if isinstance(v, tuple) else v}" for k, v in given.items())
    return (given,) if isinstance(given, str) else tuple(map(str, given or ()))


def chosen_settings(learners: Sequence[str], overrides: Sequence[str]) -> dict[str, dict[str, Any]]:
    """Return each learner's settings after overrides of the form [LEARNER.]KEY=VALUE.

    A key without a learner goes to all of them that have it. Later overrides win. One that only
    learning from rewards has chooses that way, or it would do nothing.
    """
    settings = {name: default_settings(name) for name in learners}
    told: set[str] = set()  # what to learn from
    for override in overrides:
        target, text = split_override(override)
        if not settings:
            raise InputError(
                f"there is no built-in learner to give {target!r} to: name one with --agent"
            )
        learner, _, key = target.rpartition(".")
        names = [checks.choice("learner of this run", learner, settings)] if learner else settings
        checks.choice("setting", key, dict.fromkeys(k for name in names for k in settings[name]))
        for name in names:
            if key in settings[name]:
                settings[name][key] = _checked(name, key, _parsed(text), settings[name][key])
            if key == "learns_from":
                told.add(name)
            elif name not in told and key in learner_file(name).get("for_rewards", ()):
                settings[name]["learns_from"] = "rewards"
    return settings


def split_override(override: str) -> tuple[str, str]:
    """Return the two sides of [LEARNER.]KEY=VALUE."""
    target, equals, text = (part.strip() for part in override.partition("="))
    if not equals:
        raise InputError(f"a setting must read KEY=VALUE or AGENT.KEY=VALUE, got {override!r}")
    return target, text


def _parsed(text: str) -> object:
    try:
        return tomllib.loads(f"value = {text}")["value"]
    except tomllib.TOMLDecodeError:
        return text


def _checked(learner: str, key: str, value: object, like: object) -> object:
    """Every setting is a choice, a count, a list of counts or a positive number."""
    if key in RISK_CONTROL and str(value).lower() in (OFF, "none", "false", "inf"):
        return OFF
    if key == "risk_budget":
        return yearly_risk(f"risk_budget, unless it is {OFF},", value)
    if key == "sizing":
        return checks.choice(key, "on" if str(value).lower() == "true" else value, ("on", OFF))
    if isinstance(like, str):
        return checks.choice(key, value, learner_file(learner)["choices"][key])
    if isinstance(like, list):
        if not isinstance(value, list):
            raise InputError(f"{key} must be a list such as {like}, got {value!r}")
        return [checks.integer(key, item, at_least=1, at_most=MAX_COUNT) for item in value]
    if isinstance(like, int):
        return checks.integer(
            key, value, at_least=LEAST.get(key, 1), at_most=MOST.get(key, MAX_COUNT)
        )
    return checks.positive(key, value)
