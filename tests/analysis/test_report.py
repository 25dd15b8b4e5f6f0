import pytest

import didnb as did
from didnb import cli
from tests.designs import SPEC, random_panel
from tests.results.test_result import Tags

DATA = random_panel(missing=0.05)


def test_a_report_is_self_contained_and_says_what_it_could_not_do(tmp_path):
    report = did.report(DATA, SPEC, covariates="x", unbalanced="pairs")
    html = report.save(tmp_path / "report.html").read_text(encoding="utf-8")
    assert all(
        value.startswith("data:")
        for _, attributes in Tags(html).found
        for key, value in attributes.items()
        if key in ("src", "href")
    )
    for part in (
        "Sample flow",
        "Covariate balance",
        "Event study",
        "Sensitivity",
        "Estimates compared",
        "References",
        "did.Spec(",
        did.__version__,
    ):
        assert part in html
    assert "adds up only in a balanced panel" in html and report._repr_html_() in html


def test_the_command_writes_a_report_and_overwrites_only_when_told_to(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    DATA.to_csv("data.csv", index=False, sep=";", decimal=",")
    (tmp_path / "spec.json").write_text(SPEC.to_json())
    (tmp_path / "out.html").write_text("mine")
    command = ["report", "data.csv", "--spec", "spec.json", "-o"]
    assert cli.main([*command, "out.html"]) == cli.main([*command, "data.csv", "--overwrite"]) == 1
    assert (tmp_path / "out.html").read_text() == "mine" and "already exists" in capsys.readouterr().err
    assert cli.main([*command, "out.html", "--overwrite"]) == 0
    assert f"{did.att_gt(DATA, SPEC).overall.estimate:.2f}" in (tmp_path / "out.html").read_text(encoding="utf-8")


def test_a_report_that_cannot_be_written_gets_a_clear_error(tmp_path):
    with pytest.raises(did.DidError, match="could not be written"):
        did.report(DATA, SPEC).save(tmp_path / "no such folder" / "report.html")
