"""Agents, from a built-in's name, a `module:function` or a function. Only this file asks which."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from importlib import import_module
from typing import Any, Self, cast

from rsbench_gym import InputError, checks

from ..policies.baselines import BASELINES, PLANNERS
from . import user_code
from .arguments import arguments_of, first_difference
from .assignment import AgentFunction
from .risk_control import with_risk_control
from .settings import (
    MAX_COUNT,
    OFF,
    RISK_CONTROL,
    chosen_settings,
    default_settings,
    learner_file,
    learner_names,
)

# The budget of an agent that has no settings of its own.
DEFAULT_STEPS = 500_000
# The keys of run.json that say where a user's agent came from.
_REFERENCE, _FUNCTION = "factory", "function"
# Those of its arguments, and of the names of any that may differ when the run is resumed.
_ARGUMENTS, UNCHECKED = "arguments", "unchecked"
# Built-in agents that came after users could have named their own so. The user's keeps the name.
_FREE_NAMES = {*PLANNERS, "plug-in-mpc"}

AgentLike = str | AgentFunction
AgentsLike = AgentLike | Sequence[AgentLike] | Mapping[str, AgentLike]


@dataclass(frozen=True, eq=False)
class Agent:
    """An agent as a run knows it, and sends it to its workers.

    Attributes
    ----------
    name
        In tables and folders.
    record
        What run.json keeps: the budget of `steps`, and the settings or the agent's origin and
        arguments.
    packed
        A function that was given as an object. A run folder never holds code, so it is None again
        once the run is read back.
    """

    name: str
    record: dict[str, Any]
    packed: user_code.PackedFunction | None = field(default=None, repr=False)

    @classmethod
    def stored(cls, name: str, record: dict[str, Any]) -> Self:
        """Return the agent of an entry in run.json. A setting that it lacks has its default.

        But one that was begun without risk control or recorded paths goes on without, so that its
        seeds stay alike.
        """
        if _REFERENCE not in record and _FUNCTION not in record:
            earlier = dict.fromkeys(RISK_CONTROL, OFF) | {"learns_from": "rewards"}
            settings = {key: earlier.get(key, now) for key, now in default_settings(name).items()}
            return cls(name, settings | record)
        return cls(_checked_name(name), record)

    @property
    def steps(self) -> int:
        """The budget."""
        return int(self.record["steps"])

    @property
    def settings(self) -> dict[str, Any]:
        """For its assignment."""
        others = ("steps", _REFERENCE, _FUNCTION, _ARGUMENTS, UNCHECKED)
        return {key: value for key, value in self.record.items() if key not in others}

    @property
    def module(self) -> str:
        """The one that it is imported from, if it was named as `module:function`."""
        return str(self.record.get(_REFERENCE, "")).partition(":")[0]

    @property
    def is_built_in(self) -> bool:
        """Whether it is one of this project's learners."""
        return _REFERENCE not in self.record and _FUNCTION not in self.record

    @property
    def plays_game(self) -> bool:
        """Whether it is known to train in the game, which only a model can be made into."""
        return self.is_built_in and bool(learner_file(self.name).get("plays_game"))

    @property
    def reads_returns(self) -> bool:
        """Whether it may learn from the returns in `info`, as for all we know a user's does."""
        return not self.is_built_in or bool(learner_file(self.name).get("reads_returns"))

    @property
    def needs_new_process(self) -> bool:
        """Whether its modules might remember something of an earlier job."""
        return not self.is_built_in

    def with_budget(self, steps: int) -> Self:
        """Return the agent with another budget."""
        budget = checks.integer("steps", steps, at_least=1, at_most=MAX_COUNT)
        return replace(self, record=self.record | {"steps": budget})

    def with_arguments(self) -> Self:
        """Return the agent with a record of the values that it is now made with."""
        if self.is_built_in:
            return self
        is_sent = _REFERENCE not in self.record
        found = self._packed.arguments if is_sent else arguments_of(self.function(), is_sent=False)
        record = {_ARGUMENTS: found, UNCHECKED: self.record.get(UNCHECKED, [])}
        return replace(self, record=self.record | record)

    def changed_argument(self, earlier: Mapping[str, Any]) -> str:
        """Return a clause on how it differs from an earlier record, if that has arguments."""
        if _ARGUMENTS not in earlier:
            return ""
        return first_difference(
            earlier[_ARGUMENTS], self.record[_ARGUMENTS], self.record[UNCHECKED]
        )

    def function(self) -> AgentFunction:
        """Return the agent itself, importing it if need be."""
        if self.is_built_in:
            module = import_module(f".{self.name.replace('-', '_')}", __package__)
            return with_risk_control(module.train)
        if _REFERENCE in self.record:
            return user_code.import_function(self.record[_REFERENCE])
        return self._packed.unpack()

    def files(self) -> dict[str, bytes]:
        """Return by relative path the user's files that a machine without them would need."""
        return {} if self.is_built_in else user_code.with_packages(self._sources())

    def digests(self) -> dict[str, str]:
        """Return a hash of each piece of the user's code that it is made of, by name."""
        if self.is_built_in:
            return {}
        found = {
            name: user_code.digest(path.read_bytes()) for name, path in self._sources().items()
        }
        return found | ({f"the function {self.name}": self.packed.digest} if self.packed else {})

    @property
    def _packed(self) -> user_code.PackedFunction:
        if self.packed is None:
            raise InputError(
                f"the agent {self.name} was given as a function, and a run stores no code: in "
                f"Python, pass it again together with resume"
            )
        return self.packed

    def _sources(self) -> dict[str, Any]:
        if _REFERENCE not in self.record:
            return user_code.local_sources(self._packed.imports)
        self.function()  # so that what it imports as it loads is known too
        return user_code.local_sources([self.module])


