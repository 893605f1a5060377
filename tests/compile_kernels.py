"""Fills the kernels' cache on two cores, so that the test workers do not each compile the same.

A second process compiles the signal chain. This one collects the tests, which leaves their
bytecode, and then compiles the channel code, whose kernels the signal chain does not share.
"""

import gc
import subprocess
import sys
from contextlib import redirect_stdout
from io import StringIO

# Compiling makes millions of objects, so looking for garbage would take much of its time.
SIGNAL_CHAIN = """
import gc
gc.disable()
from fronthaul.runtime.inproc import load_kernels
load_kernels()
"""


def collect_tests():
    import pytest

    # The run of the tests will report any error.
    with redirect_stdout(StringIO()):
        pytest.main(["--collect-only", "-qq"])


def compile_channel_code():
    from bench.decoder import over_gaussian_noise
    from common.coding.block_format import block_format
    from common.coding.transport_block import BlockCoder

    form = block_format(0, 168, prbs=1)
    _, estimates, sinr = over_gaussian_noise(form, snr_db=10, slots=2)
    BlockCoder(form, 1).decode(estimates, sinr)


if __name__ == "__main__":
    gc.disable()
    with subprocess.Popen([sys.executable, "-c", SIGNAL_CHAIN]) as signal_chain:
        collect_tests()
        compile_channel_code()
    sys.exit(signal_chain.returncode)
