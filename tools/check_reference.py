"""Run an outside checker of reference values. Exactly the cases where R is shown to be at fault may differ.

Those are listed in tests/reference/faults_in_r.json, and explained in docs/validation.md.
"""

import json
import re
import subprocess
import sys
from pathlib import Path

FAULTS = Path(__file__).parents[1] / "tests" / "reference" / "faults_in_r.json"


def main(checker: str) -> int:
    done = subprocess.run([sys.executable, checker], capture_output=True, text=True)
    print(done.stdout)
    if not re.search(r"^[1-9]\d* of \d+ cases hold$", done.stdout, re.MULTILINE):
        print(done.stderr)
        return 1
    known = {name for names in json.loads(FAULTS.read_text()).values() for name in names}
    failures = dict(re.findall(r"^FAIL (\S+): (\w+)", done.stdout, re.MULTILINE))
    unexplained = [name for name, error in failures.items() if name not in known or error != "AssertionError"]
    print(
        f"{len(failures) - len(unexplained)} differ because of a known fault in R. Unexplained: {unexplained or 'none'}"
    )
    return bool(unexplained)


if __name__ == "__main__":
    sys.exit(main(sys.argv[1]))
