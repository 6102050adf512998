"""The public interface: every exported name can be found, is typed, and has a working example."""

import doctest
import importlib
import inspect
import pydoc
import re
import subprocess
import sys
import warnings

import pytest

PACKAGES = [
    importlib.import_module(f"wind_storage_env{suffix}")
    for suffix in ("", ".agents", ".baselines", ".scenario", ".theory", ".typing")
]
EXPORTED = {
    name: value
    for package in PACKAGES
    for name in package.__all__
    if inspect.isfunction(value := getattr(package, name)) or inspect.isclass(value)
}
TYPES = set(PACKAGES[-1].__all__)


@pytest.mark.parametrize("package", PACKAGES, ids=lambda package: package.__name__)
def test_dir_and_help_show_everything_exported(package):
    assert set(package.__all__) <= set(dir(package))
    page = pydoc.render_doc(package, renderer=pydoc.plaintext)
    for name in set(package.__all__) - {"__version__"}:
        assert re.search(rf"^    (class )?{name}\b", page, re.M), name


def test_help_on_the_agents_works_without_their_extra():
    code = (
        "import pydoc, sys\n"
        "sys.modules['stable_baselines3'] = None\n"
        "print(pydoc.render_doc('wind_storage_env.agents', renderer=pydoc.plaintext))"
    )
    assert "load_agent(" in subprocess.check_output([sys.executable, "-c", code], text=True)


@pytest.mark.parametrize("name", ["wind_storage_env", *EXPORTED])
def test_the_examples_in_a_docstring_run(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    value, failures = EXPORTED.get(name, PACKAGES[0]), []
    finder = doctest.DocTestFinder(recurse=name in EXPORTED)
    runner = doctest.DocTestRunner(verbose=False, optionflags=doctest.ELLIPSIS)
    with warnings.catch_warnings():
        for docstring in finder.find(value, name, globs={}):
            runner.run(docstring, out=failures.append)
    assert not failures, "".join(failures)
    assert name in TYPES or re.search(r"Example:.*>>> ", value.__doc__, re.S), "It has no example."


@pytest.mark.parametrize("name", sorted(EXPORTED.keys() - TYPES))
def test_no_public_argument_is_any(name):
    functions = [value := EXPORTED[name]]
    if inspect.isclass(value):
        members = inspect.getmembers(value, inspect.isroutine)
        functions = [
            member
            for key, member in members
            if (key == "__init__" or not key.startswith("_"))
            and (getattr(member, "__module__", None) or "").startswith("wind_storage_env")
        ]
    vague = [
        f"{function.__name__}({argument})"
        for function in functions
        for argument, kind in inspect.get_annotations(function).items()
        if argument != "return"
        and re.fullmatch(r"(typing\.)?Any( \| None)?", inspect.formatannotation(kind).strip("'"))
    ]
    assert not vague
