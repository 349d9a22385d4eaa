"""The examples in the docstrings, the README and the manual."""

import doctest
import importlib
import pkgutil
import re
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import ogive
import pytest

ROOT = Path(__file__).parent.parent
BLOCK = re.compile(r"```(python|pycon)\n(.*?)```", re.DOTALL)
PAGES = [
    page for page in [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))] if BLOCK.search(page.read_text("utf-8"))
]


def docstrings():
    modules = [
        ogive,
        *(importlib.import_module(found.name) for found in pkgutil.walk_packages(ogive.__path__, "ogive.")),
    ]
    tests = (
        test for module in modules for test in doctest.DocTestFinder().find(module, globs={"np": np, "ogive": ogive})
    )
    # The exported classes claim the package as their module, which hides their methods from the search above.
    classes = [own for own in map(vars(ogive).get, ogive.__all__) if isinstance(own, type)]
    methods = (
        test
        for own in classes
        for test in doctest.DocTestFinder().find(own, module=False, globs={"np": np, "ogive": ogive})
    )
    return list({test.docstring: test for test in (*tests, *methods) if test.examples}.values())


@pytest.mark.parametrize("test", docstrings(), ids=lambda test: test.name)
def test_docstring(test):
    assert doctest.DocTestRunner().run(test).failed == 0


def wrong_outputs(text, name):
    """Run a page's blocks in order, in one namespace, and count the outputs in `pycon` blocks that differ."""
    names, runner = {}, doctest.DocTestRunner(verbose=False)
    for block in BLOCK.finditer(text):
        language, code = block.groups()
        line = text.count("\n", 0, block.start(2))
        if language == "python":
            exec(compile("\n" * line + code, name, "exec"), names)
        else:
            session = doctest.DocTestParser().get_doctest(code, names, name, name, line)
            runner.run(session, clear_globs=False)
            names = session.globs
    return runner.failures


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_page_runs_and_shows_its_outputs(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    try:
        assert wrong_outputs(page.read_text("utf-8"), str(page)) == 0
    finally:
        plt.close("all")


@pytest.mark.parametrize(("shown", "wrong"), [("3\n", 0), ("4\n", 1), ("", 1)])
def test_a_wrong_or_missing_output_is_caught(shown, wrong):
    page = f"```pycon\n>>> a = 1\n```\n```python\nb = a + 1\n```\n```pycon\n>>> a + b\n{shown}```"
    assert wrong_outputs(page, "page") == wrong
