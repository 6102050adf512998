"""Writes each documentation page's Python examples as one script, for mypy to check.

The scripts go to build/examples/, and keep the line numbers of their pages.
"""

import re
import shutil
from pathlib import Path

ROOT = Path(__file__).parents[1]
OUT = ROOT / "build" / "examples"


def script_of(page: Path) -> str:
    """The page with everything blanked out but its `python` blocks."""
    lines, is_code = [], False
    for line in page.read_text("utf-8").splitlines():
        is_fence = line.startswith("```")
        lines.append(line if is_code and not is_fence else "")
        if is_fence:
            is_code = line == "```python"
    return "\n".join(lines).rstrip()


shutil.rmtree(OUT, ignore_errors=True)
(OUT / "pages").mkdir(parents=True)
(OUT / "pages" / "__init__.py").touch()
for page in [ROOT / "README.md", *(ROOT / "docs").rglob("*.md")]:
    if script := script_of(page):
        name = re.sub(r"\W", "_", str(page.relative_to(ROOT).with_suffix("")))
        (OUT / "pages" / f"{name}.py").write_text(script + "\n", "utf-8")

# An install puts these two folders inside the package. In a checkout, stubs lead mypy to them.
(OUT / "wind_storage_env").mkdir()
for folder in ("agents", "baselines"):
    (OUT / "wind_storage_env" / f"{folder}.pyi").write_text(f"from {folder} import *\n")
