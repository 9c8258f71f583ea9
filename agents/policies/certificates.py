"""A certificate in a run's folder. It may be a stranger's, so it never enters the user's cache."""

import math
from pathlib import Path
from typing import NamedTuple

from rsbench_gym import InputError, Scenario
from rsbench_gym.for_agents.tasks import Certificate, optimum_of
from rsbench_gym.writing import new_file

CERTIFICATE_FILE = "certificate.npz"
# Two certificates whose values are this close, as log returns, give the same regrets.
ROUNDING = 1e-9


class StoredCertificate(NamedTuple):
    """Its file, and the high end of its range as the run recorded it."""

    path: Path
    high: float

    def read(self, scenario: Scenario) -> Certificate:
        """Return it, unless it is damaged or missing."""
        try:
            if self._is_same(found := Certificate.load(self.path, scenario)):
                return found
            fault = f"the certificate {self.path} is not the one that the run began with"
        except InputError as error:
            fault = str(error)
        raise InputError(f"{fault}: put back a copy, or resume the run to make it again")

    def mended(self, scenario: Scenario) -> Certificate:
        """Return it, made and written again if need be. The run must keep its bound."""
        try:
            return self.read(scenario)
        except InputError:
            found: Certificate | None = optimum_of(scenario).certificate
        if found is None or not self._is_same(found):
            raise InputError(
                f"{self.path} is damaged or missing, and a new certificate has another bound than "
                f"the run's scores: put back a copy, or start a new run. Its scores still open"
            )
        self.path.unlink(missing_ok=True)
        with new_file(self.path) as file:
            found.save(file)
        return found

    def _is_same(self, certificate: Certificate) -> bool:
        return math.isclose(certificate.high, self.high, abs_tol=ROUNDING)
