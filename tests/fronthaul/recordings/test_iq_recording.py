from types import SimpleNamespace

import numpy as np
import pytest

from common.errors import InputError
from common.resources.host_memory import MemoryLimit
from fronthaul.recordings.iq_recording import IqRecording


def test_samples_that_do_not_fit_in_memory_are_refused_with_both_sizes(monkeypatch):
    limit = MemoryLimit(1.5e9, "this host has")
    monkeypatch.setattr("fronthaul.recordings.iq_recording.process_limit", lambda: limit)
    source = SimpleNamespace(
        name="a.ci8", shape=(4, 150_000_000), dtype=np.complex64, stream_names=[], packets={}
    )
    recording = IqRecording(source)
    with pytest.raises(InputError) as raised:
        len(recording.samples)
    assert str(raised.value) == (
        "a.ci8: Its samples, [4, 150000000], take 4.8 GB, and this host has 1.5 GB. "
        "Go through its pieces() instead."
    )
