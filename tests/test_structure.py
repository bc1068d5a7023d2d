"""Rules on how the source files depend on each other. `lint-imports` checks the layers."""

import ast
import re
from pathlib import Path

import networkx as nx

from agegap_core.kernel_cache import SHARED_SOURCES

ROOT = Path(__file__).parents[1]
FILES = {
    ".".join(file.relative_to(ROOT).with_suffix("").parts).removesuffix(".__init__"): file
    for package in ("agegap", "comparison", "abm", "pde", "agegap_core", "scenario")
    for file in (ROOT / package).rglob("*.py")
}
TREES = {name: ast.parse(file.read_text(encoding="utf-8")) for name, file in FILES.items()}
# Names that libraries spell with an underscore and give no other way to reach.
LIBRARIES_OWN = {"_asdict", "_cache", "_exit", "_fields", "_make", "_replace", "_work_ids"}


def running(node):
    """A node and all below it, but for what only a type checker sees."""
    yield node
    hidden = isinstance(node, ast.If) and ast.unparse(node.test) == "TYPE_CHECKING"
    for child in node.orelse if hidden else ast.iter_child_nodes(node):
        yield from running(child)


def imported(tree, nodes=running):
    """Each of our modules that is imported, even inside a function, and the name it is given."""
    for node in nodes(tree):
        for alias in node.names if isinstance(node, ast.Import | ast.ImportFrom) else ():
            home = getattr(node, "module", None) or alias.name
            home = f"{home}.{alias.name}" if f"{home}.{alias.name}" in FILES else home
            if home in FILES:
                yield home, alias.asname or alias.name


def test_imports_form_no_circle():
    graph = nx.DiGraph((name, home) for name, tree in TREES.items() for home, _ in imported(tree))
    assert not [part for part in nx.strongly_connected_components(graph) if len(part) > 1]


def test_no_folders_form_a_circle_at_any_depth():
    """Within a package, a folder counts as one file. Imports for a type checker count too."""
    graph = nx.DiGraph()
    for name, tree in TREES.items():
        for home, _ in imported(tree, ast.walk):
            ours, theirs = (FILES[each].relative_to(ROOT).parts for each in (name, home))
            depth = next((d for d in range(len(ours)) if ours[:d] != theirs[:d]), len(ours))
            graph.add_edge("/".join(ours[:depth]), "/".join(theirs[:depth]))
    assert not [part for part in nx.strongly_connected_components(graph) if len(part) > 1]


def test_no_file_reaches_for_anothers_private_names():
    def private(name):
        return name.startswith("_") and not name.endswith("__") and name not in LIBRARIES_OWN

    found = []
    for name, tree in TREES.items():
        nodes = list(ast.walk(tree))
        own = {node.name for node in nodes if isinstance(node, ast.FunctionDef)}
        own |= {node.id for node in nodes if isinstance(node, ast.Name)}
        attributes = [node for node in nodes if isinstance(node, ast.Attribute)]
        own |= {n.attr for n in attributes if ast.unparse(n.value) in ("self", "cls", "super()")}
        used = [node.attr for node in attributes if node.attr not in own]
        used += [a.name for node in nodes if isinstance(node, ast.ImportFrom) for a in node.names]
        found += [f"{name}: {each}" for each in used if private(each)]
    assert not found


def test_the_kernel_cache_watches_every_file_that_kernels_take_from():
    """Numba compiles in the globals that a kernel names, and constants can be made from others."""
    watched = tuple(source.removesuffix(".py").replace("/", ".") for source in SHARED_SOURCES)
    unwatched, kernels = set(), 0
    for name, tree in TREES.items():
        compiled = [
            node
            for node in ast.walk(tree)
            if isinstance(node, ast.FunctionDef)
            and {"kernel", "helper"} & {ast.unparse(mark) for mark in node.decorator_list}
        ]
        kernels += len(compiled)
        parts = [line for function in compiled for line in function.body]
        if name.startswith(("abm", "pde")):
            parts += [
                node.value
                for node in tree.body
                if isinstance(node, ast.Assign) and ast.unparse(node.targets[0]).isupper()
            ]
        named = {node.id for part in parts for node in ast.walk(part) if isinstance(node, ast.Name)}
        unwatched |= {
            f"{name} takes {alias} from {home}"
            for home, alias in imported(tree)
            if alias in named and not home.startswith((name.partition(".")[0] + ".", *watched))
        }
    assert kernels and not unwatched


def test_the_map_names_every_folder_and_nothing_that_is_gone():
    page = (ROOT / "docs" / "architecture.md").read_text(encoding="utf-8")
    named = set(re.findall(r"`(\w+/[\w/]+(?:\.py)?)`", page))
    folders = {file.parent.relative_to(ROOT).parts[:2] for file in FILES.values()}
    assert not {"/".join(parts) for parts in folders if len(parts) == 2} - named
    assert not [path for path in named if not (ROOT / path).exists()]
