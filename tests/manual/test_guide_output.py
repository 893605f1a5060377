import pytest

from manual.guide_output import with_current_output

PAGE = "```sh\nfronthaul check hex7\nfronthaul run hex7\n```\n\n```console\n{}```\n"


def run(arguments, _):
    return f"\nRan {arguments[0]}\n\nRate 12.5\nBits 7\n\nResults: runs/1\n"


def test_the_paragraphs_that_a_guide_shows_are_renewed_and_no_other_is_added(tmp_path):
    renewed = with_current_output(PAGE.format("Rate   3.0\n"), tmp_path, run)
    assert renewed == PAGE.format("Rate 12.5\nBits 7\n")


def test_an_empty_block_gets_all_that_the_last_command_prints(tmp_path):
    renewed = with_current_output(PAGE.format(""), tmp_path, run)
    assert renewed == PAGE.format("Ran run\n\nRate 12.5\nBits 7\n\nResults: runs/1\n")


def test_a_paragraph_that_is_no_longer_printed_is_named(tmp_path):
    with pytest.raises(ValueError, match="Speed 3"):
        with_current_output(PAGE.format("Speed 3\n"), tmp_path, run)
