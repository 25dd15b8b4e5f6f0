import nbformat
import pytest
from nbformat.sign import NotebookNotary

from didnb import cli


@pytest.fixture
def launched(monkeypatch, tmp_path_factory):
    monkeypatch.setenv("JUPYTER_DATA_DIR", str(tmp_path_factory.mktemp("signatures")))
    commands = []
    monkeypatch.setattr(cli, "launch", commands.append)
    return commands


def test_lab_copies_the_notebooks_and_never_overwrites(tmp_path, launched):
    cli.main(["lab", str(tmp_path)])
    assert sorted(path.name for path in tmp_path.iterdir()) == [path.name for path in cli.shipped_notebooks()]
    (tmp_path / cli.FIRST).write_text("my work")
    cli.main(["lab", str(tmp_path)])
    assert (tmp_path / cli.FIRST).read_text() == "my work"


def test_lab_trusts_its_own_notebooks_and_no_other(tmp_path, launched):
    first, second = (path.name for path in cli.shipped_notebooks()[:2])
    nbformat.write(nbformat.v4.new_notebook(cells=[nbformat.v4.new_code_cell("1")]), tmp_path / second)
    cli.main(["lab", str(tmp_path)])
    signed = [NotebookNotary().check_signature(nbformat.read(tmp_path / name, 4)) for name in (first, second)]
    assert signed == [True, False]


@pytest.mark.parametrize("user", [0, 1000])
def test_lab_passes_options_on_and_leaves_the_security_defaults_alone(user, tmp_path, launched, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("os.geteuid", lambda: user, raising=False)
    cli.main(["lab", "--port", "9999"])
    folder, first, *options = launched[0][3:]
    assert (folder, first.endswith(cli.FIRST)) == (str(tmp_path / "didnb-notebooks"), True)
    assert options == ["--allow-root"] * (user == 0) + ["--port", "9999"]


def test_lab_refuses_a_file_as_its_folder(tmp_path, launched, capsys):
    (tmp_path / "file").touch()
    assert cli.main(["lab", str(tmp_path / "file")]) == 1
    assert "is a file" in capsys.readouterr().err
