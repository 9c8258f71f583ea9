"""Rebuild us-industries.toml and no-edge.toml in data/scenarios from the bundled history."""

from pathlib import Path

from rsbench_gym import calibrate, save_scenario

FOLDER = Path(__file__).parents[1] / "data" / "scenarios"
# None is the share that does best on the validation split.
SHRINKAGES = {"us-industries": None, "no-edge": 1.0}

if __name__ == "__main__":
    for name, shrinkage in SHRINKAGES.items():
        calibration, target = (
            calibrate("us-industries", shrinkage=shrinkage),
            FOLDER / f"{name}.toml",
        )
        target.unlink(missing_ok=True)
        save_scenario(calibration.scenario, target)
        print(f"wrote {target}, with shrinkage {calibration.shrinkage:.4f}")
