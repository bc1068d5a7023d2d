"""pyproject.toml declares all that is imported, and bounds what we reach into."""

import ast
import sys
import tomllib
from importlib.metadata import packages_distributions

from manual import ROOT
from packaging.requirements import Requirement
from packaging.utils import canonicalize_name

PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))
OURS = PROJECT["tool"]["hatch"]["build"]["targets"]["wheel"]["packages"]
# The source that may import an extra's packages.
USING = {"dashboard": "agegap/dashboard/", "dask": "comparison/execution/cluster.py"}
# Modules that are not their package's stable interface.
INTERNAL = ("numba.core", "llvmlite", "joblib.externals", "mesa.visualization.utils")
REACHED_BY_ATTRIBUTE = {"mesa", "cloudpickle"}


def requirements(extra=None):
    project = PROJECT["project"]
    lines = project["optional-dependencies"][extra] if extra else project["dependencies"]
    return {canonicalize_name(each.name): each for each in map(Requirement, lines)}


def imports(node):
    """The modules that code imports when it runs."""
    if isinstance(node, ast.Import):
        yield from (alias.name for alias in node.names)
    elif isinstance(node, ast.ImportFrom):
        yield node.module
    hidden = isinstance(node, ast.If) and ast.unparse(node.test) == "TYPE_CHECKING"
    for child in node.orelse if hidden else ast.iter_child_nodes(node):
        yield from imports(child)


IMPORTED = {
    (file.relative_to(ROOT).as_posix(), module)
    for package in OURS
    for file in (ROOT / package).rglob("*.py")
    for module in imports(ast.parse(file.read_text(encoding="utf-8")))
    if module.partition(".")[0] not in {*OURS, *sys.stdlib_module_names}
}


def test_all_that_the_source_imports_is_declared():
    providers, undeclared = packages_distributions(), []
    for file, module in sorted(IMPORTED):
        top = module.partition(".")[0]
        allowed = set(requirements())
        allowed.update(*(requirements(name) for name, at in USING.items() if file.startswith(at)))
        if not allowed & set(map(canonicalize_name, [top, *providers.get(top, ())])):
            undeclared.append(f"{file}: {module}")
    assert IMPORTED and undeclared == []


def test_a_package_whose_private_parts_we_use_has_an_upper_bound():
    inside = {module.partition(".")[0] for _, module in IMPORTED if module.startswith(INTERNAL)}
    for name in inside | REACHED_BY_ATTRIBUTE:
        bounds = [part.version for part in requirements()[name].specifier if part.operator == "<"]
        assert bounds and "." in bounds[0], f"{name} can change those in a minor release"
