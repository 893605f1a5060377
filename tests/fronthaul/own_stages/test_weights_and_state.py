"""Trained weights as arrays, files and objects, and stages that change their own attributes."""

import hashlib
import pickle
from pathlib import Path

import numpy as np
import pytest

import fronthaul
from common.attribute_watch import AttributeWatch
from common.option_files import OptionFile, copy_inside
from common.own_calls import options_for
from common.protocol.messages import Welcome
from fronthaul.own_stages import settings_hash
from fronthaul.studies.design import list_design
from fronthaul.studies.runner import open_runner
from ru_node.preparation import Permission, prepare
from tests import own_code
from tests.own_runs import QUIET, TINY, run

pytestmark = QUIET
ORDER = np.array([[1, 0]])


def picked(covariance, weights):
    return own_code.klt(covariance)[weights[0]]


class Tensor:
    """As a PyTorch tensor that tracks its gradient."""

    def __init__(self, values):
        self._values = values

    def __array__(self, *_, **__):
        raise RuntimeError("Can't call numpy() on Tensor that requires grad.")

    def detach(self):
        return self

    def numpy(self, force=False):
        assert force
        return self._values


class Module:
    """As a PyTorch module, which passes any arguments on."""

    def __init__(self, weights):
        self.weights = weights

    def __call__(self, *arguments, **options):
        return self.forward(*arguments, **options)

    def forward(self, covariance, context, scale=0):
        assert context.ru is not None
        return Tensor(scale * picked(covariance, self.weights))


class Counting(Module):
    def forward(self, covariance):
        self.calls = getattr(self, "calls", 0) + 1
        return picked(covariance, self.weights)


@pytest.fixture(scope="module")
def digest():
    return run(transform=lambda covariance: picked(covariance, ORDER)).digest


def test_an_array_a_file_and_an_object_give_the_same_run(tmp_path, digest):
    np.save(file := tmp_path / "w.npy", ORDER)
    assert run(transform=picked, options={"weights": ORDER}).digest == digest
    assert run(transform=Module(ORDER), options={"scale": 1}).digest == digest
    result = run(transform=picked, options={"weights": file})
    assert result.digest == digest
    assert result.summary["versions"][str(file)] == hashlib.sha256(file.read_bytes()).hexdigest()
    assert result.summary["changed_attributes"] == {}


def test_a_stage_that_opens_the_file_itself_still_can(tmp_path, digest):
    def untyped(covariance, weights):
        assert type(2 * weights) is np.ndarray
        return picked(covariance, np.load(weights))

    def by_text(covariance, weights=""):
        return picked(covariance, np.load(weights.strip()))

    np.save(file := tmp_path / "w.npy", ORDER)
    for transform in (untyped, by_text):
        assert run(transform=transform, options={"weights": file}).digest == digest


def test_a_file_is_found_beside_its_scenario_and_a_large_array_is_taken(tmp_path):
    (tmp_path / "w.pt").touch()
    (tmp_path / "v.npz").touch()
    (tmp_path / "s.toml").write_text(
        '[compression]\ndesigner = "a:b"\noptions = {w = "w.pt", mode = "fast"}\n'
        '[sweep.vary]\n"compression.options.w" = ["v.npz", 3]'
    )
    large = {"compression.options.large": np.zeros(1_100_000, np.int8)}
    scenario = fronthaul.load_scenario(tmp_path / "s.toml", large)
    options = scenario.compression.options
    assert (options["w"], options["mode"]) == (str(tmp_path / "w.pt"), "fast")
    assert OptionFile.read(options["large"]).value.shape == (1_100_000,)
    assert scenario.sweep.vary == {"compression.options.w": [str(tmp_path / "v.npz"), 3]}


