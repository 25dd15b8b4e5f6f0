"""What a user waits for. Run `python -m benchmarks.waits [NAME ...]`; it needs git, Chromium and the police data.

Some rows are set beside the first release, which is taken from git and timed on the same machine.
"""

import io
import os
import shutil
import subprocess
import sys
import tempfile
import timeit
import warnings
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

import didnb as did

RELEASE = "6a37d22"
ROOT = Path(__file__).parents[1]
SPEC = did.Spec(outcome="y", unit="id", time="t", cohort="g")
Row = tuple[str, str, str]


def best(call: Callable[[], object], seconds: float = 3) -> float:
    times = timeit.repeat(call, number=1, repeat=2)  # the first pays for imports
    while sum(times) < seconds:
        times.append(timeit.timeit(call, number=1))
    return min(times)


def best_in_turn(*calls: Callable[[], object], seconds: float = 8) -> list[float]:
    """Taking turns, so that a machine whose speed drifts favours neither."""
    rounds: list[list[float]] = []
    while np.sum(rounds) < seconds:
        rounds.append([timeit.timeit(call, number=1) for call in calls])
    return np.min(rounds, axis=0).tolist()


def on_police(method: str) -> Callable[[], object]:
    from benchmarks.workloads import police

    data = police()
    return lambda: getattr(did, method)(data, SPEC, comparison="not_yet")._repr_html_()


def sensitivity(periods: int) -> Callable[[], object]:
    data = did.simulate(units=2000, periods=periods, cohorts=[periods // 2 + 1, 0], effect=2)
    event = did.att_gt(data, outcome="y", unit="unit", time="time", cohort="cohort").aggregate("event")
    return lambda: did.sensitivity(event).breakdown


def conditional_pretest() -> Callable[[], object]:
    from benchmarks.workloads import X, panel

    return partial(did.conditional_pretest, panel(5000), SPEC, covariates=X)


# Each is a title, what makes the call, and how many times faster than the release it should be.
BESIDE_THE_RELEASE = {
    "sun_abraham": ("`sun_abraham`, police training", partial(on_police, "sun_abraham"), 4),
    "compare": ("`compare`, police training", partial(on_police, "compare"), 4),
    "report": ("`report`, police training", partial(on_police, "report"), 4),
    "sensitivity-20": ("`sensitivity`, 20 periods", partial(sensitivity, 20), 5),
    "sensitivity-200": ("`sensitivity`, 200 periods", partial(sensitivity, 200), 5),
    "conditional": ("`conditional_pretest`, 5,000 units over 20 periods", conditional_pretest, 5),
}


def beside_the_release(name: str) -> Iterator[Row]:
    title, _, target = BESIDE_THE_RELEASE[name]
    with tempfile.TemporaryDirectory() as folder:
        archive = subprocess.check_output(["git", "-C", ROOT, "archive", RELEASE, "didnb"])
        subprocess.run(["tar", "-x", "-C", folder], input=archive, check=True)
        then, now = (seconds_with(place, name) for place in (folder, ROOT))
    yield title, f"{now:.2g} s against {then:.3g} s: {then / now:.1f}× faster", f"{target}×"


def seconds_with(package: Path | str, name: str) -> float:
    code = f"from benchmarks.waits import *; print(best(BESIDE_THE_RELEASE[{name!r}][1]()))"
    environment = os.environ | {"PYTHONPATH": os.pathsep.join([str(package), str(ROOT)]), "TQDM_DISABLE": "1"}
    return float(subprocess.check_output([sys.executable, "-P", "-W", "ignore", "-c", code], env=environment))


def display() -> Iterator[Row]:
    from matplotlib.figure import Figure

    from benchmarks.workloads import minimum_wage

    data = minimum_wage()
    table = did.att_gt(data, SPEC, covariates="pov").aggregate("event").table

    def plain() -> None:
        figure = Figure()
        figure.add_subplot().errorbar(table.event_time, table.estimate, 1.96 * table.std_error, fmt="o")
        figure.savefig(io.BytesIO(), format="png", dpi=200)

    def refit() -> None:
        did.att_gt(data, SPEC, covariates="pov").aggregate("event")._repr_html_()

    ours, theirs = best_in_turn(refit, plain)
    measured = f"{1000 * ours:.0f} ms against {1000 * theirs:.0f} ms: {ours / theirs:.2f}×"
    yield "Refit and event-study display, beside a plain error-bar figure at 200 dpi", measured, "1×"


# From the change of a menu until the frame after a new picture has been decoded.
PAINTED = """async (menu) => {
    const form = menu.closest(".didnb-form");
    const replaced = new Promise((resume) => {
        const watcher = new MutationObserver((changes) => {
            const added = changes.flatMap((change) => [...change.addedNodes]);
            const image = added.map((node) => node.querySelector?.("img")).find(Boolean);
            if (image) watcher.disconnect(), resume(image);
        });
        watcher.observe(form, { childList: true, subtree: true });
    });
    const start = performance.now();
    menu.selectedIndex = menu.selectedIndex + 1;
    menu.dispatchEvent(new Event("change", { bubbles: true }));
    const image = await replaced;
    await image.decode();
    if (!image.offsetParent) throw new Error("The new picture is not on screen.");
    await new Promise((resume) => requestAnimationFrame(() => setTimeout(resume)));
    return performance.now() - start;
}"""
# Every choice is a new outcome, so that nothing comes from the form's memory.
FORM = """import didnb as did
data = did.datasets.minimum_wage()[["countyreal", "year", "first.treat", "lemp", "pov"]]
data = data.assign(**{f"y{n:02}": data.lemp * (1 + n / 100) for n in range(42)})
did.workbench(data, did.Spec(outcome="y00", unit="countyreal", time="year", cohort="first.treat", covariates="pov"))"""


def painted() -> Iterator[Row]:
    from tests.browser.lab import Lab, chromium, server

    path = shutil.which("chromium")
    with tempfile.TemporaryDirectory() as home, server(Path(home)) as jupyter, chromium(path) as browser:
        lab = Lab(browser, jupyter)
        lab.open("form.ipynb", [FORM])
        lab.run_all()
        lab.step("Design")
        menu, times = lab.control("Outcome").element_handle(), []
        lab.step("Results")
        for _ in range(40):
            times.append(menu.evaluate(PAINTED))
            lab.page.wait_for_timeout(500)
        lab.close()
    measured = "{:.0f} ms, and {:.0f} ms at the 95th percentile".format(*np.quantile(times, [0.5, 0.95]))
    yield "A change in the workbench until its picture is painted in Chromium, median", measured, "200 ms"


def reading() -> Iterator[Row]:
    from benchmarks.workloads import panel

    with tempfile.TemporaryDirectory() as folder:
        panel(50_000).to_csv(path := Path(folder) / "clean.csv", index=False)
        ours, theirs = best_in_turn(partial(did.read, path), partial(pd.read_csv, path))
    measured = f"{ours:.2f} s against {theirs:.2f} s: {ours / theirs:.2f}×"
    yield "`read` on a clean CSV of a million rows, beside pandas", measured, "1.3×"


ROWS = {"display": display, "painted": painted, "read": reading}
ROWS |= {name: partial(beside_the_release, name) for name in BESIDE_THE_RELEASE}

if __name__ == "__main__":
    from benchmarks.tables import markdown

    warnings.simplefilter("ignore", did.DidWarning)
    rows = [row for name in sys.argv[1:] or ROWS for row in ROWS[name]()]
    print(markdown(pd.DataFrame(rows, columns=["What", "Measured", "Target"])))
