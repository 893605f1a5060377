import sys
from types import ModuleType, SimpleNamespace

import pytest

from common import own_code
from common.own_code import is_stage, name_for


@pytest.fixture
def notebook(monkeypatch):
    """An imported module that is still empty, and no names given out so far."""
    monkeypatch.setattr(own_code, "_nameless", {})
    monkeypatch.setitem(sys.modules, "notebook", ModuleType("notebook"))
    return sys.modules["notebook"]


def new_function():
    def allocate():
        pass

    allocate.__module__ = "notebook"
    return allocate


def test_a_stage_can_be_called_or_can_both_encode_and_decode():
    codes = (len, SimpleNamespace(encode=len, decode=len), "text")
    assert [is_stage(code) for code in codes] == [True, True, False]


def test_a_function_has_its_own_name_and_an_object_that_of_its_class(notebook):
    notebook.allocate = new_function()
    codec = type("MuLaw", (), {"__module__": "notebook"})()
    assert name_for(notebook.allocate) == "notebook:allocate"
    assert name_for(codec) == "notebook:MuLaw_object"
    assert name_for(SimpleNamespace(__name__="rows")) == "__main__:rows"


def test_a_function_that_was_defined_again_leaves_its_name_to_the_new_one(notebook):
    earlier, notebook.allocate = new_function(), new_function()
    assert name_for(earlier) == "notebook:allocate_2"
    assert name_for(notebook.allocate) == "notebook:allocate"


def test_a_name_that_was_given_out_is_not_given_to_other_code(notebook):
    assert name_for(new_function()) == "notebook:allocate"
    notebook.allocate = new_function()
    assert name_for(notebook.allocate) == "notebook:allocate_2"
