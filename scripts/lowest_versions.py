"""Print the lowest version of each library that pyproject.toml allows, as pip's constraints."""

import re
import tomllib
from pathlib import Path

TOOLS = {"test", "dev", "fuzz"}  # extras that no user needs

if __name__ == "__main__":
    project = tomllib.loads((Path(__file__).parents[1] / "pyproject.toml").read_text("utf-8"))
    extras = project["project"]["optional-dependencies"]
    wanted = [*project["project"]["dependencies"]]
    wanted += [each for name in extras.keys() - TOOLS for each in extras[name]]
    for requirement in wanted:
        print(re.sub(r"(\[.*\])?>=([^,]+).*", r"==\2", requirement))
