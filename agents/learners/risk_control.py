"""What every built-in learner does on a history: it sizes its bet, within a budget of risk."""

from collections.abc import Callable, Generator, Iterator
from functools import cached_property, partial
from typing import Any

from rsbench_gym.for_agents.learning import AdjustedPolicy, adjusted_parts

from .assignment import AgentFunction, Assignment
from .settings import OFF, RISK_CONTROL


def sizing_keywords(assignment: Assignment) -> dict[str, Any]:
    """Return the keywords of `size_bet` that a learner's settings ask for."""
    budget, sizing = (assignment.settings[key] for key in RISK_CONTROL)
    return {"risk_budget": None if budget == OFF else budget, "size": 1 if sizing == OFF else None}


def with_risk_control(train: AgentFunction) -> AgentFunction:
    """Return the agent that sizes each policy of this one, unless that has done so itself."""

    def controlled(assignment: Assignment) -> Any:
        is_lifted = all(assignment.settings[key] == OFF for key in RISK_CONTROL)
        if is_lifted or assignment.read_history() is None:
            return train(assignment)
        size = partial(assignment.size_bet, **sizing_keywords(assignment))
        outcome = train(assignment)
        return _each(outcome, size) if isinstance(outcome, Iterator) else _sized(outcome, size)

    return controlled


def _each(policies: Iterator[Any], size: Callable[[Any], Any]) -> Generator[Any, None, Any]:
    while True:
        try:
            policy = next(policies)
        except StopIteration as end:
            return _sized(end.value, size)
        yield _sized(policy, size)


def _sized(policy: Any, size: Callable[[Any], Any]) -> Any:
    return (
        policy if policy is None or isinstance(policy, AdjustedPolicy) else _Pending(policy, size)
    )


class _Pending(AdjustedPolicy):
    """Is sized only if it is scored, as few of a learner's rounds are."""

    def __init__(self, policy: Any, size: Callable[[Any], Any]) -> None:
        self._policy, self._size = policy, size

    @cached_property
    def _sized(self) -> AdjustedPolicy:
        sized: AdjustedPolicy = self._size(self._policy)
        return sized

    def _parts(self) -> Any:
        return adjusted_parts(self._sized)
