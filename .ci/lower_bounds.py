"""Print each requirement of the package and of its extras for users, pinned to its lower bound."""

import re
import tomllib
from pathlib import Path

project = tomllib.loads(Path("pyproject.toml").read_text(encoding="utf-8"))["project"]
extras = project["optional-dependencies"]
for requirement in project["dependencies"] + extras["dask"] + extras["hypothesis"] + extras["test"]:
    if not requirement.startswith(project["name"]):
        name, bound = re.fullmatch(r"(.+?)>=([^,]+).*", requirement).groups()
        print(f"{name}=={bound}")
