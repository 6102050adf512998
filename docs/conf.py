"""Sphinx's settings for the site, which `make docs` builds into docs/_build/html."""

import sys
from pathlib import Path

from wind_storage_env import __version__

sys.path.insert(0, str(Path(__file__).parent / "extensions"))

project = html_title = "wind-storage-env"
release = __version__
exclude_patterns = ["_build"]

# The last three are ours. There is no intersphinx, since the build must need no network.
extensions = [
    "myst_nb",
    "sphinx.ext.autodoc",
    "sphinx.ext.autosummary",
    "sphinx.ext.napoleon",
    "sphinx_copybutton",
    "generated_reference",
    "offline_check",
    "tutorial_notebooks",
]

# Headings get the anchors that GitHub gives them, so that one link works in both places.
myst_heading_anchors = 4
myst_enable_extensions = ["deflist"]

nb_execution_mode = "force"
nb_execution_in_temp = True
nb_execution_timeout = 1800  # seconds for a cell, which is ample even on a busy machine
nb_execution_show_tb = True
nb_merge_streams = True
# A tutorial that warns would show the reader a path of the machine that built the site.
nb_output_stderr = "warn"

default_role = "code"  # docstrings put code in single backticks
add_module_names = False
autodoc_member_order = "bysource"
autodoc_preserve_defaults = True
autodoc_typehints = "description"
autodoc_typehints_description_target = "documented_params"
autosummary_generate = False
napoleon_numpy_docstring = False
napoleon_use_ivar = True
python_use_unqualified_type_names = True
python_maximum_signature_line_length = 80
toc_object_entries_show_parents = "hide"

html_theme = "furo"
html_static_path = ["static"]
html_css_files = ["site.css"]
html_show_copyright = False
html_copy_source = False
copybutton_exclude = ".linenos, .gp, .go"  # leave out prompts and output
copybutton_selector = "div:not(.output) > div.highlight > pre"
