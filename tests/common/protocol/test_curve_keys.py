import re

import pytest

from common.errors import InputError
from common.protocol.curve_keys import KeyAudit, key_pair, make_keys, public_key

DAMAGE = {
    "emptied": lambda text: "",
    "cut short": lambda text: text[:-12],
    "no value": lambda text: "public-key\nsecret-key\n",
    "not Z85": lambda text: text[:-12] + "~" + text[-11:],
    "overflowing": lambda text: text[:-7] + '#####"\n',
}


@pytest.fixture
def keys(tmp_path):
    assert make_keys(tmp_path, 2) == KeyAudit(made=["cu", "ru0", "ru1"])
    return tmp_path


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


def test_sound_keys_are_kept(keys):
    before = contents(keys)
    assert make_keys(keys, 2) == KeyAudit()
    assert contents(keys) == before
    assert len(before) == 6


@pytest.mark.parametrize("damage", [*DAMAGE, "deleted"])
def test_a_public_key_is_named_and_then_restored(keys, damage):
    path, expected = keys / "ru0.key", public_key(keys, "ru0")
    if damage == "deleted":
        path.unlink()
    else:
        path.write_text(DAMAGE[damage](path.read_text()))
    with pytest.raises(InputError, match=r"ru0\.key is (damaged|missing)"):
        public_key(keys, "ru0")
    assert make_keys(keys, 2) == KeyAudit(restored=[path])
    assert public_key(keys, "ru0") == expected


@pytest.mark.parametrize(
    "damage",
    [
        *DAMAGE.values(),
        lambda text: re.sub('secret-key = ".{10}', 'secret-key = "HelloWorld', text),
    ],
)
def test_a_damaged_secret_key_is_named_and_never_replaced(keys, damage):
    path = keys / "cu.key_secret"
    path.write_text(damage(path.read_text()))
    before = contents(keys)
    with pytest.raises(InputError, match=r"cu\.key_secret is damaged") as refusal:
        key_pair(keys, "cu")
    assert make_keys(keys, 3) == KeyAudit(made=["ru2"], problems=[str(refusal.value)])
    assert before.items() < contents(keys).items()


def test_a_secret_key_may_have_moved_to_its_host(keys):
    (keys / "ru1.key_secret").unlink()
    before = contents(keys)
    assert make_keys(keys, 2) == KeyAudit(absent=[keys / "ru1.key_secret"])
    assert contents(keys) == before


def test_the_command_fails_on_halves_of_two_pairs(keys, start):
    (keys / "ru1.key").write_bytes((keys / "ru0.key").read_bytes())
    node = start("keys", ".", "--rus", 2)
    assert node.status() == 2
    assert "ru1.key is not the public key of ru1.key_secret" in node.stderr
    assert "every key" not in node.stdout
