"""Print each dependency, and QICS, pinned to its lowest declared version."""

import tomllib
from pathlib import Path

project = tomllib.loads(Path("pyproject.toml").read_text())["project"]
for requirement in project["dependencies"] + project["optional-dependencies"]["qics"]:
    print(requirement.replace(">=", "=="))
