"""Install the committed project outside the checkout, from a wheel and from a git URL, and use it there."""

import json
import os
import subprocess
import sys
import tempfile
from pathlib import Path
from urllib.request import ProxyHandler, build_opener

from tests.browser.lab import server

ROOT = Path(__file__).parents[1]
EXAMPLE = """
import didnb as did
data = did.datasets.castle()
did.workbench(data)
spec = did.Spec(outcome="l_homicide", unit="sid", time="year", cohort="law_year", inference="small_sample")
fit = did.att_gt(data, spec)
assert all("<table" in result._repr_html_() for result in (fit, fit.aggregate("event"), did.bacon(data, spec)))
data.to_csv("castle.csv", index=False)
open("spec.json", "w").write(spec.to_json())
"""


def run(*command: object, folder: Path) -> None:
    environment = {name: value for name, value in os.environ.items() if name != "PYTHONPATH"}
    subprocess.run(list(map(str, command)), cwd=folder, env=environment, check=True, stdout=subprocess.DEVNULL)


def use(python: Path, folder: Path) -> None:
    folder.mkdir()
    run(python, "-c", EXAMPLE, folder=folder)
    run(python.with_name("didnb"), "new", "all", "-o", "course", folder=folder)
    run(python.with_name("didnb"), "report", "castle.csv", "--spec", "spec.json", "-o", "report.html", folder=folder)
    with server(folder, str(python)) as lab:
        listing = json.load(build_opener(ProxyHandler({})).open(f"{lab.url}/api/contents?token={lab.token}"))["content"]
    expected = sorted(path.name for path in (ROOT / "notebooks").glob("*.ipynb"))
    assert sorted(entry["name"] for entry in listing) == expected
    assert sorted(path.name for path in (folder / "course").iterdir()) == expected
    assert "Event study" in (folder / "report.html").read_text(encoding="utf-8")


def main() -> None:
    with tempfile.TemporaryDirectory() as scratch:
        home = Path(scratch)
        run(sys.executable, "-m", "venv", "env", folder=home)
        python = home / "env" / "bin" / "python"
        run(python, "-m", "pip", "wheel", "--quiet", "--no-deps", ROOT, folder=home)
        for name, source in (("wheel", next(home.glob("*.whl"))), ("git", f"git+{ROOT.as_uri()}")):
            run(python, "-m", "pip", "install", "--quiet", source, folder=home)
            use(python, home / name)
            run(python, "-m", "pip", "uninstall", "--quiet", "--yes", "didnb", folder=home)
            print(
                f"Installed from {name}: the example, `didnb new all`, `didnb report` and `didnb lab` work.", flush=True
            )


if __name__ == "__main__":
    main()
