"""A user's solver, in the form of the built-in ones."""

from ..checks import InputError
from ..markets.scenario import Scenario
from ..markets.solved import Optimum
from ..markets.solver import Solver
from ..policy import Policy


class _Outside(Optimum):
    def __init__(self, solver: Solver, scenario: Scenario) -> None:
        self.scenario, self._solver = scenario, solver
        if not hasattr(solver, "policy"):
            raise InputError(f"the solver {self.name} must set its attribute `policy`")
        self.policy = solver.policy

    @property
    def name(self) -> str:
        return type(self._solver).__name__

    @property
    def error(self) -> float:
        return self._solver.error

    def value(self, exploration: str | None = None) -> float:
        return self._solver.value(exploration)

    def baselines(self) -> dict[str, Policy]:
        return {"optimal": self.policy} | self._solver.baselines()


def as_optimum(solver: Solver, scenario: Scenario) -> Optimum:
    """Return any solver's solution of a scenario. A user's gets regrets by plain Monte Carlo."""
    return solver if isinstance(solver, Optimum) else _Outside(solver, scenario)
