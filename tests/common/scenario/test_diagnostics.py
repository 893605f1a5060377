import pytest

from common.scenario.diagnostics import did_you_mean


@pytest.mark.parametrize(
    ("word", "offer"), [("anteena", "Did you mean antenna? "), ("antenna", ""), ("xyz", "")]
)
def test_only_a_near_word_that_differs_is_offered(word, offer):
    assert did_you_mean(word, ["drop", "antenna"]) == offer
