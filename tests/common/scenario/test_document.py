import codecs
import tomllib

import pytest
import tomli_w
from hypothesis import given
from hypothesis import strategies as st

from common.errors import InputError
from common.scenario.document import LARGEST_FILE_BYTES, decode_text, read_document
from common.scenario.model import Scenario
from fronthaul.loading import load_scenario

CLEAN = """\
# Café, 5 €
seed = 3
[deployment]
modulations = [
    4,  # it's [QPSK
    16,
]
noise_dbm = -120.5
[compression]
allocator = "equal-bit"
[fronthaul]
constraint = "per-ru"
budget = 112
[[events]]
at_s = 1
down = true
[[events]]
at_s = 2
loss = 0.5
"""
EXPECTED = Scenario.model_validate(tomllib.loads(CLEAN))


@pytest.fixture(scope="module")
def load(tmp_path_factory):
    path = tmp_path_factory.mktemp("document") / "s.toml"

    def load(data):
        path.write_bytes(data if isinstance(data, bytes) else data.encode())
        return load_scenario(path)

    return load


def errors(load, text):
    with pytest.raises(InputError) as caught:
        load(text)
    return str(caught.value).splitlines()


@pytest.mark.parametrize(
    "data",
    [
        *(CLEAN.encode(name) for name in ("utf-8", "utf-8-sig", "utf-16", "utf-16-be", "cp1252")),
        codecs.BOM_UTF16_BE + CLEAN.encode("utf-16-be"),
        CLEAN.replace("\n", "\r\n").encode(),
        CLEAN.replace("\n", "\r").encode(),
        CLEAN.upper().encode(),
    ],
    ids=range(9),
)
def test_encodings_line_ends_and_letter_case_change_nothing(load, data):
    assert load(data) == EXPECTED


@pytest.mark.parametrize(
    ("plain", "typed"),
    [
        ("112", "112.0"),
        ("112", '" 112 "'),
        ("seed = 3", "seed\u00a0=\u00a03.0"),
        ("-120.5", "\u2212120.5"),
        ("-120.5", '"\u2013120.5"'),
        ("4, ", '"QPSK", '),
        ("16,", "16QAM,"),
        ("16,", "'16-qam',"),
        ('"per-ru"', '" Per_RU "'),
        ('"per-ru"', "\u201cper-ru\u201d"),
        ('"equal-bit"', "Equal Bit"),
        ("noise_dbm", '" Noise dBm "'),
        ("[fronthaul]", "[ Fronthaul ]"),
    ],
)
def test_other_spellings_mean_the_same(load, plain, typed):
    assert load(CLEAN.replace(plain, typed)) == EXPECTED


def test_an_empty_file_is_the_defaults(load):
    assert load("") == Scenario()


def test_inline_tables_and_dotted_keys_are_read_as_toml_reads_them(load):
    assert load(tomli_w.dumps(tomllib.loads(CLEAN))) == EXPECTED
    assert load("run = { drops = 2 }\ndeployment . rus = 3").model_dump(exclude_defaults=True) == {
        "run": {"drops": 2},
        "deployment": {"rus": 3},
    }


def test_every_error_is_listed_once_with_its_line(load):
    text = """[deployment]
        antenas = 4
        noise_dbm = -129,2
        users = true
        modulations = [4, 32]
        [fronthaul]
        loss = [0, 0
        delay_ms = 1
        Delay_ms = 2
        budget = "auto"
        jitter_ms
        drops = 2
        [[events]]
        loss = 0.1
        [chanel]
        """
    expected = {
        2: "Did you mean deployment.antennas?",
        3: "decimal comma write a point, as in -129.2",
        4: "deployment.users is true. Give a whole number from 1 to 1024.",
        5: "has 32 as entry 2 of 2",
        7: "Close every quote and bracket",
        9: "fronthaul.delay_ms is repeated",
        10: "fronthaul.rate_mbps is not set",
        11: "neither a section nor a key",
        12: "Did you mean run.drops?",
        13: "events.0.at_s is missing",
        15: "Did you mean channel?",
    }
    for message, (line, words) in zip(errors(load, text), expected.items(), strict=True):
        assert f"s.toml, line {line}: " in message
        assert words in message


def test_a_refused_count_causes_no_second_error(load):
    assert len(errors(load, '[deployment]\nrus = "two"\nantennas = [4, 4]')) == 1


@pytest.mark.parametrize(
    ("data", "words"),
    [
        ("# mine\ndeployment:\n  rus: 3\n", 'line 2: "deployment:" looks like YAML'),
        ('{\n  "seed": 2\n}', "looks like JSON"),
        (b"PK\x03\x04\x00\x00abc", "not a text file"),
        ("#" * (LARGEST_FILE_BYTES + 1), "at most 256 kB"),
        ("seed = " + "[" * 5000 + "]" * 5000, "cannot be read"),
        ("seed =", "has no value"),
        ("deployment.noise_dbm = nan", "is NaN"),
        ("run = 3", "Put its keys under [run]"),
    ],
    ids=range(8),
)
def test_what_is_no_scenario_is_named(load, data, words):
    (message,) = errors(load, data)
    assert words in message


@given(st.integers(0, len(CLEAN)), st.integers(0, 9), st.text("[]{}=,.\"'\\\n#-0 aé", max_size=6))
def test_a_damaged_file_loads_or_is_refused_by_name(load, start, length, insert):
    try:
        outcome = load(CLEAN[:start] + insert + CLEAN[start + length :])
    except InputError as error:
        outcome = str(error)
    assert isinstance(outcome, Scenario) or "s.toml" in outcome


def test_a_first_line_with_an_equals_sign_does_not_condemn_the_file_as_yaml(tmp_path):
    (tmp_path / "s.toml").write_text("note: a = 1\n= 5\nseed = 3\n")
    settings, problems = read_document(tmp_path / "s.toml", "s.toml")
    assert [(setting.key, setting.value) for setting in settings] == [("seed", 3)]
    assert "looks like YAML" in problems[0].text
    assert problems[1].text.startswith('"= 5" is neither a section nor a key.')


def test_one_byte_past_the_limit_is_too_much(tmp_path, monkeypatch):
    monkeypatch.setattr("common.scenario.document.LARGEST_FILE_BYTES", 8)
    (tmp_path / "s.toml").write_text("seed = 34")
    with pytest.raises(InputError, match="A scenario file may have at most"):
        read_document(tmp_path / "s.toml", "s.toml")


def test_a_stray_zero_byte_does_not_make_a_text_utf_16():
    assert decode_text(b"seed = 3\0\0") == "seed = 3\0\0"
