import numpy as np
import pytest

from common.errors import InputError
from common.scenario.key_table import plain_keys
from common.scenario.model import Scenario
from fronthaul.loading import (
    bundled_scenarios,
    load_scenario,
    locate,
    parse_setting,
    parse_values,
    parse_vary,
)


def save(path, drops=3, users=2):
    path.parent.mkdir(parents=True, exist_ok=True)
    np.save(path, np.full((drops, 1, 4, users), 1e-6j))
    return str(path)


def scenario_in(folder, path, more=""):
    folder.mkdir(exist_ok=True)
    text = f'[channel]\nmodel = "file"\npath = {path}\n{more}'
    (folder / "s.toml").write_text(text, encoding="utf-8")
    return folder / "s.toml"


def test_no_source_and_hex7_are_the_defaults():
    assert load_scenario() == load_scenario("hex7") == load_scenario("HEX7.toml") == Scenario()


@pytest.mark.parametrize("name", bundled_scenarios())
def test_a_bundled_scenario_loads_and_survives_the_wire(name):
    scenario = load_scenario(name)
    assert Scenario.model_validate(scenario.model_dump(mode="json")) == scenario
    assert load_scenario(scenario.model_dump(mode="json")) == load_scenario(scenario) == scenario


def test_an_unknown_name_gets_the_nearest():
    with pytest.raises(InputError, match=r"Did you mean hex7\?"):
        load_scenario("hex8")


def test_a_wrong_length_names_the_file_both_counts_and_the_way_out():
    with pytest.raises(InputError) as caught:
        load_scenario("hex7", {"fronthaul.constraint": "per-ru", "fronthaul.budget": [32] * 6})
    assert str(caught.value) == (
        "hex7.toml, as overridden: fronthaul.budget has 6 entries but deployment.rus is 7. "
        "Give one per RU, or one total."
    )


def test_overrides_replace_unset_and_reach_into_events():
    source = {"run": {"drops": 5, "prbs": 2}, "events": [{"at_s": 1, "loss": 0.1}] * 2}
    overrides = {"run.drops": None, "Run.PRBs": np.int64(4), "events.1.at_s": 3}
    scenario = load_scenario(source, overrides)
    assert (scenario.run.drops, scenario.run.prbs) == (20, 4)
    assert [event.at_s for event in scenario.events] == [1, 3]
    assert load_scenario(source, {"events": []}).events == []


def test_positions_give_the_counts_that_are_left_out():
    places = {"site_positions": [[0, 0], [100, 0]], "user_positions": np.ones((3, 2))}
    deployment = load_scenario({"deployment": places}).deployment
    assert (deployment.rus, deployment.users) == (2, 3)


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("a.b=112", 112),
        (" A.B = \u22121.5 ", -1.5),
        ("a.b=per-ru", "per-ru"),
        ("a.b=[QPSK, 16]", ["QPSK", 16]),
        ("a.b=True", True),
        ("a.b=My.module:Function", "My.module:Function"),
        ("a.b=drop,ru", "drop,ru"),
        ("a.b=[{at_s=1, down=true}]", [{"at_s": 1, "down": True}]),
        (r'a.b="C:\new\x=1.mat"', r"C:\new\x=1.mat"),
    ],
)
def test_a_setting_takes_toml_or_a_bare_word(text, value):
    assert parse_setting(text) == ("a.b", value)


def test_values_split_only_outside_brackets_and_quotes():
    assert parse_values('1, 2.5,rwf,[4,16],"a,b"') == [1, 2.5, "rwf", [4, 16], "a,b"]


@pytest.mark.parametrize(
    ("parse", "text"),
    [(parse_setting, text) for text in ("a", "=1", "a=", "a=[1")]
    + [(parse_values, text) for text in ("", "1,,2", "[1")],
)
def test_malformed_flags_are_refused(parse, text):
    with pytest.raises(InputError):
        parse(text)


@pytest.mark.parametrize("key", ['"fronthaul.budget"', "fronthaul.budget", "Fronthaul . Budget"])
def test_varied_keys_may_be_quoted_or_dotted(tmp_path, key):
    (tmp_path / "s.toml").write_text(f'[sweep.vary]\n{key} = [56, "112"]')
    assert load_scenario(tmp_path / "s.toml").sweep.vary == {"fronthaul.budget": [56, 112]}


