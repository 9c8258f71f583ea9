"""What a scenario shows the investor in place of the market's own factors."""

from dataclasses import dataclass

from .. import checks, limits
from ..arrays import Array
from ..checks import InputError
from .interface import BaseMarket
from .returns_only import ReturnsOnly
from .scrambled import Scrambled

KINDS = ("factors", "returns", "scrambled")


@dataclass(frozen=True, kw_only=True)
class Observation:
    """What the first entries of an observation are. The market itself is the same for all kinds.

    Parameters
    ----------
    kind : str
        "factors" (the default) shows the market's own. "returns" hides them, and shows the last
        step's m asset log returns and then the benchmark's, which are zeros at first: a good policy
        then needs a memory. "scrambled" mixes the factors and some distractors by a fixed, smooth
        map that can be undone: a good policy is then far from linear.
    seed : int
        For "scrambled" only. It fixes the map.
    distractors : int
        For "scrambled" only. How many series to add that move like factors and predict nothing.

    Examples
    --------
    >>> import dataclasses, rsbench_gym
    >>> seen = rsbench_gym.load_scenario("predictable")
    >>> hidden = dataclasses.replace(seen, observation=rsbench_gym.Observation(kind="returns"))
    >>> [round(rsbench_gym.solve(each).value(), 3) for each in (seen, hidden)]
    [0.129, 0.083]
    """

    kind: str = "factors"
    seed: int = 0
    distractors: int = 0

    def __post_init__(self) -> None:
        checks.choice("kind of observation", self.kind, KINDS)
        for name, most in (("seed", 2**63 - 1), ("distractors", limits.MAX_FACTORS)):
            value = checks.integer(name, getattr(self, name), at_least=0, at_most=most)
            if value and self.kind != "scrambled":
                raise InputError(f"{name} is for the kind 'scrambled', not {self.kind!r}")
            checks.store(self, **{name: value})


PLAIN = Observation()


def as_observed(market: BaseMarket, observation: Observation, start: Array) -> BaseMarket:
    """Return a market whose factors begin at `start`, as it is seen."""
    if observation.kind == "scrambled":
        return Scrambled(market, start, observation.seed, observation.distractors)
    return ReturnsOnly(market) if observation.kind == "returns" else market
