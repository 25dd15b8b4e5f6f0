"""From a file to a Word report by clicking, on designs other than a staggered panel."""

import docx
import pytest
from playwright.sync_api import expect

from tests.designs import two_by_two_dummies

pytestmark = pytest.mark.xdist_group("browser")


def design_step(lab, path):
    lab.open(f"{path.stem}.ipynb", ["import didnb as did\ndid.workbench()"])
    lab.run_all()
    lab.upload("Upload a file", path)
    lab.press("Next: Design")


def word_report(lab):
    """The text of its paragraphs, and its tables' rows."""
    lab.step("Export")
    word = docx.Document(str(lab.download("Word")))
    rows = [[cell.text for cell in row.cells] for table in word.tables for row in table.rows]
    return " ".join(paragraph.text for paragraph in word.paragraphs), rows


def test_a_two_by_two_of_dummies(lab, tmp_path):
    data = two_by_two_dummies()
    data.to_csv(tmp_path / "stores.csv", index=False)
    means = data.groupby(["east", "d"]).staff.mean().to_numpy()
    design_step(lab, tmp_path / "stores.csv")
    lab.choose("Period", "d")
    lab.choose("Treated group", "east")
    expect(lab.headline()).to_have_text(estimate := f"{means @ [1, -1, -1, 1]:.2f}")
    text, rows = word_report(lab)
    assert estimate in text and ["Treated group", f"{means[2]:.2f}", f"{means[3]:.2f}"] in [row[:3] for row in rows]


def test_one_treated_state(lab, published):
    design_step(lab, published("california_prop99.csv"))
    lab.press("Use it")
    lab.step("Checks")
    lab.choose("Show", "Fit before adoption")
    expect(lab.form.locator(".didnb-title:visible")).to_contain_text("Fit before adoption")
    text, rows = word_report(lab)
    assert "−15.6" in text and "−27.3" not in text and ["Method", "Synthetic difference-in-differences"] in rows


def test_the_regression_of_a_textbook_on_traffic_deaths(lab, published):
    design_step(lab, published("fatalities.csv"))
    lab.choose("What do you have?", "A treatment column")
    for label, option in {
        "Treatment": "beertax",
        "Outcome": "fatal",
        "Divided by": "pop",
        "Scale": "Times 10,000",
        "Method": "Two-way fixed effects (TWFE)",
    }.items():
        lab.choose(label, option)
    lab.step("Assumptions")
    for option in ("miles", "unemp", "log of income"):
        lab.choose("Covariates (controls)", option)
    lab.form.get_by_role("button", name="Type it").locator("visible=true").first.click()
    ages = " + ".join(f"I(drinkage < {age})" for age in (19, 20, 21))
    lab.type("As a formula", f"miles + unemp + log(income) + {ages} + I(jail == 'yes' or service == 'yes')")
    expect(lab.headline()).to_have_text("−0.445")
