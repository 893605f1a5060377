"""A user's own codec, transform and receiver, from a file or from memory."""

import hashlib
import pickle
import re
import shutil
import sys
from pathlib import Path
from textwrap import dedent
from types import ModuleType, SimpleNamespace

import numpy as np
import pytest

import fronthaul
from common.compression.band import Band
from common.compression.input_shape import Inputs
from common.own_code import file_hash, load_own
from common.protocol.messages import Welcome
from cu_node.receivers.choice import unbiased
from cu_node.receivers.lmmse import LinearModel
from fronthaul.cli.scenarios import check
from fronthaul.own_stages import is_object, open_stages, pack, pack_stages, settings_hash, unpacked
from fronthaul.studies.compare import added_method
from ru_node.preparation import Permission, prepare
from tests import own_code
from tests.in_memory import SMALL, small
from tests.lopsided import gaussian

pytestmark = [
    pytest.mark.filterwarnings("ignore::UserWarning"),
    pytest.mark.usefixtures("no_check_of_snrs"),
]
EXAMPLES = Path(__file__).parents[2] / "examples"
MU_LAW = "examples.mu_law:MuLaw"
SHORT = {"run.drops": 3, "run.frames_per_drop": 1, "run.slots_per_frame": 4}
AIRS = {
    "block": {},
    "re": {"channel.resolution": "re", "channel.csi": "pilots", "channel.speed_kmh": 30},
    "subbands": {"run.prbs": 3, "run.prbs_per_subband": 2, "compression.covariance": "samples"},
    "coded": {"coding.code": "ldpc", "coding.mcs": 8, "fronthaul.constraint": "per-ru"},
}


def run(engine="inproc", air="block", **compression):
    return fronthaul.run(SMALL, SHORT | AIRS[air] | {"compression": compression}, engine=engine)


def codec_of(name, **options):
    scenario = small(compression={"codec": name, "options": options})
    open_stages(scenario)
    return scenario.codec


@pytest.mark.parametrize("air", AIRS)
def test_a_users_klt_and_lmmse_give_the_built_in_gmi(air):
    theirs = run(air=air, transform=own_code.klt, receiver=own_code.lmmse, options={"gain": -3})
    assert theirs.sum_gmi == pytest.approx(run(air=air).sum_gmi, rel=1e-3)


@pytest.mark.long
@pytest.mark.parametrize(
    ("air", "transform"),
    [*((air, "klt") for air in AIRS), ("re", "designed"), ("re", "local-mmse")],
)
def test_a_users_codec_is_allocated_for_and_modelled_like_ours(air, transform):
    theirs, ours = (run(air=air, codec=name, transform=transform) for name in (MU_LAW, "dithered"))
    assert 46 < theirs.summary["payload_bits_per_re"] < 48.2
    assert theirs.sum_gmi == pytest.approx(ours.sum_gmi, rel=0.06)
    assert theirs.sum_gmi == pytest.approx(theirs.summary["sum_ccmi"], rel=0.05)
    assert theirs.summary["warnings"] == []


@pytest.mark.long
@pytest.mark.parametrize("spawned", [False, True])
def test_code_from_a_notebook_has_the_same_digest_under_both_engines(spawned, monkeypatch):
    class Local(own_code.Dithered):
        reach = 2.5

    monkeypatch.setattr("fronthaul.runtime.workers.children.may_fork", lambda: not spawned)
    keys = {"codec": Local, "transform": lambda covariance: own_code.klt(covariance)}
    here, apart = run(**keys), run("zmq", **keys)
    assert here.digest == apart.digest != run(codec=own_code.Dithered).digest
    assert here.summary["versions"][here.scenario.compression.codec] == "defined in memory"


def test_the_examples_are_short_and_work_together():
    for name in ("mu_law", "hadamard", "zero_forcing"):
        text = (EXAMPLES / f"{name}.py").read_text()
        assert len(text.splitlines()) < 40
        assert set(re.findall(r"^(?:import|from) (\w+)", text, re.M)) <= {"numpy", "fronthaul"}
    stages = {"transform": "hadamard:hadamard", "receiver": "zero_forcing:zero_forcing"}
    result = run(codec=MU_LAW, **{key: f"examples.{name}" for key, name in stages.items()})
    assert 0.5 * result.upper_bound < result.sum_gmi < run(codec=MU_LAW).sum_gmi


