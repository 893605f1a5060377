"""The examples of a cell-free receiver, a transform from the channel and a trained designer."""

import runpy
import sys

import numpy as np
import pytest

import fronthaul
from examples import trained_designer
from fronthaul.channel_files.export import export_drops
from tests.own_runs import AIRS, QUIET, run

pytestmark = QUIET
USER_CENTRIC = "examples.user_centric:receiver"
AMPLE = {"fronthaul.budget": 288, "deployment.modulations": ["gaussian"]}


def test_one_ru_for_each_user_reaches_the_best_ru_bound_and_all_rus_the_joint_bound():
    one, every = (run(AMPLE, receiver=USER_CENTRIC, options={"rus": n}).summary for n in (1, 3))
    assert one["sum_ccmi"] == pytest.approx(one["best_ru_bound"], rel=1e-3)
    assert one["sum_gmi"] == pytest.approx(one["best_ru_bound"], rel=0.02)
    assert every["sum_ccmi"] == pytest.approx(every["upper_bound"], rel=1e-3)
    assert one["sum_ccmi"] < 0.97 * every["sum_ccmi"]


def plain_rates(estimates, count, partial):
    """The users' log2(1 + SINR) from their best RUs. estimates: whitened, [ru, antenna, user]."""

    def sinr(h, user, known):
        noise = np.eye(len(h))
        combiner = np.linalg.solve(h[:, known] @ h[:, known].conj().T + noise, h[:, user])
        powers = np.abs(combiner.conj() @ h) ** 2
        return powers[user] / (powers.sum() - powers[user] + np.vdot(combiner, combiner).real)

    users = list(range(estimates.shape[2]))
    clusters = [np.argsort([-sinr(h, user, users) for h in estimates])[:count] for user in users]
    rates = []
    for user, cluster in enumerate(clusters):
        sharing = [other for other in users if set(clusters[other]) & set(cluster)]
        h = np.vstack(estimates[cluster])
        rates.append(np.log2(1 + sinr(h, user, sharing if partial else users)))
    return np.array(rates)


@pytest.mark.long
@pytest.mark.parametrize("partial", [False, True])
def test_on_cell_free_the_receiver_agrees_with_plain_numpy(partial):
    keys = {"run.drops": 1, "run.slots_per_frame": 4, "control.reports": "full"}
    keys |= {"fronthaul.budget": 400 * 32, "compression.allocator": "equal-bit"}
    [batch] = fronthaul.training_batches("cell-free", keys, samples=0)
    stage = {"receiver": USER_CENTRIC, "options": {"rus": 4, "partial": partial}}
    result = fronthaul.run("cell-free", keys | {"compression": stage})
    rates = plain_rates(batch.estimates[0, 0], 4, partial)
    np.testing.assert_allclose(result.users["ccmi"], rates, rtol=2e-3)


@pytest.mark.long
@pytest.mark.parametrize("air", ["block", "shared pilots", "traffic"])
def test_the_filters_for_all_users_keep_all_that_an_ru_knows(air):
    theirs = run(AIRS[air] | AMPLE, transform="examples.nearest_users:rows")
    assert theirs.summary["sum_ccmi"] == pytest.approx(
        run(AIRS[air] | AMPLE).summary["sum_ccmi"], rel=0.01
    )


@pytest.mark.long
def test_a_designer_trained_on_an_export_passes_the_klt_on_other_drops(tmp_path, monkeypatch):
    network = {"deployment": {"rus": 4, "antennas": 6, "users": 6}}
    seen = fronthaul.load_scenario(network, {"run.first_drop": 1000, "run.drops": 6})
    export_drops(seen, drops := tmp_path / "train.npz")
    monkeypatch.setattr(sys, "argv", ["", str(drops), str(file := tmp_path / "weights.npy"), "30"])
    runpy.run_path(trained_designer.__file__, run_name="__main__")

    keys = {"run.drops": 8, "run.slots_per_frame": 4, "fronthaul.budget": 30}
    klt = fronthaul.run(network, keys).summary
    keys |= {"compression.designer": "examples.trained_designer:rows"}
    untrained, trained = (
        fronthaul.run(network, keys | {"compression.options.weights": weights}).summary
        for weights in (trained_designer.UNTRAINED, file)
    )
    assert trained["sum_gmi"] > 1.03 * klt["sum_gmi"]
    downlink = "allocation_downlink_bits_per_re"
    assert trained[downlink] < 0.8 * untrained[downlink]
