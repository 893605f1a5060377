"""Fills the caches of an image as it is built: kernels, fonts and the bytecode that nodes load."""

from importlib import import_module

from common.compression.codecs.codec import CODECS
from fronthaul.runtime.warm_up import warm_up

MODULES = (
    "common.air.files.replay",
    "fronthaul.cli.session",
    "fronthaul.runtime.launcher",
    "fronthaul.loading",
    "fronthaul.results.report",
    "matplotlib.backends.backend_agg",
    "matplotlib.backends.backend_pdf",
)

if __name__ == "__main__":
    for codec in CODECS:
        warm_up(codec)
    for module in MODULES:
        import_module(module)
