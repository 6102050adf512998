"""The tree itself: its imports flow one way, and its documents' examples run."""

import ast
import collections
import functools
import graphlib
import re
import shlex
import tomllib
from pathlib import Path

import pytest
import typer

import wind_storage_env
from wind_storage_env.cli import build_app

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
TUTORIALS = sorted((ROOT / "docs" / "tutorials").glob("*.md"))  # `make docs` runs their Python
LAYERS = [
    {"_version", "errors", "_moved", "_threads", "typing"},
    {"_files"},
    {"scenario"},
    {"model"},
    {"data"},
    {"theory", "solver"},
    {"envs"},
    {"baselines", "evaluation"},
    {"studies"},
    {"report"},
    {"cli"},
    {"agents"},
]


SOURCE = {
    ".".join(("wind_storage_env", *file.relative_to(base).with_suffix("").parts)): file
    for base, folder in (
        (ROOT / "wind_storage_env", "."),
        (ROOT, "baselines"),
        (ROOT, "agents"),
    )
    for file in (base / folder).rglob("*.py")
}
# The one import that goes against the layers. docs/contributing.md says why.
UPWARD = {"wind_storage_env.scenario.scenario": {"wind_storage_env.theory.theorem_conditions"}}


@functools.cache
def imports_of(module):
    """The package's files that one imports: at once, later, or only for their types."""
    found = set()
    if module == "wind_storage_env.typing":  # It only names types, for every layer to use.
        return found
    for node in ast.walk(ast.parse(SOURCE[module].read_text("utf-8"))):
        if isinstance(node, ast.ImportFrom):
            above = module.split(".")[: -node.level] if node.level else []
            origin = ".".join([*above, *filter(None, [node.module])])
            for alias in node.names if origin.startswith("wind_storage_env") else ():
                named = f"{origin}.{alias.name}"
                # A path that has moved is none of these.
                places = (named, f"{named}.__init__", origin, f"{origin}.__init__")
                found.add(next(place for place in places if place in SOURCE))
    return found - UPWARD.get(module, set())


def imports_within(folder):
    """Which of a folder's files and subfolders import which."""
    graph, depth = {}, folder.count(".") + 1
    for module in (name for name in SOURCE if name.startswith(f"{folder}.")):
        here = module.split(".")[depth]
        inside = (name for name in imports_of(module) if name.startswith(f"{folder}."))
        graph.setdefault(here, set()).update({name.split(".")[depth] for name in inside} - {here})
    return graph


@pytest.mark.parametrize("part", sorted(set().union(*LAYERS)))
def test_imports_flow_one_way(part):
    depth = next(depth for depth, layer in enumerate(LAYERS) if part in layer)
    assert imports_within("wind_storage_env")[part] <= set().union(*LAYERS[:depth]) - {"baselines"}


@pytest.mark.parametrize("folder", sorted({name.rpartition(".")[0] for name in SOURCE}))
def test_a_folder_is_short_and_has_no_circle(folder):
    graph = imports_within(folder)
    # The importer's folders share the shapes of cells, so only its files are in an order.
    if not folder.endswith("importer"):
        graphlib.TopologicalSorter(graph).prepare()
    assert sum(f"{folder}.{name}" in SOURCE for name in graph.keys() - {"__init__"}) <= 12


def test_no_files_import_each_other():
    assert list(
        graphlib.TopologicalSorter({name: imports_of(name) for name in SOURCE}).static_order()
    )


def test_sources_know_nothing_of_the_environments():
    assert not imports_within("wind_storage_env.envs")["sources"]


def test_no_two_files_share_a_name():
    names = collections.Counter(file.stem for file in SOURCE.values())
    assert [name for name, count in names.items() if count > 1] == ["__init__"]


def test_every_moved_module_has_a_home():
    moved = tomllib.loads((ROOT / "wind_storage_env" / "_moved.toml").read_text())
    assert {f"wind_storage_env.{home}" for homes in moved.values() for home in homes} <= {*SOURCE}
    from wind_storage_env.evaluation.basis import cautions
    from wind_storage_env.evaluation.results import Results

    assert cautions([]) == []
    assert Results is wind_storage_env.Results


def test_every_package_is_in_the_wheel():
    listed = tomllib.loads((ROOT / "pyproject.toml").read_text())["tool"]["setuptools"]["packages"]
    assert {name.rpartition(".")[0] for name in SOURCE} == set(listed)


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", page.read_text("utf-8"), re.S | re.M)


@pytest.mark.parametrize(
    "page", [page for page in PAGES if blocks(page, "python")], ids=lambda page: page.name
)
def test_the_python_examples_run(page, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    namespace = {"__name__": "example"}
    for block in blocks(page, "python"):
        exec(compile(block, str(page), "exec"), namespace)
    assert capsys.readouterr().out


@pytest.mark.parametrize("page", PAGES + TUTORIALS, ids=lambda page: page.name)
def test_the_commands_parse_and_the_links_lead_somewhere(page):
    commands = typer.main.get_command(build_app()).commands
    for line in "".join(blocks(page, "bash")).replace("\\\n", " ").splitlines():
        if line.startswith("wind-storage "):
            _, name, *arguments = shlex.split(line, comments=True)
            assert commands[name].make_context(name, arguments).params
    for link in re.findall(r"\]\((?!https?:)([^)#]+)", page.read_text("utf-8")):
        assert (page.parent / link).exists()
