"""Training without a run folder."""

from rsbench_agents.learners.registry import make_learner
from rsbench_agents.learners.settings import chosen_settings
from rsbench_agents.runs.step_counter import Arena
from rsbench_agents.runs.tasks import RunTask
from rsbench_gym import evaluate


class Trainee:
    def __init__(self, agent, scenario, steps, *overrides, seed=0, **frictions):
        self.task = RunTask.synthetic(scenario, **frictions)
        self.arena, self.steps, self.seed = Arena(self.task), steps, seed
        settings = chosen_settings([agent], overrides)[agent]
        self.learner = make_learner(agent, self.arena.brief(steps, seed), settings)

    def train(self):
        while True:
            progress = min(1, self.arena.steps / self.steps)
            self.learner.learn_round(self.seed + self.arena.steps, progress)
            if self.arena.steps >= self.steps:
                return self

    def regret(self):
        score = evaluate(self.learner.policy, self.task.scoring_env(), 1024)
        return score.basis_points(score.regret)
