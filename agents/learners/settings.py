"""Learners' settings: the tuned ones in data/agents, and overrides from the command line."""

import tomllib
from collections.abc import Sequence
from typing import Any

from rsbench_gym import InputError, checks, files

from .registry import LEARNERS

FORMAT = 1
CHOICES = {"time": ("smooth", "per-step")}
MAX_COUNT = 10**12


def default_settings(name: str) -> dict[str, Any]:
    """Return a learner's tuned settings."""
    settings = files.read_toml(files.bundled("agents")[checks.choice("learner", name, LEARNERS)])
    files.check_format(settings, FORMAT)
    del settings["format"]
    return settings


def chosen_settings(learners: Sequence[str], overrides: Sequence[str]) -> dict[str, dict[str, Any]]:
    """Return each learner's settings after overrides of the form [LEARNER.]KEY=VALUE.

    A key without a learner goes to all of them that have it. Later overrides win.
    """
    settings = {name: default_settings(name) for name in learners}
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
                settings[name][key] = _checked(key, _parsed(text), like=settings[name][key])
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


def _checked(key: str, value: object, like: object) -> object:
    """Every setting is a choice, a count, a list of counts or a positive number."""
    if isinstance(like, str):
        return checks.choice(key, value, CHOICES[key])
    if isinstance(like, list):
        if not isinstance(value, list):
            raise InputError(f"{key} must be a list such as {like}, got {value!r}")
        return [checks.integer(key, item, at_least=1, at_most=MAX_COUNT) for item in value]
    if isinstance(like, int):
        return checks.integer(key, value, at_least=1, at_most=MAX_COUNT)
    return checks.positive(key, value)
