import json

import numpy as np
import pytest

from common.air.channels.channel import unit_scale
from common.air.files.replay import FileChannel
from common.errors import InputError
from cu_node.information import ccmi


def upper_bound(scenario, gains):
    """The mean over drops of the users' summed CCMI behind an unquantized LMMSE receiver."""
    rows = gains[:, 0] * unit_scale(scenario)
    errors = np.linalg.inv(np.eye(rows.shape[2]) + rows.conj().mT @ rows)
    channel = FileChannel(scenario)
    orders = [channel.modulations(drop) for drop in range(scenario.run.drops)]
    return ccmi(orders, 1 / errors.diagonal(axis1=1, axis2=2).real - 1).sum(axis=1).mean()


@pytest.mark.long
@pytest.mark.parametrize("order", [(0, 1, 2, 3), (2, 3, 1, 0), (3, 0, 2, 1)])
def test_the_reference_drops_give_their_bound_in_every_format(
    reference, save, load, replayed, any_format, order
):
    with np.load(reference / "umi_drops.npz") as file:
        gains, orders = file["H"], file["modulation"]
    expected = json.loads((reference / "umi_drops.json").read_text())
    axes = [("drop", "ru", "antenna", "user")[axis] for axis in order]
    path = save(gains.transpose(order), any_format, modulation=orders)
    if path.suffix == ".npy":
        # A .npy has no room for each drop's modulations, so only the first drop can be compared.
        overrides = {"run.drops": 1, "deployment.user_modulations": orders[0]}
        scenario, bound = (
            load(path, overrides, axes=axes),
            expected["upper_bound_of_first_drops"][0],
        )
    else:
        scenario, bound = load(path, axes=axes), expected["upper_bound"]
    assert upper_bound(scenario, replayed(scenario)) == pytest.approx(bound, abs=0.01)


def test_measured_wifi_channels_give_their_bound(reference, load, replayed):
    scenario = load(
        reference / "csikit" / "example.mat",
        {"deployment": {"tx_power_dbm": 0, "noise_dbm": 0, "modulations": "256QAM"}},
        variable="csi_scaled",
        axes="drop,user,antenna,subcarrier",
    )
    assert scenario.run.drops == 26 * 30
    assert upper_bound(scenario, replayed(scenario)) == pytest.approx(15.816, abs=0.01)


def test_a_measured_log_with_ragged_cells_names_the_eleventh(reference, load):
    with pytest.raises(InputError, match="cell 11 "):
        load(reference / "csikit" / "log.all_csi.6.7.6.mat", variable="csi_scaled")
