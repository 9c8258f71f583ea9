"""A leaderboard in words, tables and figures."""

import math
from collections import Counter
from collections.abc import Sequence

import numpy as np

from rsbench_gym.phrases import counted
from rsbench_gym.scoring.display import WORST_PERIOD, figure

from ..runs.results import Result
from ..runs.suite import LATEST, load_suite
from ..runs.tasks import HistoryTask
from .iqm import LEAST_SEEDS, Estimate, interquartile_mean
from .limited import limited_notes, moved_baselines
from .published import Published
from .ranking import STAGES, Leaderboard
from .regret_view import METHOD
from .sentences import (
    WORST_PERIOD_NOTE,
    figure_labels,
    marked,
    solver_error,
    training_notes,
    warnings,
)
from .sizes import fallbacks
from .summary import backtest_of, leads, outcome
from .tables import Cell, Row, Table, span
from .view import Drawings, View

MISSING, IMPOSSIBLE = "failed", "n/a"


def leaderboard_view(board: Leaderboard) -> View:
    """Return the view of a benchmark."""
    suite = load_suite(str(board.request.suite))

    def drawings() -> Drawings:
        from .leaderboard_figures import overall_picture, profile_picture, task_picture

        profile = {"profile": lambda: profile_picture(board, suite.abilities)}
        curves = {"curves": lambda: overall_picture(board), "tasks": lambda: task_picture(board)}
        return (profile if suite.abilities else {}) | curves

    tables = _tables(board)
    next(iter(tables.values())).notes.extend(training_notes(board.all_results))
    return View(
        name=suite.name,
        description=_describe(board),
        answer=" ".join([*_answer(board), *warnings(board.all_results)]),
        method=f"{METHOD} What each task probes:",
        notes=[f"{task.name}: {suite.probes[task.name]}" for task in board.request.tasks],
        tables=tables,
        agents=list(board.learners),
        labels=figure_labels(board.all_results),
        drawings=drawings,
    )


def _describe(board: Leaderboard) -> str:
    request = board.request
    budget = f", {board.budget:,} steps a run" if board.learners else ""
    return f"{counted(len(request.tasks), 'task')}, {counted(request.seeds, 'seed')}{budget}"


def _answer(board: Leaderboard) -> list[str]:
    """Return who leads, and whether the figures can stand beside published ones."""
    sentences = []
    fair = [agent for agent in board.overall if agent not in board.unfair]
    if learners := [agent for agent in fair if not board.is_baseline(agent)]:
        text, interval = _cell(board.overall[learners[0]], 3)
        verb = "leads the learners with" if len(board.learners) > 1 else "has"
        sentences.append(
            f"{learners[0]} {verb} a normalised regret of {text}"
            f"{f' (95% interval {interval})' if interval else ''}, where the optimum has 0 and "
            f"the tracker 1."
        )
        if kelly := board.overall.get("fractional-kelly"):
            sentences.append(f"With the model known, fractional Kelly has {_cell(kelly, 3).text}.")
    elif board.tasks and board.learners:
        sentences.append(f"No learner has a {'fair ' * bool(board.unfair)}result on every task.")
    if changes := _departures(board):
        sentences.append(f"This departs from {board.request.suite}: {'; '.join(changes)}.")
    if board.request.suite != LATEST:
        sentences.append(f"The suite {LATEST} has harder markets: name it with --suite.")
    return sentences


def _tables(board: Leaderboard) -> dict[str, Table]:
    found = {}
    if board.tasks:
        found["Normalised regret over all synthetic tasks"] = _overall(board)
        if (published := Published(board)).sees and published.tasks:
            found["Beside the published runs"] = _beside_published(board, published)
        found["Regret on each task (bp a year)"] = _by_task(board, in_bp=True)
        found["Normalised regret on each task"] = _by_task(board, in_bp=False)
    for task in board.request.tasks:
        if isinstance(task, HistoryTask):
            found[f"{task.name}, {task.period('test')}"] = _history(board, task)
    return found


def _departures(board: Leaderboard) -> list[str]:
    request = board.request
    suite, changes = load_suite(str(request.suite)), []
    if len(request.tasks) != len(suite.tasks):
        changes.append(f"{len(request.tasks)} of its {len(suite.tasks)} tasks")
    if request.seeds != suite.seeds:
        changes.append(f"{counted(request.seeds, 'seed')}, not {suite.seeds}")
    if board.budget not in (0, suite.steps):
        changes.append(f"{board.budget:,} steps, not {suite.steps:,}")
    if request.overrides:
        changes.append(f"the settings {', '.join(request.overrides)}")
    return changes


