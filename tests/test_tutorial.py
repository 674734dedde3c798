"""The tutorial, followed as a reader would."""

import os
import re
import shlex
import shutil
import subprocess
import sys
from pathlib import Path

DOCS = Path(__file__).parents[1] / "docs"
PYTHON = os.environ.get("OPPGEN_TUTORIAL_PYTHON", sys.executable)
"""CI names the Python of `make tutorial-env`."""


def test_each_step_runs_and_prints_what_the_tutorial_shows(tmp_path):
    shutil.copytree(DOCS, tmp_path / "docs")
    programs, printed = {"oppgen": [PYTHON, "-m", "oppgen"], "python": [PYTHON]}, ""
    for language, text in re.findall(r"(?ms)^```(\w+)\n(.*?)^```", (DOCS / "tutorial.md").read_text()):
        if language == "toml":
            (tmp_path / "drive.toml").write_text(text)
        elif language == "text":
            for line in text.splitlines():
                assert re.search(".*".join(map(re.escape, line.split("..."))), printed), line
        else:
            for name, *arguments in (
                map(shlex.split, text.splitlines()) if language == "sh" else [["python", "-c", text]]
            ):
                printed += subprocess.check_output([*programs[name], *arguments], cwd=tmp_path, text=True)
    assert 55 <= printed.count("goes to level") <= 65  # three legs, each with 4 d edges in a turn
    assert (tmp_path / "out" / "drive.png").read_bytes().startswith(b"\x89PNG")
