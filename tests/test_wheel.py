"""The wheel works in a new environment, away from the source. This needs a package index."""

import ast
import os
import re
import shutil
import subprocess
import sys
import tomllib
import venv
import zipfile
from importlib.metadata import packages_distributions
from pathlib import Path

import pytest
from packaging.requirements import Requirement

ROOT = Path(__file__).parents[1]
FIRST_STEPS = """
import sys
import ecolib as eco
from ecolib import book, catalog

assert eco.__file__.startswith(sys.prefix)
assert all(getattr(eco, name) for name in eco.__all__)
assert all(getattr(catalog, name) for name in catalog.__all__)
assert catalog.models()

model = eco.Model({"N": "N*(1 - N/K)"}, {"K": 3})
eco.plot(eco.simulate(model, {"N": 1}, 10))
assert "export default" in eco.explore(model, {"K": (1, 5)}).get_state()["_esm"]
frames = eco.sliders(lambda K: eco.plot(eco.simulate(model, {"N": K}, 1)), {"K": [1, 2]})
frames.controls["K"].value = 2
assert frames.values == {"K": 2}
print(*sorted(round(point["N"], 8) for point in eco.equilibria(model)))
"""


def run(*command, cwd):
    environment = os.environ | {"MPLBACKEND": "Agg", "PYTHONPATH": ""}
    result = subprocess.run(command, cwd=cwd, env=environment, capture_output=True, text=True)
    assert result.returncode == 0, result.stdout + result.stderr
    return result.stdout


@pytest.fixture(scope="module")
def wheel(tmp_path_factory):
    # Built from a copy, because setuptools would add whatever an earlier build left behind.
    source = tmp_path_factory.mktemp("source")
    for package in ("ecolib", "bookbuild"):
        shutil.copytree(ROOT / package, source / package, ignore=shutil.ignore_patterns("*.pyc*"))
    for path in (ROOT / "pyproject.toml", ROOT / "LICENSE", *ROOT.glob("README.md")):
        shutil.copy(path, source)
    run(sys.executable, "-m", "pip", "wheel", "--no-deps", ".", cwd=source)
    (built,) = source.glob("*.whl")
    return built


def test_the_wheel_holds_every_file_of_the_package_and_no_other(wheel):
    files = (path for path in ROOT.glob("ecolib/**/[!.]*.*") if ".pyc" not in path.suffixes)
    with zipfile.ZipFile(wheel) as archive:
        packed = {name for name in archive.namelist() if ".dist-info/" not in name}
    assert packed == {path.relative_to(ROOT).as_posix() for path in files}


def imported_by(source):
    """The top-level modules that some code imports, inside functions too."""
    for node in ast.walk(ast.parse(source)):
        if isinstance(node, ast.Import):
            yield from (alias.name.partition(".")[0] for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            yield node.module.partition(".")[0]


def names_of(requirements):
    return {re.match(r"[\w-]+", each)[0].lower().replace("_", "-") for each in requirements}


def test_the_wheel_imports_only_what_it_declares(wheel):
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    providers, undeclared = packages_distributions(), []
    with zipfile.ZipFile(wheel) as archive:
        sources = {name: archive.read(name) for name in archive.namelist() if name.endswith(".py")}
    for name, source in sources.items():
        declared = names_of(project["dependencies"])
        if name.startswith("ecolib/book/course/"):
            declared |= names_of(project["optional-dependencies"]["course"])
        for module in set(imported_by(source)) - sys.stdlib_module_names - {"ecolib"}:
            if not names_of(providers.get(module, [])) & declared:
                undeclared.append(f"{name} imports {module}")
    assert sources
    assert undeclared == []


def test_the_wheel_works_with_only_the_dependencies_it_declares(wheel, tmp_path):
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    required = map(Requirement, project["dependencies"])
    venv.create(tmp_path / "env")
    python = tmp_path / "env" / ("Scripts/python.exe" if os.name == "nt" else "bin/python")
    pip = (sys.executable, "-m", "pip", "--python", python)
    run(
        *pip,
        "install",
        "--no-compile",
        "--constraint",
        ROOT / "binder/requirements.txt",
        wheel,
        cwd=tmp_path,
    )
    assert run(python, "-c", FIRST_STEPS, cwd=tmp_path).split() == ["0.0", "3.0"]
    with pytest.raises(AssertionError, match=r"pip install .*\[course\]"):
        run(python, "-m", "ecolib.book.course", cwd=tmp_path)

    # Colab's own packages stop working if these are replaced.
    colab = ["ipython==7.34.0", "ipykernel==6.17.1", "traitlets==5.7.1", "ipython-genutils"]
    run(*pip, "install", "--no-compile", *colab, wheel, cwd=tmp_path)
    # With its dependencies, this would bring the whole of JupyterLab.
    run(*pip, "install", "--no-compile", "--no-deps", "ipywidgets==7.7.1", cwd=tmp_path)
    assert "7.7.1" in next(r.specifier for r in required if r.name == "ipywidgets")
    assert run(python, "-c", FIRST_STEPS, cwd=tmp_path).split() == ["0.0", "3.0"]