def _overall(board: Leaderboard) -> Table:
    stages = [round(share * board.budget) for share in STAGES if board.learners]
    rows = []
    for agent in board.agents:
        is_baseline = board.is_baseline(agent)
        cells = [_cell(board.overall.get(agent), 3) if board.applies(agent) else Cell(IMPOSSIBLE)]
        for steps in stages:
            is_shown = not is_baseline and agent in board.overall
            early = board.normalised(agent, board.fresh, steps) if is_shown else None
            cells.append(Cell("") if early is None else _cell(early, 3))
        rows.append(Row(_marked(board, agent), is_baseline, [*cells, Cell(board.sees(agent))]))
    notes = [
        f"Each figure is the interquartile mean of all runs, so it leaves out an agent's best and "
        f"worst quarter. Intervals resample the seeds within each task, and need {LEAST_SEEDS} "
        f"seeds. An early figure is blank if some run had not been scored by then.",
        "Agents that see more have an easier task. Returns show what any other action would have "
        "earned, recorded paths can be traded again for free, and the game's costs have no noise "
        "of returns in them.",
    ]
    if sampled := [task for task in board.units if task not in board.fresh]:
        notes.append(
            f"Early figures leave out {', '.join(sampled)}, where steps bring no new data."
        )
    if not all(map(board.applies, board.agents)):
        notes.append(f"{IMPOSSIBLE}: it cannot play every task, so it is not ranked overall.")
    return Table(["final", *(f"within {steps:,} steps" for steps in stages), "sees"], rows, notes)


def _beside_published(board: Leaderboard, published: Published) -> Table:
    tasks = published.tasks
    entries: list[tuple[str, bool, str, Leaderboard | Published, str]]
    entries = [(_marked(board, a), False, board.sees(a), board, a) for a in board.learners]
    entries += [
        (f"{a} (published)", True, sees, published, a) for a, sees in published.sees.items()
    ]
    rows = []
    for name, is_reference, sees, source, agent in entries:
        found = [source.normalised(agent, each) for each in (tasks, *([task] for task in tasks))]
        cells = [
            Cell("") if each is None else _cell(each, 3, with_interval=False) for each in found
        ]
        regret = math.inf if found[0] is None else found[0].value
        rows.append(
            ((agent in board.unfair, regret), Row(name, is_reference, [*cells, Cell(sees)]))
        )
    note = (
        f"Normalised regret on the tasks shown. The published runs have the suite's seeds, and are "
        f"as they stood within {published.steps:,} steps."
    )
    ordered = [row for _, row in sorted(rows, key=lambda row: row[0])]
    return Table(["all", *tasks, "sees"], ordered, [note], has_room=False)


def _by_task(board: Leaderboard, *, in_bp: bool) -> Table:
    rows = []
    for agent in board.agents:
        cells = [
            Cell(IMPOSSIBLE)
            if not board.applies(agent, task)
            else _cell(board.regret(agent, task), 1)
            if in_bp
            else _cell(board.by_task[agent, task], 3, with_interval=False)
            for task in board.tasks
        ]
        rows.append(Row(_marked(board, agent), board.is_baseline(agent), cells))
    return Table(list(board.tasks), rows, _caveats(board) if in_bp else [], has_room=False)


def _marked(board: Leaderboard, agent: str) -> str:
    return marked(agent, board.all_results)


