"""Redraw docs/hard-markets.png: python scripts/draw_hard_markets.py"""

import io
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
from matplotlib.image import imread, imsave

from rsbench_agents import train

# Two columns of the report's own figures, of about the same height.
COLUMNS = (("band", "crashes", "volatility"), ("impact", "trend"))


def picture(scenario: str) -> np.ndarray:
    with TemporaryDirectory() as folder:
        figure = train([], scenario=scenario, out=folder, progress=False).plot(kind="weights")
    figure.savefig(file := io.BytesIO(), format="png", dpi=85)
    file.seek(0)
    return imread(file)


if __name__ == "__main__":
    columns = [np.vstack([picture(name) for name in names]) for names in COLUMNS]
    height = max(map(len, columns))
    padded = [np.pad(c, ((0, height - len(c)), (0, 0), (0, 0)), constant_values=1) for c in columns]
    imsave(Path(__file__).parents[1] / "docs" / "hard-markets.png", np.hstack(padded))
