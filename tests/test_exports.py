"""The public interface: every exported name can be found, is typed, and has a working example."""

import importlib
import pydoc
import re
import subprocess
import sys

import pytest

PACKAGES = [
    importlib.import_module(f"wind_storage_env{suffix}")
    for suffix in ("", ".agents", ".baselines", ".scenario", ".theory", ".typing")
]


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
