"""A reference policy with a range for the optimum, as plain arrays that a file can hold."""

import hashlib
import json
import zipfile
import zlib
from dataclasses import dataclass, fields
from pathlib import Path
from typing import BinaryIO, Self

import numpy as np

from ...accounting.frictions import in_order, switched_on
from ...arrays import Array
from ...checks import InputError
from ...markets.linear import linear_market
from ...markets.scenario import Scenario
from .network import Network
from .problem import Problem
from .reference import Reference
from .slopes import Slopes

# Raise it when the same arrays would give another policy. Old cache entries are then passed over.
FORMAT = 1
_UNITS = tuple(each.name for each in fields(Slopes) if each.name != "network")


@dataclass(frozen=True, eq=False)
class Certificate:
    """Values are log returns over the horizon.

    Attributes
    ----------
    digest
        Of the problem.
    low, high
        Around the optimum, with the simulation's error allowed for. The reference is worth `low`.
    by_step
        The reference's mean ΔR + L/θ. Shape (K,).
    """

    digest: str
    low: float
    high: float
    by_step: Array
    slopes: Slopes
    stiffness: Array
    bends: Array

    def reference(self, problem: Problem) -> Reference:
        """Return the policy."""
        return Reference(problem, self.slopes, self.stiffness, self.bends)

    def save(self, file: BinaryIO) -> None:
        """Write an archive of arrays."""
        own = {name: value for name, value in vars(self).items() if name != "slopes"}
        units = {name: getattr(self.slopes, name) for name in _UNITS}
        np.savez_compressed(file, **own, **units, **self.slopes.network._asdict())

    @classmethod
    def load(cls, path: Path, scenario: Scenario) -> Self:
        """Read a scenario's certificate. Nothing is unpickled, and each array has a checksum."""
        try:
            with path.open("rb") as file, np.load(file) as archive:
                if damaged := archive.zip.testzip():
                    raise ValueError(f"its {damaged} is damaged")
                found = dict(archive)
            network = Network(*(found.pop(name) for name in Network._fields))
            slopes = Slopes(network, *(found.pop(name) for name in _UNITS))
            low, high = float(found.pop("low")), float(found.pop("high"))
            certificate = cls(str(found.pop("digest")), low, high, slopes=slopes, **found)
        except _DAMAGE as error:
            raise InputError(f"cannot read the certificate {path}: {error}") from None
        if certificate.digest != digest_of(scenario):
            raise InputError(f"the certificate {path} is that of another problem")
        return certificate


_DAMAGE = (
    *(OSError, EOFError, KeyError, ValueError, TypeError, RuntimeError),
    *(zipfile.BadZipFile, zlib.error),
)


def digest_of(scenario: Scenario) -> str:
    """Return a name for all that a scenario's optimum depends on, which labels and Ψ are not."""
    market = linear_market(scenario.market, "a certificate")
    frictions = switched_on(in_order(scenario.frictions, market.asset_names))
    frictions["groups"] = list(frictions.get("groups", {}).values())
    held = scenario.initial_weights if scenario.frictions.has_costs else None
    numbers = [getattr(market, x.name) for x in fields(market) if not x.name.endswith("_names")]
    numbers += [scenario.risk_sensitivity, scenario.horizon, scenario.max_weight]
    numbers += [scenario.initial_factors, held]
    text = json.dumps([FORMAT, frictions, *(np.asarray(each).tolist() for each in numbers)])
    return hashlib.sha256(text.encode()).hexdigest()[:32]
