"""Install the committed project outside the checkout, from a wheel and from a git URL, and use it there."""

import json
import os
import re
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


def run(*command: object, folder: Path, quiet: bool = True) -> None:
    environment = {name: value for name, value in os.environ.items() if name != "PYTHONPATH"}
    output = subprocess.DEVNULL if quiet else None
    subprocess.run(list(map(str, command)), cwd=folder, env=environment, check=True, stdout=output)


def use(python: Path, folder: Path) -> None:
    folder.mkdir()
    run(python, "-c", EXAMPLE, folder=folder)
    run(python.with_name("didnb"), "new", "all", "-o", "course", folder=folder)
    run(python.with_name("didnb"), "report", "castle.csv", "--spec", "spec.json", "-o", "report.html", folder=folder)
    listed = subprocess.run(
        [python.with_name("jupyter-labextension"), "list"], cwd=folder, capture_output=True, text=True, check=True
    )
    assert re.search(r"didnb v\S+ \S*enabled\S* \S*OK", listed.stderr + listed.stdout), listed
    with server(folder, str(python)) as lab:
        opener = build_opener(ProxyHandler({}))
        listing = json.load(opener.open(f"{lab.url}/api/contents?token={lab.token}"))["content"]
        opener.open(f"{lab.url}/didnb/course?token={lab.token}", b'{"folder": ""}')
        for name in ("lib/entry.js", "page.css"):
            opener.open(f"{lab.url}/lab/extensions/didnb/{name}?token={lab.token}")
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
            print(f"Installed from {name}: the example, the commands and the extension work.", flush=True)


if __name__ == "__main__":
    main()
