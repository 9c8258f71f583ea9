"""Rewrite docs/tutorial.ipynb from docs/tutorial.md: python scripts/build_notebook.py"""

import json
import re
from pathlib import Path

PAGE = Path(__file__).parents[1] / "docs" / "tutorial.md"
KERNEL = {"display_name": "Python 3", "language": "python", "name": "python3"}


def notebook() -> str:
    """Return the page with each block of Python as a cell to run."""
    parts = re.split(r"```python\n(.*?)```", PAGE.read_text(encoding="utf-8"), flags=re.DOTALL)
    kinds: list[dict[str, object]] = [
        {"cell_type": "markdown"},
        {"cell_type": "code", "execution_count": None, "outputs": []},
    ]
    cells = [
        {"id": f"cell-{number}", "metadata": {}, "source": text.strip().splitlines(keepends=True)}
        | kinds[number % 2]
        for number, text in enumerate(parts)
    ]
    about = {"metadata": {"kernelspec": KERNEL}, "nbformat": 4, "nbformat_minor": 5}
    return json.dumps({"cells": cells, **about}, indent=1, ensure_ascii=False) + "\n"


if __name__ == "__main__":
    PAGE.with_suffix(".ipynb").write_text(notebook(), encoding="utf-8")
