"""Run the `sh` and `python` blocks of these Markdown pages, in order, each page in a new folder.

A command must succeed, unless it ends in `# exits 1`. Blocks with `>>>` are left to pytest, and the
commands that make a virtual environment to `.ci/run` itself.
"""

import re
import subprocess
import sys
import tempfile
from concurrent.futures import ThreadPoolExecutor
from os import cpu_count
from pathlib import Path

BLOCK = re.compile(r"^```(sh|python)\n(.*?)^```", re.MULTILINE | re.DOTALL)


def run(page: str) -> list[str]:
    """A report of each example on the page that fails."""
    failures = []
    with tempfile.TemporaryDirectory() as folder:
        (Path(folder) / "examples").symlink_to(Path("examples").resolve())
        for language, block in BLOCK.findall(Path(page).read_text(encoding="utf-8")):
            if ">>>" in block or "-m venv" in block:
                continue
            (Path(folder) / "block.py").write_text(block, encoding="utf-8")
            for line in block.splitlines() if language == "sh" else ["python block.py"]:
                done = subprocess.run(
                    ["bash", "-ec", line], cwd=folder, capture_output=True, text=True
                )
                if done.returncode != line.endswith("# exits 1") or "Traceback" in done.stderr:
                    failures.append(f"{page}: `{line}` exits {done.returncode}\n{done.stderr}")
    return failures


with ThreadPoolExecutor(cpu_count()) as pool:
    reports = [report for found in pool.map(run, sys.argv[1:]) for report in found]
sys.exit("\n".join(reports) if reports else print(f"The examples of {len(sys.argv) - 1} pages run"))
