import numpy as np

from tests.own_runs import AIRS, one_batch


def test_a_batch_has_at_most_the_data_res_of_a_frame():
    """Each of two slots has 168 REs, of which four users' pilots take four."""
    batch = one_batch(AIRS["moving"] | {"run.drops": 1, "run.frames_per_drop": 1}, samples=1000)
    assert batch.samples.shape[-1] == 328


def test_what_the_stages_see_follows_the_senders_of_each_frame(tmp_path):
    grants = [(0, 0), (1, 0), (2, 1), (3, 1), (4, 3)]
    rows = "".join(f"{frame},{user},0,1\n" for frame, user in grants)
    (tmp_path / "grants.csv").write_text(f"frame,user,first_prb,prbs\n{rows}")
    run = {"drops": 1, "first_drop": 0, "frames_per_drop": 5}
    batch = one_batch({"traffic.path": str(tmp_path / "grants.csv"), "run": run}, samples=0)
    for seen in (batch.estimates, batch.reported):
        assert np.argwhere(seen.any(axis=(1, 2, 3))).tolist() == [list(one) for one in grants]
