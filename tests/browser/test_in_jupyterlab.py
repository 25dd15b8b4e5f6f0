import re

import pytest
from playwright.sync_api import expect

import didnb as did
from tests.designs import SPEC, random_panel

pytestmark = pytest.mark.xdist_group("browser")
COVARIATES = "Are trends parallel only among similar units?"
COMPARISON = "Who shows what would have happened?"


def expect_headline(lab, estimate):
    """Wait until the first number on screen is this estimate, to however many decimals it is shown."""
    roundings = "|".join(re.escape(f"{estimate:.{decimals}f}".replace("-", "−")) for decimals in range(2, 7))
    expect(lab.headline()).to_have_text(re.compile(f"^({roundings})$"))


def picture(lab):
    return lab.form.locator("img").locator("visible=true").first.get_attribute("src")


def test_the_first_notebook_runs_and_its_form_changes_the_numbers_and_figures(lab, castle):
    lab.open()
    lab.run_all()
    lab.form = lab.notebook.locator(".didnb-form:has(.didnb-steps)")
    lab.choose("Outcome", "l_motor")
    lab.step("Assumptions")
    expect_headline(lab, did.att_gt(*castle, outcome="l_motor").aggregate("event").overall.estimate)
    before = picture(lab)
    lab.choose(COMPARISON, "Never-treated and not-yet-treated units")
    fit = did.att_gt(*castle, outcome="l_motor", comparison="not_yet")
    expect_headline(lab, fit.aggregate("event").overall.estimate)
    assert picture(lab) != before
    lab.step("Results")
    expect_headline(lab, fit.overall.estimate)


def test_a_new_user_gets_from_a_raw_file_to_a_report(lab, tmp_path):
    data = random_panel().assign(padding="x" * 15_000)  # 12 MB, which is above Jupyter's limit on one message
    data.to_csv(tmp_path / "mine.csv", sep=";", decimal=",", index=False)
    fit = did.att_gt(data, SPEC, covariates="xt")
    lab.open("raw.ipynb", ['import didnb as did\nbench = did.workbench(save="analysis.json")\nbench'])
    lab.run_all()
    lab.control("Upload a file (up to 200 MB)").set_input_files(tmp_path / "mine.csv")
    expect(lab.form.get_by_text("separator: semicolon")).to_be_visible()
    lab.press("Next: Design")

    lab.choose("Unit", "state")
    expect(lab.form.locator(".didnb-field", has=lab.page.get_by_label("Unit", exact=True))).to_contain_text(
        "repeats within"
    )
    lab.choose("Unit", "id")
    expect(lab.form.get_by_role("alert")).to_have_count(0)
    lab.step("Assumptions")
    lab.choose("Add a covariate", "xt")
    expect(lab.control(COVARIATES)).to_have_value("xt")
    expect_headline(lab, fit.aggregate("event").overall.estimate)

    lab.step("Checks")
    lab.choose("Show", "Bacon decomposition")
    lab.form.locator(".didnb-spot").first.click()
    expect(lab.form.get_by_text("One comparison in the Bacon decomposition")).to_be_visible()
    lab.step("Results")
    cell = lab.form.locator('td[data-key="0,2"]')
    cell.click()
    expect(lab.form.get_by_text("Cohort 3 in 3 (event time 0)")).to_be_visible()
    cell.press("ArrowRight")
    expect(lab.form.locator(".didnb-readout").locator("visible=true")).to_contain_text("Cohort 3 in 4")
    lab.page.keyboard.press("Enter")
    expect(lab.form.get_by_text("Cohort 3 in 4 (event time 1)")).to_be_visible()

    lab.restart_and_run_all()
    expect_headline(lab, fit.overall.estimate)
    lab.press("Copy code")
    expect(lab.form.get_by_role("button", name="Copied")).to_be_visible()
    code = lab.page.evaluate("navigator.clipboard.readText()")
    lab.step("Export")
    with lab.page.expect_download() as download:
        lab.press("Report")
    assert "including this one: 2" in download.value.path().read_text(encoding="utf-8")

    lab.command("kernelmenu:shutdown")
    lab.open("copied.ipynb", [code, "print(f'{fit.overall.estimate:.8f}')"])
    lab.run_all()
    expect(lab.notebook.get_by_text(f"{fit.overall.estimate:.8f}")).to_be_visible()


def test_every_control_has_a_label_nothing_is_clipped_and_names_stay_text(lab):
    lab.page.set_viewport_size({"width": 900, "height": 1400})
    name = "<img src=x onerror=window.hacked=1> a$b$_c"
    lab.open(
        "labels.ipynb",
        [
            f"import didnb as did\n%load_ext didnb\ndata = did.simulate().rename(columns={{'y': {name!r}}})",
            "%did data",
            "_.to_cell()",
        ],
    )
    lab.run_all()
    expect(lab.notebook.locator(".jp-CodeCell").nth(3)).to_contain_text("did.describe(data, spec)")
    lab.choose("Outcome", name)
    for step in ("Data", "Design", "Assumptions", "Results", "Checks", "Export"):
        lab.step(step)
        expect(lab.form.locator(".didnb-status")).to_contain_text(name)
        clipped = "els => els.filter(e => e.offsetParent && e.scrollWidth > e.clientWidth + 1).map(e => e.textContent)"
        assert lab.form.locator("label, button, .lm-TabBar-tabLabel").evaluate_all(clipped) == []
    unlabelled = "els => els.filter(e => ![...e.labels].some(label => label.textContent.trim())).map(e => e.outerHTML)"
    assert lab.form.locator("input, select").evaluate_all(unlabelled) == []
    assert lab.page.evaluate("window.hacked") is None and lab.form.locator("mjx-container").count() == 0
