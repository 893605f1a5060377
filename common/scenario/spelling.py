"""Normalizes the many ways in which people type a key or a value."""

import json
import re
import tomllib
import unicodedata
from contextlib import suppress
from os import PathLike, fspath
from typing import Any

import numpy as np

from common.option_files import name_for_array
from common.own_code import STAGES, is_stage, name_for
from common.scenario.key_table import Key, Schema, choices, forms
from common.stages import ALLOCATORS

DASHES = dict.fromkeys(map(ord, "\u2010\u2011\u2012\u2013\u2014\u2212"), "-")
INVISIBLE = dict.fromkeys(map(ord, "\u200b\u200e\u200f\u2060\ufeff"))
CURLY_QUOTES = "\u201c\u201d\u201e\u2018\u2019"
STRING = (
    r'"""[\s\S]*?"""|\'\'\'[\s\S]*?\'\'\'|"(?:[^"\\\n]|\\.)*"|\'[^\'\n]*\''
    r"|[\u201c\u201e][^\u201c\u201d\n]*[\u201c\u201d]|\u2018[^\u2019\n]*\u2019"
)
TOKEN = re.compile(rf"(?P<string>{STRING})|(?P<space>\s+)|(?P<word>[^\[\]{{}},=\n]+)")
BACKSLASH = re.compile(r'(\\[\\"]|\\u[0-9A-Fa-f]{4}|\\U[0-9A-Fa-f]{8})|\\')


def plain_key(text: object) -> str:
    """A dotted key in lower case, without quotes or stray spaces."""
    parts = _plain(str(text)).split(".")
    return ".".join(re.sub(r"[\s-]+", "_", part.strip(f" \t\"'{CURLY_QUOTES}")) for part in parts)


def parse_value(text: str) -> object:
    """A TOML value, in which words need no quotes and a backslash is a backslash.

    Raises ValueError if a quote or a bracket is left open, or a list is malformed.
    """
    text = text.translate(INVISIBLE).strip()
    if not text:
        raise ValueError("no value")
    if text[0] not in f"[{{\"'{CURLY_QUOTES}":
        return _word(text)
    try:
        return tomllib.loads(f"value = {TOKEN.sub(_as_toml, text)}")["value"]
    except RecursionError:
        raise ValueError("too many brackets") from None


def _as_toml(token: re.Match[str]) -> str:
    if word := token["word"]:
        if word[0] in f"\"'{CURLY_QUOTES}":
            raise ValueError("a quote is left open")
        value = _word(word.strip())
        if isinstance(value, str):
            return json.dumps(value, ensure_ascii=False)
        return str(value).lower()
    if (string := token["string"]) is None:
        return " " if token["space"] else token[0]
    if string[0] in CURLY_QUOTES:
        return json.dumps(string[1:-1], ensure_ascii=False)
    # In a Windows path such as "data\new.mat", \n is no line break.
    return BACKSLASH.sub(lambda match: match[1] or r"\\", string) if string[0] == '"' else string


def tidy(value: object, key: Key) -> object:
    """`value` as the key's model wants it, if it plainly means that. Otherwise unchanged."""
    if key.name in STAGES and is_stage(value):
        return name_for(value)
    if key.name == "options":
        return _option(value)
    if key.name == "allocator" and isinstance(value, str):
        return _choice(value, list(ALLOCATORS)) or value.strip()
    if key.name == "tdd" and isinstance(value, str):
        return "".join(value.split()).upper()
    if key.name == "axes" and isinstance(value, list | tuple):
        value = ",".join(map(str, value))
    if key.name == "axes" and isinstance(value, str):
        return ",".join(re.findall(r"[^\s,;\[\]]+", _plain(value).replace("_", "-")))
    return _tidy(value, key.schema)


def _option(value: object) -> object:
    if isinstance(value, np.ndarray) and value.ndim and value.dtype.kind in "biufc":
        return name_for_array(value)
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist()
    return fspath(value) if isinstance(value, PathLike) else value


def _tidy(value: object, schema: Schema) -> object:
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    arrays = [form for form in forms(schema) if form.get("type") == "array"]
    if isinstance(value, list | tuple | range) and arrays:
        entry = arrays[0].get("items") or arrays[0]["prefixItems"][0]
        return [_tidy(item, entry) for item in value]
    if isinstance(value, PathLike):
        value = fspath(value)
    if isinstance(value, str):
        value = _meaning(value, schema)
    if isinstance(value, float) and value.is_integer() and abs(value) < 2**53:
        value = int(value)
    only_lists = arrays == forms(schema) and "items" in arrays[0]
    return _tidy([value], schema) if only_lists and value is not None else value


def _meaning(text: str, schema: Schema) -> object:
    if forms(schema)[0].get("type") == "string" and not choices(schema):
        return text.strip()
    if is_unset_word(text) and schema.get("default", "") is None:
        return None
    if 4 in choices(schema) and (order := parse_qam_order(text)):
        return order
    return _choice(text, choices(schema)) or _word(text.strip())


def is_unset_word(text: str) -> bool:
    return _plain(text) in ("none", "unset")


def parse_qam_order(text: str) -> int | None:
    """The order that a name such as 16QAM, qam-16 or QPSK gives."""
    qam = re.fullmatch(r"(\d{1,9})[ _-]?qam|qam[ _-]?(\d{1,9})|qpsk", _plain(text))
    return int(qam[1] or qam[2] or 4) if qam else None


def _choice(text: str, options: list[Any]) -> object:
    letters = re.sub(r"[\s_-]", "", _plain(text))
    return next((option for option in options if str(option).replace("-", "") == letters), None)


def _word(text: str) -> object:
    plain = _plain(text)
    if plain in ("true", "false"):
        return plain == "true"
    for parse in (int, float, lambda digits: int(digits, 0)):
        with suppress(ValueError):
            return parse(re.sub(r"^- ", "-", plain))
    return text


def _plain(text: str) -> str:
    spaced = "".join(" " if unicodedata.category(letter) == "Zs" else letter for letter in text)
    return spaced.translate(DASHES | INVISIBLE).strip().lower()
