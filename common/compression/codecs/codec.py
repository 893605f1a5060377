"""The codecs by name."""

from importlib import import_module

from common.compression.band import Codec

# By name, so that a node imports and compiles only the codec that it uses.
CODECS = {
    "dithered": ("common.compression.codecs.dithered", "DitheredCodec"),
    "entropy": ("common.compression.codecs.entropy.entropy_codec", "EntropyCodec"),
    "bfp": ("common.compression.codecs.bfp", "BfpCodec"),
}


def find_codec(name: str) -> Codec:
    """The codec that `compression.codec` names."""
    module, factory = CODECS[name]
    codec: Codec = getattr(import_module(module), factory)()
    return codec
