"""The pages on the spec, the commands and the file format say what the code does."""

import re
from pathlib import Path

import pytest
from small_tables import run

from oppgen import InputError
from oppgen.model.spec import parse_spec
from oppgen.model.spec.schema import SECTIONS, keys_of
from oppgen.store.layout import COLUMNS

DOCS = Path(__file__).parents[2] / "docs"


def example(page, language):
    return re.search(rf"(?s)```{language}\n(.*?)```", (DOCS / page).read_text())[1]


def test_the_example_spec_and_its_error_are_real():
    text = example("spec.md", "toml")
    assert parse_spec(text).m[85] == 0.9
    with pytest.raises(InputError) as caught:
        parse_spec(text.replace("= 100", "= 700"), "spec.toml")
    assert f"error: {caught.value}\n" == example("spec.md", "text")


def test_every_key_and_dataset_is_described():
    spec_page, format_page = ((DOCS / page).read_text() for page in ("spec.md", "file-format.md"))
    for table in (path[0] for path in SECTIONS if len(path) == 1 and path != ("pulses",)):
        for key in keys_of(SECTIONS[table,]):
            assert f"`{table}.{key}`" in spec_page
    for name in (name for name in COLUMNS if name.count("/") < 2):
        assert f"`{name.removesuffix('_offsets')}" in format_page


def test_the_python_examples_run(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    run("init")
    names = {}
    exec(example("commands.md", "python") + example("file-format.md", "python"), names)
    printed = capsys.readouterr().out
    assert "0.9 certified" in printed
    assert "Check passed" in printed
    assert names["angles"].shape == (2, 3)
