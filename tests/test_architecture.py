"""The shape of the package: which way imports run, and what is public."""

import ast
import inspect
import re
import subprocess
import sys
from pathlib import Path

import pytest

import ecolib

PACKAGE = Path(ecolib.__file__).parent
# The modules at the top of the package come before all of these, apart from results.py.
LAYERS = [
    "model",
    "solvers",
    "steady",
    "continuation",
    "analysis",
    "plots",
    "widgets",
    "results",
    "catalog",
    "book",
]


def imported_by(path):
    """Every absolute name that a file imports, inside functions too."""
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            assert node.level == 0, f"{path} has a relative import"
            yield from (f"{node.module}.{alias.name}" for alias in node.names)


def height(name):
    """The layer of a folder, module or public name directly inside ecolib."""
    folder = ecolib._HOMES.get(name, name).partition(".")[0]
    return LAYERS.index(folder) if (PACKAGE / folder).is_dir() or folder in LAYERS else -1


def test_imports_run_one_way():
    upward = [
        f"{path.relative_to(PACKAGE)} imports {name}"
        for path in PACKAGE.rglob("*.py")
        for name in imported_by(path)
        if name.startswith("ecolib.")
        and height(name.split(".")[1]) > height(path.relative_to(PACKAGE).parts[0])
    ]
    assert upward == []


def test_one_module_calls_the_integrators():
    callers = {
        path.name
        for path in PACKAGE.rglob("*.py")
        if any(name.startswith("scipy.integrate") for name in imported_by(path))
    }
    assert callers == {"lsoda.py"}


def test_importing_ecolib_loads_nothing_heavy():
    code = "import sys, ecolib; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", code], text=True).split()
    assert not {"sympy", "scipy", "matplotlib", "ipywidgets"} & set(loaded)


def test_type_checkers_see_the_same_public_names():
    stub = PACKAGE / "__init__.pyi"
    homes = {f"ecolib.{home}.{name}" for name, home in ecolib._HOMES.items()}
    modules = {f"ecolib.{name}" for name in ecolib._PUBLIC_MODULES}
    assert set(imported_by(stub)) == homes | modules
    exported = ast.literal_eval(ast.parse(stub.read_text(encoding="utf-8")).body[-1].value)
    assert sorted(exported) == sorted(ecolib.__all__)


def test_a_plain_import_reaches_the_public_modules():
    code = "import ecolib as eco; eco.results.Diagram, eco.catalog.morales, eco.book.Checks"
    subprocess.run([sys.executable, "-c", code], check=True)


def public_callables():
    for module in (ecolib, ecolib.catalog, ecolib.book):
        for name in module.__all__:
            thing = getattr(module, name)
            if inspect.isfunction(thing):
                yield pytest.param(thing, id=name)
            elif inspect.isclass(thing) and not issubclass(thing, Exception):
                yield pytest.param(thing, id=name)
                for member, method in inspect.getmembers(thing, inspect.isfunction):
                    if not member.startswith("_"):
                        yield pytest.param(method, id=f"{name}.{member}")
    for name in ecolib.results.__all__:
        for member, method in own_members(getattr(ecolib.results, name)).items():
            if inspect.isfunction(method):
                yield pytest.param(method, id=f"{name}.{member}")


def own_members(kind):
    """The public fields, properties and methods that a class gets from ecolib's code."""
    members = {}
    for base in reversed(kind.__mro__):
        if base.__module__.startswith("ecolib."):
            members |= dict.fromkeys(inspect.get_annotations(base)) | vars(base)
    return {name: value for name, value in members.items() if not name.startswith("_")}


@pytest.mark.parametrize("thing", list(public_callables()))
def test_every_public_argument_is_documented(thing):
    text = inspect.getdoc(thing)
    assert text, "no docstring"
    section = re.search(r"^Parameters\n-+\n(.*?)(?=^\w[\w ]*\n-+\n|\Z)", text, re.M | re.S)
    headings = re.findall(r"^([^\s:][^:\n]*)", section[1], re.M) if section else []
    documented = {name.strip(" *\\") for heading in headings for name in heading.split(",")}
    assert documented == set(inspect.signature(thing).parameters) - {"self"}


@pytest.mark.parametrize("name", ecolib.results.__all__)
def test_every_attribute_of_a_result_is_documented(name):
    kind = getattr(ecolib.results, name)
    text = kind.__doc__
    if "described there" in text:
        text += getattr(ecolib, re.search(r"`(\w+)`", text)[1]).__doc__
    for member, value in own_members(kind).items():
        described = (isinstance(value, property) or inspect.isfunction(value)) and value.__doc__
        assert described or re.search(
            rf"^ *(\w+, )*{member}(, \w+)*( :|$)|``{member}``", text, re.M
        ), member


def test_the_reference_shows_every_public_name_and_no_private_path():
    pages = PACKAGE.parent / "chapters" / "reference"
    text = "".join((pages / name).read_text("utf-8") for name in ("api.md", "results.md"))
    shown = set(re.findall(r"^\.\. auto\w+:: ([\w.]+)", text, re.M))
    modules = (ecolib, ecolib.results, ecolib.catalog, ecolib.book)
    public = {f"{module.__name__}.{name}" for module in modules for name in module.__all__}
    assert shown - {"ecolib.catalog"} == public
