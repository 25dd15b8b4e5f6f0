"""Run Binder's steps on top of the package versions in repo2docker's image, and test the extension there.

The image's packages come from conda. Here those that Jupyter needs are installed by pip, at the same versions.
"""

import os
import re
import sys
import tempfile
import zipfile
from pathlib import Path

from tools.check_install import ROOT, run

IN_THE_IMAGE = re.compile(
    r"/(jupyter(?:lab|_server|_client|_core|lab_server|lab_widgets|-offlinenotebook|-resource-usage)|notebook|ipykernel"
    r"|ipython|ipywidgets|widgetsnbextension|nbformat|jinja2|tornado|traitlets|requests|charset-normalizer|packaging)"
    r"-([\d.]+)-"
)


def image_versions(python: Path, home: Path) -> list[str]:
    run(python, "-m", "pip", "download", "--quiet", "--no-deps", "jupyter-repo2docker", folder=home)
    runtime = (ROOT / "binder" / "runtime.txt").read_text().strip().removeprefix("python-")
    with zipfile.ZipFile(next(home.glob("jupyter_repo2docker-*.whl"))) as wheel:
        lock = wheel.read(f"repo2docker/buildpacks/conda/environment.py-{runtime}-linux-64.lock").decode()
    return [f"{name}=={version}" for name, version in IN_THE_IMAGE.findall(lock)]


def main() -> None:
    with tempfile.TemporaryDirectory() as scratch:
        home = Path(scratch)
        run(sys.executable, "-m", "venv", "env", folder=home)
        run("git", "clone", "--quiet", ROOT, repository := home / "repository", folder=home)
        python = home / "env" / "bin" / "python"
        os.environ["PATH"] = f"{python.parent}{os.pathsep}{os.environ['PATH']}"
        os.environ["JUPYTER_DATA_DIR"] = str(home / "data")
        versions = image_versions(python, home)
        print("The image has", *versions, flush=True)
        run(python, "-m", "pip", "install", "--quiet", *versions, folder=home)
        run(python, "-m", "pip", "install", "--quiet", "--requirement", "binder/requirements.txt", folder=repository)
        run("bash", "binder/postBuild", folder=repository)
        run(python, "-m", "pip", "check", folder=home)
        run(python, "-m", "pip", "install", "--quiet", "--no-index", *versions, folder=home)  # fails if any has moved
        run(
            python, "-m", "pip", "install", "--quiet", "pytest", "pytest-xdist", "hypothesis", "playwright", folder=home
        )
        run(python, "-m", "pytest", "tests/browser/test_extension.py", folder=repository, quiet=False)
        print("Binder's steps leave the image's packages as they are, and the extension works with them.")


if __name__ == "__main__":
    main()