def test_the_measured_error_is_the_uniform_quantizers_and_follows_the_options():
    bits, powers, loadings = np.array([[8.0, 12, 16]]), np.array([5.0]), np.full((1, 3), 6.0)
    arguments = Inputs.gaussian(4 * powers), powers, bits, loadings
    gains, errors = codec_of(own_code.Dithered, reach=5).errors(*arguments)
    np.testing.assert_allclose(gains, 1, atol=0.005)
    np.testing.assert_allclose(errors, 20 * 10**2 / 6 / 2**bits, rtol=0.02)
    assert codec_of(own_code.Halving).errors(*arguments)[0] == pytest.approx(0.5, abs=1e-4)
    assert codec_of(own_code.Stating).errors(*arguments)[1] == pytest.approx(0.25 * 20)


def test_each_step_and_row_reaches_the_codec_at_unit_power_and_comes_back_in_its_place():
    rng, codec = np.random.default_rng(1), codec_of(own_code.Halving)
    bands = [
        Band(prbs, 24, np.full(rows, 32.0), rng.uniform(2, 9, rows), rng.uniform(1, 99, (3, rows)))
        for prbs, rows in ((2, 2), (1, 0), (1, 1))
    ]
    by_prb = [band for band in bands for _ in range(band.prbs)]
    sigmas = [(np.sqrt(band.powers) * band.loadings / 3)[..., None] for band in by_prb]
    tiles = [sigma * np.exp(1j * rng.uniform(0, 7, (*sigma.shape[:2], 24))) for sigma in sigmas]
    payload = codec.encode(tiles.__getitem__, bands, -5)
    sent = np.frombuffer(payload[4:], np.float16).astype(float).view(complex)
    np.testing.assert_allclose(np.abs(sent), 0.5, atol=1e-3)
    decoded = codec.decode(payload, bands, -5)
    for prb, tile in enumerate(tiles):
        np.testing.assert_allclose(decoded.tiles(prb), tile / 2, rtol=1e-3)


def test_any_filters_get_the_bias_and_the_sinr_of_plain_numpy():
    rng = np.random.default_rng(2)
    model = LinearModel(gaussian(rng, 2, 5, 3), rng.uniform(1, 9, (2, 5)), None)
    given = gaussian(rng, 2, 3, 5) * np.array([[1], [0], [1e-9]])
    filters, sinr = unbiased(given, model)
    assert not sinr[:, 1].any()
    assert not filters[:, 1].any()
    for point, user in ((0, 0), (1, 2)):
        gains = filters[point, user] @ model.channel[point]
        noise = np.abs(filters[point, user]) ** 2 @ model.noise[point]
        assert gains[user] == pytest.approx(1)
        assert sinr[point, user] == pytest.approx(1 / (np.sum(np.abs(gains) ** 2) - 1 + noise))


def test_a_transform_with_fewer_rows_is_not_charged_for_the_others():
    keys = {"codec": "bfp", "mantissa_bits": 5}
    theirs = run(transform=own_code.klt, options={"keep": 2}, **keys)
    ours = run(transform="klt", streams=2, **keys)
    assert theirs.summary["payload_bits_per_re"] == ours.summary["payload_bits_per_re"] == 64
    assert theirs.sum_gmi == pytest.approx(ours.sum_gmi, rel=1e-3)


def test_a_codec_that_spends_more_than_its_bits_is_charged_and_named():
    summary = run(codec=own_code.Dithered).summary
    spent, given = summary["payload_bits_per_re"], summary["allocated_bits_per_re"]
    assert spent > 60 > 48 >= given > 44
    assert f"spent {spent:.4g} bits per RE where it was given {given:.4g}" in summary["warnings"][0]


