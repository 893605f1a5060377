"""MATLAB's .mat of version 4, which holds only matrices. It is read whole."""

import math
from pathlib import Path

from scipy.io import whosmat

from common.air.files.matlab5 import load_within_limit
from common.air.files.variable import Contents

COMPLEX_BYTES = 16


def matlab4_contents(path: Path, roots: frozenset[str] | None) -> Contents:
    directory = [
        (name, None if kind == "sparse" else COMPLEX_BYTES * math.prod(shape))
        for name, shape, kind in whosmat(path, appendmat=False)
    ]
    return load_within_limit(path, roots, directory)
