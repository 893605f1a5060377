"""Reading a scenario file one statement at a time, so that one bad line hides no other."""

import codecs
import re
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

from common.errors import InputError
from common.scenario.diagnostics import Diagnostic, shown
from common.scenario.key_table import TABLE_LISTS
from common.scenario.settings import Setting, flatten
from common.scenario.spelling import INVISIBLE, STRING, parse_value, plain_key

LARGEST_FILE_BYTES = 256 * 1024
HEADER = re.compile(r"\[([^\[\]=,]+)\]|\[\[([^\[\]=,]+)\]\]")
LEXEME = re.compile(rf"{STRING}|#.*|\n|[\[\]{{}}]")
NEW_STATEMENT = re.compile(r"[ \t]*(?:[\w.\"]+[ \t]*=|\[\[?[A-Za-z_.]+\]\]?[ \t]*(?:#|\n|$))")
YAML = re.compile(r"---|- |[\w\"' .-]+:(\s|$)")
TOML_FORM = "Write [section] on a line of its own, then one key = value a line."
MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}


def read_document(path: Path, name: str) -> tuple[list[Setting], list[Diagnostic]]:
    """A file's settings, and the problems of the lines that gave none."""
    settings: list[Setting] = []
    problems: list[Diagnostic] = []
    table, counts = "", dict.fromkeys(TABLE_LISTS, 0)
    for line, statement in _statements(_read_text(path, name)):
        place = f"{name}, line {line}"
        if header := HEADER.fullmatch(statement):
            table = plain_key(header[1] or header[2])
            if table in counts:
                counts[table] += 1
                table = f"{table}.{counts[table] - 1}"
            settings.append(Setting(table, {}, place))
            continue
        if language := _other_language(statement):
            text = f"{shown(statement)} looks like {language}, but a scenario is TOML. {TOML_FORM}"
            if not settings and "=" not in statement:
                raise InputError(f"{place}: {text}")
            problems.append(Diagnostic(text, (), place))
            continue
        left, equals, right = statement.partition("=")
        if not (equals and left.strip()):
            text = f"{shown(statement)} is neither a section nor a key. {TOML_FORM}"
            problems.append(Diagnostic(text, (), place))
            continue
        key = f"{table}.{plain_key(left)}".removeprefix(".")
        try:
            settings += flatten(key, parse_value(right), place)
        except ValueError:
            problems.append(Diagnostic(unreadable(key, right), (key,), place))
    return settings, problems


def unreadable(key: str, text: str) -> str:
    """The message for a value that `parse_value` refused."""
    name = shown(key).strip('"')
    if not text.strip():
        return f"{name} has no value. Give one after the = sign, or leave the key out."
    return (
        f"{name} is {shown(text.strip())}, which cannot be read. Close every quote and bracket, "
        "put commas between a list's entries, and write decimals with a point."
    )


def _other_language(statement: str) -> str | None:
    if re.match(r'\{|\[\s*\{|"[^"]*"\s*:', statement):
        return "JSON"
    return "YAML" if YAML.match(statement) else None


def _read_text(path: Path, name: str) -> str:
    try:
        with path.open("rb") as file:
            data = file.read(LARGEST_FILE_BYTES + 1)
    except OSError as error:
        raise InputError(f"{name}: {error.strerror}. Name a readable scenario file.") from None
    text = decode_text(data[:LARGEST_FILE_BYTES]).translate(INVISIBLE)
    if re.search(r"[\x00-\x08]", text):
        raise InputError(
            f"{name}: This is not a text file, and a scenario is TOML. If it holds channels, "
            "`fronthaul inspect` prints a scenario for it."
        )
    if len(data) > LARGEST_FILE_BYTES:
        raise InputError(
            f"{name}: A scenario file may have at most {LARGEST_FILE_BYTES // 1024} kB. "
            "Name only what differs from the defaults, and keep channels in a file of their own."
        )
    return text


def decode_text(data: bytes) -> str:
    """Text as any editor or spreadsheet saved it, with plain line endings."""
    # Some Windows programs end a file with Ctrl-Z.
    return re.sub(r"\r+\n?", "\n", _in_any_encoding(data).rstrip("\x1a"))


def _in_any_encoding(data: bytes) -> str:
    for mark, encoding in MARKS.items():
        if data.startswith(mark):
            return data.decode(encoding, errors="replace")
    for high_bytes, encoding in ((data[1::2], "utf-16-le"), (data[::2], "utf-16-be")):
        if high_bytes.count(0) > 0.8 * len(high_bytes):
            return data.decode(encoding, errors="replace")
    with suppress(UnicodeDecodeError):
        return data.decode("utf-8-sig")
    # Line by line, because a comment pasted from another editor leaves the rest in UTF-8.
    return "".join(map(_decode_line, data.removeprefix(codecs.BOM_UTF8).splitlines(keepends=True)))


def _decode_line(line: bytes) -> str:
    try:
        return line.decode()
    except UnicodeDecodeError:
        return line.decode("cp1252", errors="replace")


def _statements(text: str) -> Iterator[tuple[int, str]]:
    """Each header or assignment without its comments, and the line that it starts on."""
    text += "\n"
    pieces: list[str] = []
    line, depth, position = 1, 0, 0
    for lexeme in LEXEME.finditer(text):
        pieces += [text[position : lexeme.start()], "" if lexeme[0][0] == "#" else lexeme[0]]
        position = lexeme.end()
        depth += (lexeme[0] in "[{") - (lexeme[0] in "]}")
        ends = lexeme[0] == "\n" and (
            depth <= 0 or position == len(text) or NEW_STATEMENT.match(text, position)
        )
        if ends:
            statement = "".join(pieces)
            if statement.strip():
                yield line, statement.strip()
            line, depth, pieces = line + statement.count("\n"), 0, []