@pytest.mark.parametrize(
    ("stage", "name", "cause"),
    [
        ("codec", "Raising", r"raised LinAlgError: .* \(own_code.py, line {blamed}\)"),
        ("codec", "NoBytes", r"\(own_code.py, line \d+\) returned ndarray. Return bytes"),
        ("codec", "Short", r"line \d+\) returned the shape \(2, 1679\)"),
        ("codec", "NotFinite", r"returned nan at \[0, 0\]"),
        ("codec", "Remembering", "raised AttributeError"),
        ("codec", "RememberingInTheClass", "may use only the payload and rng"),
        ("codec", "klt", "is not a class that extends fronthaul.Codec"),
        ("codec", "Missing", "has no class Missing"),
        ("transform", "too_many", "5 rows for 4 antennas"),
        ("transform", "dependent", "not independent: row 1 is a combination"),
        ("receiver", "transposed", r"returned the shape .*\[point, user, row\]"),
    ],
)
def test_a_fault_stops_the_run_with_its_place_and_cause(stage, name, cause):
    before = Path(own_code.__file__).read_text().partition("# the line to blame")[0]
    with pytest.raises(fronthaul.InputError, match=cause.format(blamed=before.count("\n") + 1)):
        run(**{stage: f"tests.own_code:{name}"})


def test_an_option_that_no_stage_has_is_refused():
    with pytest.raises(fronthaul.InputError, match=r"options.nu is not a setting of .*mu"):
        run(codec=MU_LAW, options={"nu": 1})
    with pytest.raises(fronthaul.InputError, match=r"options.mu .* no stage of your own"):
        run(options={"mu": 1})


@pytest.mark.usefixtures("no_pictures")
def test_classes_and_options_can_be_swept_and_each_point_equals_its_run(tmp_path, caplog):
    class Narrow(own_code.Dithered):
        levels = (4, 8)

    vary = {"compression.codec": ["entropy", Narrow], "compression.options.reach": [2, 5]}
    result = fronthaul.sweep(SMALL, vary, SHORT, workers=1, out=tmp_path / "out")
    assert len(set(result.sum_gmi)) == 3
    assert result.sum_gmi[3] == pytest.approx(run(codec=Narrow, options={"reach": 5}).sum_gmi)
    assert "the codec spent" in caplog.text
    np.testing.assert_allclose(fronthaul.load_result(tmp_path / "out").sum_gmi, result.sum_gmi)


@pytest.mark.long
def test_results_hold_the_hash_and_open_without_the_file(start, tmp_path):
    code = Path(shutil.copy(EXAMPLES / "mu_law.py", tmp_path / "gone.py"))
    digest = hashlib.sha256(code.read_bytes()).hexdigest()
    flags = ["--set", "compression.codec=gone:MuLaw", "--set", "compression.options.mu=20"]
    assert start("run", "small.toml", *flags, "--out", "o", "--no-report").status() == 0
    code.write_text("raise SystemExit('imported')")
    assert start("report", "o").status() == 0
    code.unlink()
    result = fronthaul.load_result(tmp_path / "o")
    assert result.summary["versions"]["gone:MuLaw"] == digest
    assert result.scenario.compression.options == {"mu": 20}
    assert result.text()


def test_an_ru_imports_only_an_allowed_module_and_only_the_cus_version(tmp_path, monkeypatch):
    shutil.copy(EXAMPLES / "hadamard.py", tmp_path / "asked_for.py")
    monkeypatch.syspath_prepend(tmp_path)
    name = "asked_for:hadamard"
    text = small(compression={"transform": name, "receiver": "absent:f"}).model_dump_json()
    welcome = Welcome(text, None, {name: "another"})
    for permission in (None, Permission(("asked", "other"))):
        with pytest.raises(fronthaul.InputError, match="with --allow-module asked_for"):
            prepare(welcome, 0, tmp_path, permission)
    assert "asked_for" not in sys.modules
    allowed = Permission(("asked_for",))
    with pytest.raises(fronthaul.InputError, match="copy of asked_for differs"):
        prepare(welcome, 0, tmp_path, allowed)
    assert prepare(Welcome(text, None, {name: file_hash(name)}), 0, tmp_path, allowed).ru == 0


