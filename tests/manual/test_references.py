import doctest
import inspect

import numpy as np
import pytest

import fronthaul
from manual.docstring_markdown import as_markdown
from manual.pages import DOCS, generated_pages

PUBLIC = {name: getattr(fronthaul, name) for name in fronthaul.__all__}


def test_the_committed_pages_are_current():
    for name, text in generated_pages().items():
        assert (DOCS / name).read_text("utf-8") == text, "Run make docs ARGS=references"


@pytest.mark.long
@pytest.mark.parametrize(
    "name",
    [name for name, one in PUBLIC.items() if inspect.isfunction(one) or ">>>" in one.__doc__],
)
def test_every_public_function_has_an_example_that_runs(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    names = PUBLIC | {"np": np}
    example = doctest.DocTestParser().get_doctest(PUBLIC[name].__doc__, names, name, None, None)
    failed, tried = doctest.DocTestRunner().run(example)
    assert tried > 0
    assert failed == 0


def test_a_docstring_becomes_prose_a_list_of_arguments_and_code():
    docstring = """Reads ru*.npy, or `a*b`.

    It goes on
    here.
    first, second: two
    lines.
    third: one.

    >>> 2 * 3
    6
    """
    assert as_markdown(docstring).split("\n\n") == [
        r"Reads ru\*.npy, or `a*b`.",
        "It goes on here.",
        "- `first`, `second`: two lines.\n- `third`: one.",
        "```pycon\n>>> 2 * 3\n6\n```",
    ]
