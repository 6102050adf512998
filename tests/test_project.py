"""The tree itself: its imports flow one way, and its documents' examples run."""

import ast
import re
import shlex
import tomllib
from pathlib import Path

import pytest
import typer

from wind_storage_env.cli import build_app

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
LAYERS = [
    {"_version", "errors"},
    {"_files"},
    {"scenario"},
    {"model", "data"},
    {"theory", "solver"},
    {"envs"},
    {"baselines", "evaluation"},
    {"studies"},
    {"report"},
    {"cli"},
    {"agents"},
]


def imports_of(file):
    """The parts of the package that a file imports when it runs."""
    tree = ast.parse(file.read_text("utf-8"))
    tree.body = [node for node in tree.body if "if TYPE_CHECKING" not in ast.unparse(node)[:20]]
    for node in ast.walk(tree):
        if isinstance(node, ast.ImportFrom) and (node.module or "").startswith("wind_storage_env"):
            parts = node.module.split(".")[1:2]
            yield from parts or [alias.name for alias in node.names]


@pytest.mark.parametrize("part", sorted(set().union(*LAYERS)))
def test_imports_flow_one_way(part):
    depth = next(depth for depth, layer in enumerate(LAYERS) if part in layer)
    folder = ROOT / part if part in ("baselines", "agents") else ROOT / "wind_storage_env" / part
    files = list(folder.rglob("*.py")) or [folder.with_suffix(".py")]
    allowed = set().union({part}, *LAYERS[:depth]) - {"baselines"}
    assert {name for file in files for name in imports_of(file)} <= allowed


def test_every_package_is_in_the_wheel():
    listed = tomllib.loads((ROOT / "pyproject.toml").read_text())["tool"]["setuptools"]["packages"]
    found = (ROOT / "wind_storage_env").rglob("__init__.py")
    assert {".".join(file.parent.relative_to(ROOT).parts) for file in found} < set(listed)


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


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_the_commands_parse_and_the_links_lead_somewhere(page):
    commands = typer.main.get_command(build_app()).commands
    for line in "".join(blocks(page, "bash")).replace("\\\n", " ").splitlines():
        if line.startswith("wind-storage "):
            _, name, *arguments = shlex.split(line, comments=True)
            assert commands[name].make_context(name, arguments).params
    for link in re.findall(r"\]\((?!https?:)([^)#]+)", page.read_text("utf-8")):
        assert (page.parent / link).exists()
