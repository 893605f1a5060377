"""Fills the caches of an image as it is built: kernels, fonts and the bytecode that nodes load."""

from importlib import import_module

from common.scenario.sections import Compression
from common.stages import CODECS
from fronthaul.runtime.inproc import load_kernels

MODULES = (
    "common.air.files.replay",
    "fronthaul.cli.session",
    "fronthaul.loading",
    "fronthaul.report.run_page",
    "fronthaul.web.server",
    "matplotlib.backends.backend_agg",
    "matplotlib.backends.backend_pdf",
    "matplotlib.backends.backend_svg",
)

if __name__ == "__main__":
    for codec in CODECS:
        load_kernels(Compression(codec=codec))
    load_kernels(coded=True, described=True)
    for module in MODULES:
        import_module(module)
