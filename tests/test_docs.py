import re
from pathlib import Path

import pytest

from tools.reference import pages

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]


def test_the_reference_pages_are_current():
    assert [page.name for page, text in pages().items() if page.read_text("utf-8") != text] == []


def test_the_code_that_the_architecture_quotes_is_in_the_files_that_it_names():
    text = (ROOT / "docs/architecture.md").read_text("utf-8")
    sources = ((ROOT / path).read_text("utf-8") for path in ("csrc/soil/intake.pyx", "pyihm/processes/soil/intake.py"))
    lines = {line.strip() for source in sources for line in source.splitlines()}
    quoted = [
        line.strip()
        for block in re.findall(r"```(?:cython|py)\n(.*?)```", text, re.DOTALL)
        for line in block.splitlines()
    ]
    assert quoted and [line for line in quoted if line not in lines] == []


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere_and_python_blocks_run(page, tmp_path, monkeypatch):
    text = page.read_text("utf-8")
    assert [link for link in re.findall(r"\]\(([^)#:]+)[)#]", text) if not (page.parent / link).exists()] == []
    monkeypatch.chdir(tmp_path)
    for name in ("case.toml", "field.toml"):
        (tmp_path / name).write_text((ROOT / "docs/couplings/field.toml").read_text())
    exec("\n".join(re.findall(r"```python\n(.*?)```", text, re.DOTALL)), {})