def test_an_added_method_is_tried_at_every_budget_and_cannot_change_the_air():
    method = added_method(small(), f"compression.codec={MU_LAW};compression.options.mu=20")
    assert method.label == f"Added: {MU_LAW}, mu 20"
    assert [keys["fronthaul.budget"] for keys in method.settings][:3] == [8, 12, 16]
    assert method.settings[0]["compression.options.mu"] == 20
    with pytest.raises(fronthaul.InputError, match=r"sets deployment\.tx_power_dbm"):
        added_method(small(), {"deployment.tx_power_dbm": 0})


def test_check_tries_a_transform_on_the_scenarios_own_first_frame():
    with pytest.raises(fronthaul.InputError, match="not independent"):
        check("hex7", ["compression.transform=tests.own_code:dependent"])


@pytest.mark.parametrize(
    ("transform", "way_out"),
    [(own_code.klt, "Give keep."), (own_code.dependent, "There are none, so remove it.")],
)
def test_an_unknown_option_gets_the_names_of_the_known_ones(transform, way_out):
    with pytest.raises(fronthaul.InputError, match=f"options.kep is not a setting .* {way_out}$"):
        open_stages(small(compression={"transform": transform, "options": {"kep": 2}}))


def test_a_missing_file_of_an_option_is_warned_of_once_and_not_by_each_worker(tmp_path, caplog):
    def opened(name):
        scenario = small(compression={"transform": own_code.klt, "options": {"keep": name}})
        open_stages(scenario, unpacked(pack_stages([scenario])))
        return caplog.text.count("which does not exist")

    np.save(tmp_path / "present.npy", 2)
    assert opened(str(tmp_path / "present.npy")) == 0
    assert opened(str(tmp_path / "absent.npy")) == 1


def klt_in_context(covariance, context):
    return own_code.klt(covariance)


def test_only_a_long_term_basis_that_is_fixed_ahead_has_no_context():
    def opened(loop, covariance, transform=klt_in_context):
        keys = {"transform": transform, "covariance": covariance}
        open_stages(small(control__loop=loop, compression=keys))

    opened("ahead", None)
    opened(None, "ensemble")
    opened("ahead", "ensemble", own_code.klt)
    with pytest.raises(fronthaul.InputError, match="asks for a context"):
        opened("ahead", "ensemble")


def test_a_users_class_is_an_object_and_neither_a_function_nor_a_built_in_stage_is():
    scenario = small(compression={"transform": own_code.klt, "codec": own_code.Halving})
    found = [is_object(scenario, stage) for stage in ("codec", "transform", "receiver")]
    assert found == [True, False, False]


def test_the_hash_of_an_objects_settings_follows_its_plain_values_and_nothing_else():
    def hashed(**attributes):
        return settings_hash(SimpleNamespace(gain=2, **attributes))

    assert hashed(taps=np.array([1.5, 2])) == hashed(taps=np.array([1.5, 2]))
    assert hashed(taps=np.array([1.5, 2])) != hashed(taps=np.array([1.5, 3]))
    assert hashed(log=object(), handles=np.array([object()])) == hashed()


def test_the_hash_of_settings_leaves_out_what_a_function_has_counted_and_needs_no_attributes():
    def counting(covariance):
        counting.calls += 1

    class Slotted:
        __slots__ = ()

    counting.calls, before = 0, settings_hash(counting)
    counting(None)
    assert settings_hash(counting) == before
    assert settings_hash(Slotted()) == settings_hash(Slotted())


@pytest.mark.parametrize("file", ["/home/lab/packed_stage.py", None])
@pytest.mark.parametrize("name", ["doubled", "Doubling", "doubling"])
def test_packed_code_runs_where_its_module_is_missing(name, file):
    module = ModuleType("packed_stage")
    module.__file__ = file
    source = """
        def doubled(value): return 2 * value
        class Doubling:
            of = staticmethod(doubled)
            def __call__(self, value): return doubled(value)
        doubling = Doubling()
    """
    exec(dedent(source), vars(module))
    with pytest.MonkeyPatch.context() as patch:
        patch.setitem(sys.modules, "packed_stage", module)
        load_own("transform", f"packed_stage:{name}", getattr(module, name))
        packed = pack("transform", f"packed_stage:{name}")
    code = pickle.loads(packed.pickled)
    assert getattr(code, "of", code)(21) == 42
