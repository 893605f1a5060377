"""Turns the project's plain docstrings into Markdown."""

import inspect
import re

_ARGUMENTS = re.compile(r"^(\w+(?:, \w+)*): ", re.MULTILINE)


def as_markdown(docstring: str) -> str:
    """Lines such as "budget: in bits" become a list, and an example becomes a block of code."""
    return "\n\n".join(map(_paragraph, inspect.cleandoc(docstring).split("\n\n")))


def as_line(text: str) -> str:
    """On one line, with no character outside backquotes left to be taken for markup."""
    parts = " ".join(text.split()).split("`")
    parts[::2] = [re.sub(r"([*<|])", r"\\\1", part) for part in parts[::2]]
    return "`".join(parts)


def _paragraph(text: str) -> str:
    if text.startswith(">>>"):
        return f"```pycon\n{text}\n```"
    prose, *described = _ARGUMENTS.split(text)
    entries = [
        f"- `{names.replace(', ', '`, `')}`: {as_line(meaning)}"
        for names, meaning in zip(described[::2], described[1::2], strict=True)
    ]
    return "\n\n".join(filter(None, [as_line(prose), "\n".join(entries)]))