def choose_agents(given: AgentsLike, overrides: Sequence[str] = ()) -> tuple[Agent, ...]:
    """Return the built-in learners and then the others. Baselines are accepted and left out."""
    built_in, others = [], dict[str, Agent]()
    for name, agent in _named(given).items():
        if isinstance(agent, str) and not _is_reference(agent):
            checks.choice("agent", agent, [*learner_names(), *BASELINES])
            if name != agent:
                raise InputError(f"the built-in agent {agent!r} cannot be renamed to {name!r}")
            built_in += [] if agent in BASELINES else [agent]
        elif isinstance(agent, str):
            user_code.import_function(agent)
            others[name] = Agent(_checked_name(name), {_REFERENCE: agent, "steps": DEFAULT_STEPS})
        else:
            record = {_FUNCTION: name, "steps": DEFAULT_STEPS}
            others[name] = Agent(_checked_name(name), record, _packed(agent, name))
    for name in {each.lower() for each in others} & {*built_in}:
        raise InputError(f"two agents are called {name!r}, but for their case: rename your own")
    settings = chosen_settings(built_in, overrides)
    users = [agent.with_arguments() for agent in others.values()]
    return (*(Agent(name, settings[name]) for name in built_in), *users)


def with_functions(stored: Sequence[Agent], given: AgentsLike) -> tuple[Agent, ...]:
    """Return a stored run's agents, with the functions that it could not store put back."""
    agents = {agent.name: agent for agent in stored}
    for name, agent in _named(given).items():
        if name not in agents or not (callable(agent) and _FUNCTION in agents[name].record):
            raise InputError(
                f"resume takes only the functions that the run was started with, and {name!r} is "
                f"not one: the run keeps its own settings"
            )
        agents[name] = replace(agents[name], packed=_packed(agent, name))
    return tuple(agents.values())


def agent_name(agent: object) -> str:
    """Return the name in tables and folders. Windows allows no colon there, and no brackets."""
    if isinstance(agent, str):
        return agent.replace(":", ".")
    if not callable(agent):
        raise InputError(
            f"an agent must be a built-in's name, module:function or a function of an Assignment, "
            f"got {type(agent).__name__}. To score a policy, use rsbench_gym.evaluate"
        )
    function = getattr(agent, "func", agent)  # of a functools.partial
    return str(
        getattr(agent, "__name__", getattr(function, "__name__", type(agent).__name__))
    ).strip("<>")


def _named(given: AgentsLike) -> dict[str, AgentLike]:
    if isinstance(given, Mapping):
        return {str(name): agent for name, agent in given.items() if agent_name(agent)}
    named: dict[str, AgentLike] = {}
    for agent in given if isinstance(given, list | tuple) else [cast(AgentLike, given)]:
        if named.setdefault(agent_name(agent), agent) != agent:
            raise InputError(
                f"two agents are called {agent_name(agent)!r}: name them in a dictionary, as in "
                f"{{'first': ..., 'second': ...}}"
            )
    return named


def _packed(function: AgentFunction, name: str) -> user_code.PackedFunction:
    return user_code.pack(function, name, arguments_of(function, is_sent=True))


def _is_reference(agent: str) -> bool:
    return ":" in agent or "." in agent


def _checked_name(name: str) -> str:
    if name.lower() in {*learner_names(), *BASELINES, "scenario.toml", "history.npz"} - _FREE_NAMES:
        raise InputError(
            f"an agent of your own cannot be called {name!r}, which is taken: rename the function, "
            f"or pass {{'my-{name}': function}}"
        )
    if not re.fullmatch(r"\w([\w.=+ -]*\w)?", name):
        raise InputError(
            f"an agent's name becomes a folder's, so {name!r} will not do: use letters, digits and "
            f"between them . - _ = + or spaces"
        )
    return name