def test_a_file_travels_whole_to_a_host_that_lacks_it(tmp_path):
    np.savez(tmp_path / "w.npz", first=ORDER)
    (tmp_path / "w.pt").write_bytes(b"weights")
    packed = pickle.dumps([OptionFile.read(str(tmp_path / name)) for name in ("w.npz", "w.pt")])
    (tmp_path / "w.npz").unlink()
    (tmp_path / "w.pt").write_bytes(b"others")
    arrays, opaque = pickle.loads(packed)
    np.testing.assert_array_equal(arrays.value["first"], ORDER)
    assert not arrays.value["first"].flags.writeable
    assert Path(opaque.value).read_bytes() == b"weights"


def saving(covariance, target=None):
    np.save(target, covariance)
    return own_code.klt(covariance)


def test_an_option_may_still_name_a_file_for_the_stage_to_write(tmp_path, monkeypatch, caplog):
    monkeypatch.chdir(tmp_path)
    keys = {"compression.transform": saving, "compression.options.target": "seen.npy"}
    fronthaul.run(TINY, keys)
    assert "seen.npy, which does not exist" in caplog.text
    np.save("seen.npy", 0.0)
    fronthaul.run(TINY, keys)
    assert np.load("seen.npy").ndim == 2


@pytest.mark.parametrize(
    ("name", "cause"),
    [
        ("folder.npy", "folder.npy: Is a directory"),
        ("text.npz", "damaged or does not hold plain NumPy arrays"),
        ("pickled.npy", "damaged or does not hold plain NumPy arrays"),
        ("array-0123456789abcdef.npy", "Give the array again"),
    ],
)
def test_a_bad_file_is_refused_before_the_run(name, cause, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("folder.npy").mkdir()
    Path("text.npz").write_text("1, 2")
    np.save("pickled.npy", {"a": 1})
    with pytest.raises(fronthaul.InputError, match=cause):
        fronthaul.sweep(
            TINY, {"compression.options.weights": [name]}, {"compression.transform": picked}
        )


def test_an_ru_takes_only_the_cus_version_and_only_from_its_data_folder(tmp_path):
    (folder := tmp_path / "data").mkdir()
    np.save(outside := tmp_path / "w.npy", ORDER)
    keys = {"transform": picked, "receiver": "a:b", "options": {"weights": outside, "cu": "a.npy"}}
    scenario = fronthaul.load_scenario(TINY, {"compression": keys})
    hashes = {str(outside): hashlib.sha256(outside.read_bytes()).hexdigest()}
    welcome = Welcome(scenario.model_dump_json(), None, hashes)
    allowed = Permission(given={scenario.compression.transform: picked})
    assert copy_inside(folder, "../w.npy") is None
    with pytest.raises(fronthaul.InputError, match="only inside its data folder"):
        prepare(welcome, 0, folder, allowed)
    np.save(folder / "w.npy", ORDER + 1)
    with pytest.raises(fronthaul.InputError, match="differs from the CU's"):
        prepare(welcome, 0, folder, allowed)
    np.save(folder / "w.npy", ORDER)
    assert prepare(welcome, 0, folder, allowed).ru == 0


@pytest.mark.long
@pytest.mark.usefixtures("no_pictures")
def test_a_study_neither_resumes_nor_goes_on_with_other_weights(tmp_path):
    np.save(file := tmp_path / "w.npy", np.array([1.0, 0, 0, 0]))
    keys = {"compression.designer": "examples.trained_designer:rows"}
    keys |= {"compression.options.weights": file}
    first = list_design(TINY, [keys], warn=False)
    fronthaul.sweep(TINY, {"seed": [1]}, keys, workers=1, out=tmp_path / "out")
    np.save(file, np.ones(4))
    with pytest.raises(fronthaul.InputError, match="which an option names, has changed"):
        fronthaul.sweep(TINY, {"seed": [1]}, keys, workers=1, out=tmp_path / "out")
    with open_runner(first, workers=1) as runner:
        runner.setups(first, [0])
        with pytest.raises(fronthaul.InputError, match="has changed during the study"):
            runner.setups(list_design(TINY, [keys], warn=False), [0])


@pytest.mark.long
def test_a_codec_can_be_an_object_whose_options_are_arrays():
    trained = own_code.Dithered()
    trained.reach = np.array([2.5])
    expected = run(codec=own_code.Dithered, options={"reach": 2.5}).digest
    assert run(codec=trained).digest == expected
    assert run(codec=own_code.Dithered(), options={"reach": np.array([2.5])}).digest == expected


def test_a_codec_that_changes_its_attributes_is_warned_of():
    class Adapting(own_code.Halving):
        def __init__(self):
            self.history, self.constant = [], np.ones(3)

        def encode(self, samples, bits, rng):
            self.last = samples
            self.history.append(1)
            return super().encode(samples, bits, rng)

    with pytest.warns(
        UserWarning, match="codec changed its own history, last .* readable by itself"
    ):
        run(codec=Adapting)


@pytest.mark.parametrize(("call", "is_seen"), [(3, True), (33, False), (64, True)])
def test_every_early_call_is_watched_and_ever_fewer_of_the_later_ones(call, is_seen):
    watch, stage = AttributeWatch(), Module(np.zeros(2))
    for number in range(1, 70):
        with watch.during_call(stage):
            stage.weights[1] += number == call
    assert watch.changed == ({"weights"} if is_seen else set())


def test_a_codecs_object_gets_a_path_for_a_setting_that_is_text(tmp_path):
    np.save(file := str(tmp_path / "w.npy"), ORDER)
    codec = own_code.Dithered()
    codec.book = "none"
    options = options_for(codec, "codec", {"book": file, "reach": file})
    assert options["book"] == file
    np.testing.assert_array_equal(options["reach"], ORDER)


def test_a_study_warns_once_of_an_object_that_changes_its_attributes(caplog):
    fronthaul.sweep(TINY, {"seed": [1, 2]}, {"compression.transform": Counting(ORDER)}, workers=1)
    assert caplog.text.count("Your transform changed its own calls") == 1


@pytest.mark.long
@pytest.mark.parametrize("keys", [{}, {"control.loop": "ahead", "traffic.load": 0.7}])
def test_both_engines_agree_on_objects_arrays_designers_and_any_rows(keys):
    stages = [
        {"transform": Counting(ORDER)},
        {"transform": picked, "options": {"weights": ORDER}},
        {"transform": "examples.nearest_users:rows", "receiver": "examples.user_centric:receiver"},
        {"designer": "examples.trained_designer:rows", "options": {"weights": np.ones(4)}},
    ]
    for compression in stages:
        apart, here = (run(keys, engine, **compression) for engine in ("zmq", "inproc"))
        assert apart.digest == here.digest
        np.testing.assert_array_equal(apart.gmi, here.gmi)
        assert apart.summary["warnings"] == here.summary["warnings"]


COUNTING_ALLOCATOR = """
import numpy as np

class Counting:
    calls = 0

    def __call__(self, problem):
        self.calls += 1
        return np.full(problem.powers.shape, 2.0)

allocator = Counting()
"""


def test_the_command_warns_of_an_allocator_that_changes_its_attributes(invoke, tmp_path, caplog):
    (tmp_path / "counting.py").write_text(COUNTING_ALLOCATOR)
    chosen = "--set=compression.allocator=counting:allocator"
    invoke("run", "small.toml", chosen, "--engine=inproc", "--no-report")
    assert "changed its own calls" in caplog.text


@pytest.mark.parametrize(("name", "values"), [("_GAIN", (1, 2)), ("KEPT", ({1, 2}, {1, 3}))])
def test_a_private_value_or_a_set_is_among_a_stages_settings(name, values):
    first, second = (settings_hash(type("Mine", (), {name: value})) for value in values)
    assert first != second


def test_a_private_cache_is_not_among_a_stages_settings():
    first, second = (settings_hash(type("Mine", (), {"_memo": one})) for one in ({}, {1: 2}))
    assert first == second
