"""Every exchangeable stage, by the name that a scenario gives it. A new one takes one line here.

Entries are "module:attribute", so that a node imports and compiles only what it uses.
"""

from importlib import import_module
from typing import Any

CHANNEL_MODELS = {
    "umi": "common.air.channels.urban:UmiChannel",
    "uma": "common.air.channels.urban:UmaChannel",
    "local-scattering": "common.air.channels.local_scattering:LocalScatteringChannel",
    "rayleigh": "common.air.channels.rayleigh:RayleighChannel",
    "file": "common.air.files.replay:FileChannel",
}
TRANSFORMS = {
    "antennas": "common.compression.transforms.fixed_bases:AntennaTransform",
    "klt": "common.compression.transforms.klt:Klt",
    "dft": "common.compression.transforms.fixed_bases:DftBeams",
    "local-mmse": "common.compression.transforms.local_mmse:LocalMmse",
    "designed": "common.compression.transforms.designed:Designed",
}
CODECS = {
    "dithered": "common.compression.codecs.dithered:DitheredCodec",
    "entropy": "common.compression.codecs.entropy.entropy_codec:EntropyCodec",
    "bfp": "common.compression.codecs.bfp:BfpCodec",
}
ALLOCATORS = {
    "rmwf": "cu_node.allocation.rmwf:rmwf",
    "rmwf-paper": "cu_node.allocation.rmwf_paper:rmwf_paper",
    "rwf": "cu_node.allocation.baselines:rwf",
    "equal-bit": "cu_node.allocation.baselines:equal_bit",
}
UNWEIGHTED_ALLOCATORS = {"rwf", "equal-bit"}
SUM_ALLOCATORS = {*UNWEIGHTED_ALLOCATORS, "rmwf-paper"}
"""These ignore `compression.objective`."""
RECEIVERS = {
    "active": "cu_node.receivers.lmmse:active",
    "stacked": "cu_node.receivers.lmmse:stacked",
}
RECEIVERS_OF_UNSENT_ROWS = {"stacked"}
"""These also read the channel of the rows that have no bits."""
OWN_STAGES = {
    "codec": "common.compression.codecs.own_codec:OwnCodec",
    "transform": "common.compression.transforms.own_transform:OwnTransform",
}
"""What runs a user's own code as a stage, by the key that names that code."""
USER_METRICS = {
    "predicted": "cu_node.scoring.user_metric:PredictedRates",
    "measured": "cu_node.scoring.measured:MeasuredRates",
}


def load_stage(table: dict[str, str], name: str) -> Any:
    module, _, attribute = table[name].partition(":")
    return getattr(import_module(module), attribute)