@pytest.mark.parametrize(
    ("vary", "words"),
    [
        ({"fronthaul.budgte": [1]}, "Did you mean fronthaul.budget"),
        ({"fronthaul.budget": [1, -1]}, "is -1"),
        ({"fronthaul.budget": 1}, "Give a list"),
    ],
)
def test_varied_keys_and_values_are_checked(vary, words):
    with pytest.raises(InputError, match=words):
        load_scenario({"sweep": {"vary": vary}})


@pytest.mark.parametrize(
    "typed",
    [
        '"Mes données/new.npy"',
        '"Mes donne\u0301es/new.npy"',
        r'"Mes données\new.npy"',
        r'"Mes données\\new.npy"',
        r"'.\Mes données\new.npy'",
        '"~/Mes données/new.npy"',
    ],
)
def test_a_path_is_found_from_the_scenario_however_it_is_typed(tmp_path, monkeypatch, typed):
    monkeypatch.setenv("HOME", str(tmp_path))
    path = save(tmp_path / "Mes données" / "new.npy")
    assert load_scenario(scenario_in(tmp_path, typed)).channel.path == path


def test_an_overriding_path_is_tried_from_here_and_then_from_the_scenario(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    source = scenario_in(tmp_path / "study", '"absent.npy"')
    beside = save(tmp_path / "study" / "h.npy")
    assert load_scenario(source, {"channel.path": "h.npy"}).channel.path == beside
    here = save(tmp_path / "h.npy")
    assert load_scenario(source, {"channel.path": "h.npy"}).channel.path == here


def test_a_sweep_point_takes_its_counts_and_scale_afresh(tmp_path):
    save(tmp_path / "a.npy")
    other = save(tmp_path / "b.npy", drops=7, users=5)
    more = 'mean_snr_db = 10\n[sweep.vary]\nchannel.path = ["b.npy"]'
    base = load_scenario(scenario_in(tmp_path, '"a.npy"', more))
    assert base.sweep.vary == {"channel.path": [other]}
    point = load_scenario(base, {"channel.path": other})
    assert (point.run.drops, point.deployment.users) == (7, 5)
    louder = load_scenario(base.model_dump(mode="json"), {"channel.mean_snr_db": 13})
    assert louder.channel.scale_db == pytest.approx(base.channel.scale_db + 3)


def test_a_files_errors_are_listed_with_the_scenarios(tmp_path):
    save(tmp_path / "drops.npy")
    with pytest.raises(InputError) as caught:
        load_scenario(scenario_in(tmp_path, '"drop.npy"', "speed_kmh = 3\nmodle = 1"))
    missing, speed, unknown = str(caught.value).splitlines()
    assert "Did you mean drops.npy?" in missing
    assert "speed_kmh has no effect" in speed
    assert "Did you mean channel.model?" in unknown


@pytest.mark.parametrize("model", [{"model": "fiel"}, {"modle": "file"}, {}])
def test_a_slip_in_the_model_brings_no_errors_about_the_files_counts(tmp_path, model):
    source = {
        "channel": {**model, "path": save(tmp_path / "h.npy")},
        "deployment": {"user_modulations": [4, 16]},
        "fronthaul": {"delay_ms": [1]},
        "events": [{"at_s": 0, "ru": 9, "loss": 1}],
    }
    with pytest.raises(InputError) as caught:
        load_scenario(source)
    [problem] = str(caught.value).splitlines()
    assert "channel.model" in problem


def test_a_slip_in_the_model_brings_no_error_about_umis_array():
    with pytest.raises(InputError) as caught:
        load_scenario({"channel": {"model": "raleigh"}, "deployment": {"array_rows": 3}})
    [problem] = str(caught.value).splitlines()
    assert 'Did you mean "rayleigh"?' in problem


@pytest.mark.parametrize(
    ("overrides", "words"),
    [
        ({"channel.file": "h.npy"}, "Did you mean channel.path"),
        ({"fronthaul.budget": "100Mbps"}, "Write no unit.*bits per RE"),
    ],
)
def test_a_likely_guess_at_a_key_or_its_unit_is_put_right(overrides, words):
    with pytest.raises(InputError, match=words):
        load_scenario("hex7", overrides)


@pytest.mark.parametrize("key", plain_keys(), ids=lambda key: key.dotted)
def test_none_on_the_command_line_gives_any_key_its_default(key):
    loaded = load_scenario(None, dict([parse_setting(f"{key.dotted}= None")]))
    assert key.value_in(loaded) == key.value_in(Scenario())


def test_none_takes_back_what_the_scenario_set_and_nothing_else():
    def loaded(source, *texts):
        return load_scenario(source, dict(map(parse_setting, texts)))

    assert not loaded("carrier", "run.until_stopped=true").endless
    assert loaded("carrier", "run.until_stopped=true", "run.drops=none").endless
    assert loaded({"run": {"prbs": 5}}, "run.bandwidth_mhz=none").run.prbs == 5
    assert loaded("outage", "events=none").events == []
    assert loaded({"channel": {"path": "absent.npy"}}, "channel.path=none").channel.path is None
    with pytest.raises(InputError, match=r"run\.dorps is not a key"):
        loaded(None, "run.dorps=none")


def test_none_stays_a_word_in_quotes_as_a_choice_and_as_an_option():
    for text in ('channel.variable="none"', "coding.code=none", "compression.options.mode=none"):
        assert parse_setting(text)[1] == "none"
    varied = parse_vary(["run.drops=none,3", "coding.code=none,ldpc"])
    assert varied == {"run.drops": [None, 3], "coding.code": ["none", "ldpc"]}


def test_no_codec_is_not_taken_for_no_compression(caplog):
    parse_setting("run.drops=none")
    parse_vary(["fronthaul.budget=56,112"])
    assert not caplog.messages
    parse_setting("compression.codec=none")
    parse_vary(["compression.allocator=none,rwf"])
    assert caplog.messages == [
        'compression.codec=none gives the default, "dithered". It does not turn compression off.',
        'compression.allocator=none gives the default, "rmwf". It does not turn compression off.',
    ]


@pytest.mark.parametrize("text", ["fronthaul.budget= ", "=56,112"])
def test_a_varied_key_needs_both_its_name_and_values(text):
    with pytest.raises(InputError, match="is not KEY=A,B,C"):
        parse_vary([text])


def test_a_folder_hides_no_bundled_scenario(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "hex7").mkdir()
    assert load_scenario("hex7") == Scenario()


def test_a_misspelt_file_gets_the_name_of_its_neighbour(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "lab").mkdir()
    (tmp_path / "lab/campus.toml").touch()
    with pytest.raises(InputError, match=r"Did you mean .?lab.campus\.toml"):
        load_scenario("lab/campos.toml")


def test_a_pattern_is_found_in_the_folder_that_has_its_files(tmp_path):
    save(tmp_path / "second/drop1.npy")
    found = locate("drop*.npy", [tmp_path / "first", tmp_path / "second"])
    assert found == (tmp_path / "second").resolve() / "drop*.npy"


def test_an_array_given_as_an_option_is_not_taken_for_a_file_of_its_name(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    name = "array-0123456789abcdef.npy"
    (tmp_path / name).touch()
    keys = {"compression": {"transform": "tests.own_code:klt", "options": {"keep": name}}}
    assert load_scenario(keys).compression.options == {"keep": name}


def test_grants_narrow_a_files_subbands_only_if_it_has_the_subcarriers(tmp_path):
    (tmp_path / "grants.csv").write_text("frame,user,first_prb,prbs\n0,0,1,1\n")

    def loaded(subcarriers, count):
        np.save(tmp_path / f"{count}.npy", np.full((1, count, 1, 2, 2), 1e-6j))
        channel = {"model": "file", "path": str(tmp_path / f"{count}.npy")}
        channel |= {"axes": "drop,subcarrier,ru,antenna,user", "subcarriers": subcarriers}
        traffic = {"path": str(tmp_path / "grants.csv")}
        return load_scenario({"channel": channel, "traffic": traffic}, {"run.prbs_per_subband": 2})

    assert loaded("subcarriers", 48).grid.subband_prbs == (1, 1, 1, 1)
    with pytest.raises(InputError, match="the channel file has one gain for each subband"):
        loaded("subbands", 2)
