"""A task whose optimum is known, in words, a table and figures."""

import math
from collections.abc import Sequence
from pathlib import Path

from rsbench_gym.for_agents.scoring import NEGLIGIBLE_BP
from rsbench_gym.for_agents.tasks import is_too_large
from rsbench_gym.phrases import counted
from rsbench_gym.scoring.display import figure

from ..policies.baselines import PLANNERS
from ..runs.results import Result
from ..runs.tasks import RunTask
from .limited import limited_names, limited_notes, moved_baselines
from .sentences import (
    bound_notes,
    marked,
    reference_names,
    sight_notes,
    solver_error,
    training_notes,
)
from .summary import label, median_seeds, standings
from .tables import Cell, Row, Table, regret_cell, regret_text, span
from .view import Drawings, View

METHOD = (
    "Learners are never given the model. Baselines are given the true model. All are "
    "scored with exploration off."
)
_COMPARED = {
    "naive": "the obvious policy",
    "fractional-kelly": "fractional Kelly",
    "tracker": "the tracker",
}


def regret_view(task: RunTask, results: Sequence[Result], folder: Path) -> View:
    """Return the view of a task's results, whose policies are in this run folder."""

    def drawings() -> Drawings:
        from . import regret_figures, weight_figures

        return {
            "scores": lambda: regret_figures.regret_intervals(results),
            "curves": lambda: regret_figures.learning_curves(results),
            "diagnosis": lambda: regret_figures.diagnoses(results),
            **weight_figures.drawings(task, results, folder),
        }

    moved = moved_baselines(task, results)
    tables = {"Scores": regret_table(results, moved, too_large=is_too_large(task.model))}
    if (causes := _causes(results)).rows:
        tables["Where the regret comes from"] = causes
    answer = _answer(results)
    return View.of_task(
        task, results, moved, answer=answer, method=METHOD, tables=tables, drawings=drawings
    )


def regret_table(
    results: Sequence[Result], moved: Sequence[str] = (), *, too_large: bool = False
) -> Table:
    """Return each agent's regret and certainty equivalent, least regret first.

    `moved` are the baselines that a limit has moved. A problem that is `too_large` has no
    certificate.
    """
    rows, notes = [], bound_notes(results, too_large=too_large)
    if error := solver_error(results):
        notes.append("The solver's error bounds that of the optimum, and so of every regret.")
    for standing in standings(results):
        bound = "≤ " if standing.is_lower_bound else ""
        cells = [
            regret_cell(standing),
            *[Cell(f"± {figure(error)}")] * bool(error),
            Cell("" if standing.diverged else bound + figure(standing.certainty_equivalent)),
            Cell("" if standing.is_baseline else str(len(standing.regrets))),
        ]
        rows.append(Row(marked(standing.agent, results), standing.is_baseline, cells))
        if standing.diverged:
            others = ", ".join(regret_text(standing, r) for r in standing.regrets if r < math.inf)
            notes.append(
                f"{standing.agent}: {standing.diverged} of {len(standing.regrets)} seeds diverged."
                + (f" The others' regrets: {others}." if others else "")
            )
        elif math.isinf(standing.regret):
            notes.append(f"{standing.agent}: its expected utility is minus infinity.")
        if standing.ignores_bounds:
            notes.append(
                f"{standing.agent}: scored in closed form without the bounds on the weights, "
                f"which it does cross."
            )
        if standing.is_lower_bound:
            notes.append(
                f"{standing.agent}: a few episodes carry the estimate, so the regret is "
                f"probably larger."
            )
    errors = ["solver's error (bp)"] * bool(error)
    headings = ["regret (bp)", *errors, "certainty equivalent (bp)", "seeds"]
    notes += [*limited_notes(moved), *sight_notes(results), *training_notes(results)]
    return Table(headings, rows, notes).renamed(limited_names(moved) | reference_names(results))


def _causes(results: Sequence[Result]) -> Table:
    """Return the diagnosis of each learner's median seed, as shares and in words."""
    rows, notes = [], []
    for result in median_seeds(results):
        found, name = result.diagnosis, label(result, results)
        assert found is not None
        parts = (
            [part / found.regret_bp for part in found.parts_bp.values()]
            if found.regret_bp >= NEGLIGIBLE_BP
            else [0.0] * 3
        )
        rows.append(Row(name, False, [Cell(f"{share:z.0%}") for share in parts]))
        notes.append(f"{name}: {found.summary}")
    return Table(["a constant shift", "rescaling the moves", "the rest"], rows, notes)


def _answer(results: Sequence[Result]) -> list[str]:
    found = {standing.agent: standing for standing in standings(results)}
    width = found["optimal"].range_width
    is_bound = found["optimal"].is_upper_bound and not width
    best = "an upper bound on the optimum" if is_bound else "the optimum"
    worth = found["optimal"].certainty_equivalent + found["optimal"].regret
    learners = [each for each in found.values() if not each.is_baseline and not each.diverged]
    sentences = []
    for standing in learners[:1]:
        text, interval = regret_cell(standing)
        evidence = counted(len(standing.regrets), "seed")
        evidence += f"; 95% interval {interval}" if interval else ""
        sentences.append(f"{standing.agent} ends {text} bp a year from {best} ({evidence}).")
    if others := [
        f"{marked(each.agent, results)} at {regret_cell(each).text}" for each in learners[1:]
    ]:
        sentences.append(f"Behind it: {', '.join(others)}.")
    for standing in found.values():
        if standing.diverged:
            seeds = counted(len(standing.regrets), "seed")
            sentences.append(f"{standing.agent} diverged in {standing.diverged} of {seeds}.")
    amount = f"from {span(worth - width, worth, 1)}" if width else figure(worth)
    sentences.append(
        f"{'That bound' if is_bound else 'The optimum'} is worth {amount} bp a year over the "
        f"benchmark."
    )
    if error := solver_error(results):
        sentences.append(f"That figure and every regret may be off by {figure(error)}.")
    gaps = [
        (words, regret_text(found[name], found[name].regret))
        for name, words in _COMPARED.items()
        if name in found
    ]
    for words, gap in gaps[:1]:
        rest = "".join(f" and {other} by {regret}" for other, regret in gaps[1:][-1:])
        sentences.append(f"With the model known, {words} falls short of it by {gap}{rest}.")
    planners = [found[name] for name in PLANNERS if name in found and found[name].is_baseline]
    if shortfalls := [f"{regret_cell(each).text} for {each.agent}" for each in planners]:
        sentences.append(f"The planners' regrets are {' and '.join(shortfalls)}.")
    return sentences
