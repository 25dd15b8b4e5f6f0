import os
import zipfile
from pathlib import Path

import pytest

import didnb as did
from didnb import files
from tests.designs import SPEC, random_panel


@pytest.fixture(scope="module")
def report():
    return did.report(random_panel(units=40), SPEC, sections=["References"])


def test_a_file_gets_its_name_only_when_it_is_whole(tmp_path, monkeypatch):
    seen = []
    monkeypatch.setattr(os, "fsync", lambda _: seen.append((tmp_path / "a").exists()))
    assert files.write_new(tmp_path / "a", b"whole") and seen == [False]
    assert not files.write_new(tmp_path / "a", b"other") and [one.read_bytes() for one in tmp_path.iterdir()] == [
        b"whole"
    ]


def test_a_drive_without_links_is_written_to_as_well(tmp_path, monkeypatch):
    def refuse(*_):
        raise PermissionError

    monkeypatch.setattr(Path, "hardlink_to", refuse)
    assert files.write_new(tmp_path / "a", b"whole") and [one.name for one in tmp_path.iterdir()] == ["a"]


@pytest.mark.parametrize("name", ["r.pdf", "r.TEX", "r.doc"])
def test_a_report_is_not_saved_under_another_formats_name(report, tmp_path, name):
    with pytest.raises(did.DidError, match=r"\.html, or in \.docx"):
        report.save(tmp_path / name)
    assert not list(tmp_path.iterdir())


def test_a_word_report_does_not_carry_the_time_of_saving(report, tmp_path):
    with zipfile.ZipFile(report.save(tmp_path / "r.docx")) as archive:
        assert {entry.date_time[0] for entry in archive.infolist()} == {1980}
