"""Time didnb beside its peers, each in a process of its own. Run `make bench`."""

import argparse
import json
import subprocess
import sys

import numpy as np
import pandas as pd

from benchmarks.tables import markdown
from benchmarks.workloads import WORKLOADS

TIME_LIMIT = 400  # seconds for one tool on one workload


def measure(python: str, tool: str, name: str) -> dict | str:
    """The worker's measurements, or why there are none."""
    try:
        done = subprocess.run(
            [python, "-m", "benchmarks.worker", tool, name], capture_output=True, text=True, timeout=TIME_LIMIT
        )
    except subprocess.TimeoutExpired:
        return f"over {TIME_LIMIT} s"
    if done.returncode:
        return "failed: " + (done.stderr.strip().splitlines() or ["killed"])[-1][:80]
    return json.loads(done.stdout.splitlines()[-1])


def cost(found: dict) -> str:
    return f"{found['seconds']:.3g} s, {found['megabytes']:,.0f} MB"


def compare(name: str, peers_python: str, versions: dict[str, str]) -> dict[str, str]:
    work, ours = WORKLOADS[name], measure(sys.executable, "didnb", name)
    if isinstance(ours, str):
        return {"Workload": work.title, "didnb": ours}
    row, times, gaps = {"Workload": work.title, "didnb": cost(ours)}, [], []
    for tool in work.peers:
        theirs = measure(peers_python, tool, name)
        row[tool] = theirs if isinstance(theirs, str) else cost(theirs)
        if not isinstance(theirs, str):
            versions[tool] = theirs["version"]
            times.append(theirs["seconds"])
            same_length = len(theirs["numbers"]) == len(ours["numbers"])
            gaps.append(np.abs(np.subtract(theirs["numbers"], ours["numbers"])).max() if same_length else np.inf)
            row[tool] += (
                "" if gaps[-1] < 1e-3 else f" (differs by {gaps[-1]:.0e})" if same_length else " (lacks some cells)"
            )
    if times:
        ratio = min(times) / ours["seconds"]
        row |= {
            "Faster by": f"{ratio:.1f}×" + " (missed)" * (ratio < work.target),
            "Target": f"{work.target:g}×",
            "Nearest peer within": f"{min(gaps):.0e}",
        }
    print(f"{row}, input {ours['input']:,.0f} MB", file=sys.stderr, flush=True)
    return row


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--peers", required=True, help="the Python that has the peers installed")
    parser.add_argument("names", nargs="*", default=list(WORKLOADS), help=f"any of {', '.join(WORKLOADS)}")
    options, versions = parser.parse_args(), {}
    table = pd.DataFrame([compare(name, options.peers, versions) for name in options.names]).fillna("")
    print(markdown(table), versions, sep="\n")


if __name__ == "__main__":
    main()
