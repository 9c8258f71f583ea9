"""The sentences that every view shares: what agents saw, and what was unusual in a training."""

from collections.abc import Sequence

from rsbench_gym.for_agents.scoring import RANGE_NOTE, TIGHTER_NOTE, UPPER_BOUND_NOTE

from ..runs.results import SIGHTS, Result

_LEARNT_FROM = {
    "rewards only": "the rewards of its own actions",
    "returns": "what each asset earned, as well as any rewards",
    "recorded paths": "recorded paths, which it could trade many times over for no further steps",
    "the game": "the game, whose costs have no noise of returns in them",
}
WORST_PERIOD_NOTE = (
    "The worst period is the largest loss against the benchmark, not the portfolio's own return."
)
REFERENCE_NOTE = (
    "Here optimal is the reference policy: the best that was found, which is worth at least the "
    "low end of the optimum's range."
)
TOO_LARGE_NOTE = "This problem is too large to certify, so the quick bound stands in for a range."


def bound_notes(results: Sequence[Result], *, too_large: bool) -> list[str]:
    """Return what regret is measured from, if that is not the optimum itself."""
    if reference_names(results):
        return [RANGE_NOTE, REFERENCE_NOTE]
    if not any(result.has_quick_bound for result in results):
        return []
    if too_large:
        return [UPPER_BOUND_NOTE, TOO_LARGE_NOTE]
    return [UPPER_BOUND_NOTE, *[TIGHTER_NOTE] * any(each.score.has_frictions for each in results)]


def reference_names(results: Sequence[Result]) -> dict[str, str]:
    """Return what to call `optimal`, if it is the reference policy of a certified range."""
    is_range = any(result.score.range_width is not None for result in results)
    return {"optimal": "optimal (reference)"} if is_range else {}


def warnings(results: Sequence[Result]) -> list[str]:
    """Return a sentence for each agent whose figures cannot be set beside the others'."""
    flagged = [result for result in results if result.outside_assignment]
    sentences = []
    for agent in dict.fromkeys(result.agent for result in flagged):
        has_steps = any(result.steps for result in flagged if result.agent == agent)
        deed = (
            "used an environment from gym.make" if has_steps else "took no step in its assignment"
        )
        sentences.append(
            f"Warning: {agent} {deed}, so what it learned from was not counted, and may include "
            f"the model or the test split. Train it in assignment.make_env() or make_envs()."
        )
    return sentences + [
        f"Warning: {agent} learnt from the episodes that scored it, so its score is not fair, and "
        f"it is listed after all that did not."
        for agent in dict.fromkeys(r.agent for r in results if r.score.learns_while_scored)
    ]


def marked(agent: str, results: Sequence[Result]) -> str:
    """Return an agent's name, and whether there are `warnings` of it."""
    return f"{agent} (flagged)" if warnings([r for r in results if r.agent == agent]) else agent


def sight(agent: str, results: Sequence[Result]) -> str:
    """Return the most that an agent was shown in training, if that is known."""
    seen = {result.sees for result in results if result.agent == agent}
    return max(seen & {*SIGHTS}, key=SIGHTS.index, default="")


def figure_labels(results: Sequence[Result]) -> dict[str, str]:
    """Return each learner's name with what it saw, and any flag."""
    return {
        agent: ": ".join(filter(None, [marked(agent, results), sight(agent, results)]))
        for agent in dict.fromkeys(each.agent for each in results if not each.is_baseline)
    }


def sight_notes(results: Sequence[Result]) -> list[str]:
    """Return a sentence on what each learner saw."""
    seen = {agent: sight(agent, results) for agent in dict.fromkeys(r.agent for r in results)}
    return [f"{agent}: learnt from {_LEARNT_FROM[kind]}." for agent, kind in seen.items() if kind]


def solver_error(results: Sequence[Result]) -> float:
    """Return the largest error of a solver that matters to these regrets, in bp a year, or 0."""
    return max((r.score.solver_error_bp for r in results if r.score.is_imprecise), default=0.0)


def training_notes(results: Sequence[Result]) -> list[str]:
    """Return what else a reader should know about how agents trained or were stored."""
    return list(dict.fromkeys(f"{each.agent}: {note}." for each in results for note in each.notes))
