import pytest

from common.errors import InputError


def test_a_file_is_not_read_while_a_key_that_says_how_is_refused(save, load, gains):
    with pytest.raises(InputError) as refusal:
        load(save(gains.real), values="decibels")
    [problem] = str(refusal.value).splitlines()
    assert 'channel.values is "decibels"' in problem
