"""Two jobs against one, on the whole command `glvg vectors`. It needs two idle cores.

python benchmarks/jobs.py [REPEATS]
"""

import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

COMMAND = ("vectors",)


def run(jobs: int) -> tuple[float, bytes]:
    """The wall time, start-up and journal included, and the file that the command wrote."""
    with tempfile.TemporaryDirectory() as folder:
        out = Path(folder) / "vectors.json"
        command = [sys.executable, "-m", "glvg_ref", *COMMAND, f"--jobs={jobs}", f"--out={out}"]
        start = time.perf_counter()
        subprocess.run(command, check=True, capture_output=True)
        return time.perf_counter() - start, out.read_bytes()


def main(repeats: int = 1) -> int:
    runs = [(jobs, *run(jobs)) for _ in range(repeats) for jobs in (1, 2)]
    one, two = (min(seconds for jobs, seconds, _ in runs if jobs == count) for count in (1, 2))
    identical = len({output for _, _, output in runs}) == 1
    print(f"glvg {' '.join(COMMAND)}, on {os.cpu_count()} cores, best of {repeats}")
    print(f"one job {one:.1f} s, two jobs {two:.1f} s: {one / two:.2f} times")
    print("the outputs are identical" if identical else "THE OUTPUTS DIFFER")
    return 0 if identical else 1


if __name__ == "__main__":
    sys.exit(main(*map(int, sys.argv[1:])))
