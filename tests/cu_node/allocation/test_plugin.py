import sys
from pathlib import Path

import numpy as np
import pytest

from common.errors import InputError
from cu_node.allocation.allocators import allocate, find_allocator
from cu_node.allocation.rates import objective
from tests.lopsided import lopsided_problem

EXAMPLES = Path(__file__).parents[3] / "examples"


@pytest.fixture
def folder(tmp_path, monkeypatch):
    """An empty working folder, whose modules are forgotten afterwards."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", list(sys.path))
    yield tmp_path
    sys.modules.pop("mine", None)


def first(*bits):
    return np.pad(np.array(bits, float), (0, 112 - len(bits)))


def test_the_example_beats_reverse_waterfilling(umi, folder, monkeypatch):
    monkeypatch.chdir(EXAMPLES)
    mine, rwf = find_allocator("my_allocator:allocate"), find_allocator("rwf")
    for problem in (umi(112), umi([16] * 7, subbands=2), umi(112, codec="entropy")):
        bits = allocate(mine, problem).bits
        assert objective(problem, bits) > objective(problem, allocate(rwf, problem).bits)


def test_a_list_for_one_subband_is_taken_and_gets_its_ranges(umi):
    allocator = find_allocator(lambda problem: [8, 3] + [0] * 110)
    fitted, fixed = allocate(allocator, umi(112)), allocate(allocator, umi(112, loading=2.5))
    assert np.array_equal(fitted.bits, [first(8, 3)])
    assert 1 < fitted.loadings[0, 0] < 2.8
    assert (fixed.loadings == 2.5).all()


def test_a_function_cannot_change_the_problem(umi):
    def scribble(problem):
        problem.rows[:] = 0
        problem.budgets[:] = 1000
        return first(32, 32)

    problem = umi(56)
    with pytest.raises(InputError, match="scribble is over budget: it spent 64"):
        allocate(find_allocator(scribble), problem)
    assert np.array_equal(problem.rows, umi(56).rows)


@pytest.mark.parametrize(
    ("answer", "fault"),
    [
        (first(10, 8), r"over budget.* 18 .* RU 0, .* is 16"),
        (np.zeros((7, 16)), r"shape \(7, 16\).* \(1, 112\)"),
        (first(2, -2), "coefficient 1 .* negative"),
        (first(np.nan), "finite"),
        (first(2.5), "whole bits"),
        (first(1), "none or at least 2"),
        (first(34), "at most 32"),
        (None, "returned NoneType"),
        ((first(2), np.zeros(7)), "returned tuple"),
        (first(2) + 0j, "complex"),
    ],
)
def test_a_faulty_answer_is_refused_by_name(umi, answer, fault):
    def mine(problem):
        return answer

    with pytest.raises(InputError, match=f"allocator mine .*{fault}"):
        allocate(find_allocator(mine), umi([16] * 7))


@pytest.mark.parametrize(
    ("source", "name", "fault"),
    [
        ("", "absent:allocate", "no module absent"),
        ("", "mine.py:allocate", "Leave out .py, as in mine:allocate"),
        ("", "mine:allocate", "no function allocate"),
        ("allocate = 3", "mine:allocate", "no function allocate"),
        ("", "./mine.py:allocate", "module:function"),
        ("import absent", "mine:allocate", r"importing .*'absent' \(mine.py, line 1\)"),
        ("def allocate(", "mine:allocate", "SyntaxError"),
        ("def allocate(p):\n  1 / 0", "mine:allocate", r"ZeroDivisionError.*mine.py, line 2"),
        ("def allocate(p):\n  raise SystemExit", "mine:allocate", "SystemExit"),
        ("def allocate(): pass", "mine:allocate", "takes 0 positional arguments"),
    ],
)
def test_a_faulty_module_is_refused_by_name(umi, folder, source, name, fault):
    (folder / "mine.py").write_text(source)
    with pytest.raises(InputError, match=f"{name}.*{fault}"):
        allocate(find_allocator(name), umi(112))


def answer_to(problem, bits):
    def mine(problem):
        return bits

    return allocate(find_allocator(mine), problem).bits


def test_a_budget_may_be_passed_by_what_single_precision_rounds_and_no_more():
    problem = lopsided_problem()
    assert answer_to(problem, [[0, 0, 0, 12 + 5e-7, 0]] * 2).any()
    with pytest.raises(InputError) as refusal:
        answer_to(problem, [[0, 0, 0, 12.00001, 0]] * 2)
    assert str(refusal.value) == (
        "allocator mine is over budget: it spent 12.00001 bits per RE on RU 1, where "
        "problem.budgets[1] is 12. Spend no more than that."
    )


def test_under_listed_widths_only_their_bits_are_taken_to_single_precision():
    problem = lopsided_problem(codec="bfp", mantissa_bits=(1, 4))
    assert answer_to(problem, np.float32([[8 / 3, 0, 0, 26 / 3, 0]] * 2)).any()
    with pytest.raises(InputError) as refusal:
        answer_to(problem, [[8 / 3, 0, 0, 0, 0], [0, 0, 0, 4, 0]])
    assert str(refusal.value) == (
        "allocator mine gave 4.0 bits to coefficient 3 of subband 1. "
        "That is none of the stated widths: use round_bits."
    )