def _caveats(board: Leaderboard) -> list[str]:
    diverged, unbounded, rough, infinite = [], [], False, False
    for agent in board.agents:
        for task in board.tasks:
            results = board.results(task, agent)
            if seeds := sum(result.diverged for result in results):
                diverged.append(f"{agent} on {task} ({counted(seeds, 'seed')})")
            if any(result.score.ignores_bounds for result in results):
                unbounded.append((agent, task))
            if found := board.regret(agent, task):
                rough, infinite = rough or found.is_lower_bound, infinite or math.isinf(found.value)
    crossing = [
        f"{agent} on {', '.join(task for other, task in unbounded if other == agent)}"
        for agent in dict(unbounded)
    ]
    errors, moved = [], []
    for played in (each for each in board.request.tasks if each.name in board.tasks):
        if error := solver_error(board.results_on(played.name)):
            errors.append(f"{figure(error)} bp on {played.name}")
        if names := moved_baselines(played, board.results_on(played.name)):
            moved.append(f"{', '.join(names)} on {played.name}")
    notes = {
        "≥: a few episodes carry the estimate, so the regret is probably larger.": rough,
        f"{IMPOSSIBLE}: the market has no such baseline, or no game to learn from.": not all(
            board.applies(agent, task) for agent in board.agents for task in board.tasks
        ),
        "inf: the expected utility is minus infinity, or the training diverged.": infinite,
        f"Measured from an upper bound: {', '.join(sorted(board.bounded))}.": board.bounded,
        f"The solver's error, and so each regret's, is at most {', '.join(errors)}.": errors,
        f"Moved by the limits on the weights: {'; '.join(moved)}.": moved,
        f"Diverged: {'; '.join(diverged)}.": diverged,
        f"Scored in closed form without the bounds on the weights, which they cross: "
        f"{'; '.join(crossing)}.": crossing,
    }
    return [note for note, applies in notes.items() if applies]


def _history(board: Leaderboard, task: HistoryTask) -> Table:
    rows, [tracker] = [], board.results(task.name, "tracker")
    others = [r for a in board.agents if a != "tracker" for r in board.results(task.name, a)]
    outcomes = [*zip(others, map(outcome, others, leads(task, others, tracker)), strict=True)]
    for agent in (each for each in board.agents if board.applies(each, task.name)):
        if not (results := board.results(task.name, agent)):
            rows.append((-math.inf, Row(agent, False, [Cell(MISSING), *[Cell("")] * 4])))
            continue
        values = [_history_value(result) for result in results]
        lost = "diverged" if any(result.diverged for result in results) else "ruined"
        value, low, high = float(interquartile_mean(np.array([values]))), min(values), max(values)
        verdicts = Counter(word for result, word in outcomes if result.agent == agent)
        tests = [backtest_of(result) for result in results if not result.diverged]
        cells = [
            Cell(figure(value, 0).replace("-inf", lost)),
            Cell(span(low, high, 0).replace("-inf", lost) if low + 1 < high else ""),
            Cell(_leverage([test.leverage.value for test in tests])),
            Cell(figure(100 * min(test.worst_return for test in tests)) if tests else ""),
            Cell("" if agent == "tracker" else _tally(verdicts)),
        ]
        rows.append((value, Row(_marked(board, agent), board.is_baseline(agent), cells)))
    headings = [
        "certainty equivalent (bp)",
        "range of seeds",
        "leverage",
        WORST_PERIOD,
        "against the tracker",
    ]
    note = (
        "History has no optimum, so it is not ranked. All seeds trade the same past: whether a "
        "lead is more than that past's luck is tested seed by seed, by a block bootstrap "
        "at 5% for all the tests together."
    )
    notes = [note, WORST_PERIOD_NOTE, *fallbacks([result for result, _ in outcomes])]
    notes += task.baseline_notes()
    notes += limited_notes(moved_baselines(task, board.results_on(task.name)))
    return Table(headings, [row for _, row in sorted(rows, key=lambda row: -row[0])], notes)


def _history_value(result: Result) -> float:
    """A ruin's stated loss is a convention, which must not pass for a measurement."""
    if result.diverged or backtest_of(result).ruined:
        return -math.inf
    return result.score.certainty_equivalent_bp


def _leverage(values: Sequence[float]) -> str:
    return figure(float(interquartile_mean(np.array([values])))) if values else ""


def _tally(verdicts: Counter[str]) -> str:
    if len(verdicts) == 1:
        return next(iter(verdicts))
    return ", ".join(f"{seeds} {word}" for word, seeds in verdicts.most_common())


def _cell(found: Estimate | None, decimals: int, *, with_interval: bool = True) -> Cell:
    if found is None:
        return Cell(MISSING)
    if found.is_lower_bound:
        return Cell(f"≥ {figure(found.value, decimals)}")
    if not with_interval or not found.low < found.high:
        return Cell(figure(found.value, decimals))
    if decimals > 1 and found.high < 0.01:
        decimals += 1  # or the interval's ends would look the same
    return Cell(figure(found.value, decimals), span(found.low, found.high, decimals))
