"""Rebuild the certificates that the package ships: python scripts/build_certificates.py

Every built-in scenario whose optimum is certified gets one, in data/certificates.
"""

import time
from pathlib import Path

from rsbench_gym import files, load_scenario, solve
from rsbench_gym.optimum.mandates.certifying import certify

FOLDER = Path(__file__).parents[1] / "data" / "certificates"


def main() -> None:
    FOLDER.mkdir(exist_ok=True)
    for name in files.bundled("scenarios"):
        if not solve(scenario := load_scenario(name), certify=False).is_upper_bound:
            continue
        start = time.process_time()
        certificate = certify(scenario)
        with (FOLDER / f"{name}.npz").open("wb") as file:
            certificate.save(file)
        low, high = (1e4 * end / scenario.years for end in (certificate.low, certificate.high))
        print(f"{name}: {low:.2f} to {high:.2f} bp a year, in {time.process_time() - start:.0f} s")


if __name__ == "__main__":
    main()
