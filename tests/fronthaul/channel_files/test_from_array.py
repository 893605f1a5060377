from pathlib import Path

import numpy as np
import pytest

from common.errors import InputError
from fronthaul.channel_files.from_array import with_channels

MATRIX = np.array([[1, 2j, 3], [4j, 5, 6j]])
AXES = {"channel.axes": "antenna,user"}


@pytest.mark.parametrize(
    ("source", "overrides"),
    [
        ({}, AXES),
        ({"channel": {"axes": "antenna,user"}}, None),
        ({"channel": {"model": "file", "path": "other.npy", "axes": "user,antenna"}}, AXES),
    ],
)
def test_the_source_or_an_override_may_name_the_arrays_axes(tmp_path, source, overrides):
    keys = with_channels(source, overrides, MATRIX, tmp_path / "run")
    assert (keys["channel.model"], keys["channel.axes"]) == ("file", "antenna,user")
    assert Path(keys["channel.path"]).parent == tmp_path
    assert np.array_equal(np.load(keys["channel.path"]), MATRIX)


def test_without_names_an_array_needs_four_axes(tmp_path):
    with pytest.raises(InputError, match=r"channels has the shape \(2, 3\)"):
        with_channels({}, None, MATRIX, tmp_path / "run")
