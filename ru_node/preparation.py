"""Getting ready for a CU's scenario, so that the first real frame is as quick as any."""

from functools import cache
from pathlib import Path

import numpy as np
from pydantic import ValidationError

from common.air.channels.models import open_channel
from common.air.ru_air import Air
from common.compression.band import bfp_bits
from common.errors import InputError
from common.protocol.framing import Quantizers
from common.protocol.messages import Welcome
from common.scenario.model import Scenario
from ru_node.compressor import compress
from ru_node.reporting import Reporter
from ru_node.sensing import Sensor


def prepare(welcome: Welcome, ru: int, data_folder: Path) -> Air:
    try:
        scenario = Scenario.model_validate_json(welcome.scenario)
    except ValidationError as error:
        raise InputError(
            f"RU {ru} cannot read the CU's scenario ({error.errors()[0]['msg']}). "
            "Install the same release at both ends."
        ) from error
    if scenario.channel.model == "file":
        from common.air.files.replay import fingerprint, localize

        scenario = localize(scenario, data_folder)
        if fingerprint(scenario, ru) != welcome.fingerprint:
            raise InputError(
                f"RU {ru}'s copy of the channel file, {scenario.channel.path}, differs from the "
                "CU's. Copy the file again."
            )
    warm_up(scenario.compression.codec)
    air = Air(scenario, ru, open_channel(scenario))
    air.channel(0)
    return air


@cache
def warm_up(codec: str) -> None:
    """Compress one tiny frame, which loads or compiles the kernels."""
    scenario = Scenario.model_validate(
        {"compression": {"codec": codec}, "run": {"slots_per_frame": 1}}
    )
    air = Air(scenario, 0, open_channel(scenario))
    seen = Sensor(air).observe(0, new_drop=True)
    basis = Reporter(scenario).basis_for(0, seen, None)
    bits = np.full(basis.report.powers.shape, bfp_bits(9) if codec == "bfp" else 4.0)
    compress(air, 0, seen, basis, 0, Quantizers(air.grid, bits, np.ones_like(bits)))
