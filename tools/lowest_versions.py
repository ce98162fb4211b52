"""Print each of the package's requirements, pinned to its lower bound."""

import tomllib
from pathlib import Path

if __name__ == "__main__":
    project = tomllib.loads(Path("pyproject.toml").read_text("utf-8"))["project"]
    print(*(line.replace(">=", "==", 1) for line in project["dependencies"]), sep="\n")
