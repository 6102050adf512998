"""Run each recipe of docs/libraries.md as it is written, and check the score that it ends in.

Usage: python tests/run_recipes.py [WORD ...], for the recipes whose headings hold one of the words.
"""

import json
import os
import re
import subprocess
import sys
import tempfile
from pathlib import Path

ROOT = Path(__file__).parents[1]
LEAST_SCORE = 50


def score_of(section: str, folder: Path) -> float:
    """Run a section's code blocks in a folder, and return the score that it prints or saves."""
    environment = os.environ | {"PYTHONPATH": str(ROOT), "OMP_NUM_THREADS": "1"}
    environment["PATH"] = os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]])
    printed = ""
    for language, block in re.findall(r"^```(\w+)\n(.*?)^```", section, re.S | re.M):
        if language == "yaml":
            (folder / "wind.yml").write_text(block)
            continue
        script = block.replace("wind-storage ", "python -m wind_storage_env ")
        command = [sys.executable, "-c", block] if language == "py" else ["bash", "-ec", script]
        done = subprocess.run(command, cwd=folder, env=environment, capture_output=True, text=True)
        if done.returncode:
            sys.exit(done.stdout[-2000:] + done.stderr[-4000:])
        printed += done.stdout
    if scores := re.findall(r"^score (\S+)$", printed, re.M):
        return float(scores[-1])
    rows = json.loads((folder / "results" / "results.json").read_text())["results"]
    return next(row["score"] for row in rows if row["policy"] == "ppo")


def main(words: list[str]) -> None:
    """Run the chosen recipes, and fail if one scores too little or none ran."""
    sections = re.split(r"^## ", (ROOT / "docs" / "libraries.md").read_text("utf-8"), flags=re.M)
    scores = []
    for section in sections[1:]:
        heading = section.partition("\n")[0]
        if not words or any(word.lower() in heading.lower() for word in words):
            with tempfile.TemporaryDirectory() as folder:
                scores.append(score_of(section, Path(folder)))
            print(f"{heading}: score {scores[-1]:.1f}", flush=True)
    if not scores or min(scores) < LEAST_SCORE:
        sys.exit(f"Every recipe must score at least {LEAST_SCORE}, and one must run.")


if __name__ == "__main__":
    main(sys.argv[1:])
