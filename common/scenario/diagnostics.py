"""What is wrong with a scenario, and the words to say it in."""

import difflib
import json
from collections.abc import Callable, Iterable
from dataclasses import dataclass

LONGEST_QUOTE = 80


@dataclass(frozen=True)
class Diagnostic:
    """A cause and its way out. `keys` are the dotted keys involved, the most to blame first."""

    text: str
    keys: tuple[str, ...] = ()
    place: str | None = None


def shown(value: object) -> str:
    """A user's value as a scenario file would spell it, on one short line."""
    text = json.dumps(value, ensure_ascii=False, default=str, skipkeys=True)
    return text if len(text) <= LONGEST_QUOTE else f"{text[:LONGEST_QUOTE]}..."


def listed(words: Iterable[str], last: str = "or") -> str:
    *most, final = words
    return f"{', '.join(most)} {last} {final}" if most else final


def nearest(word: str, choices: Iterable[str], cutoff: float = 0.6) -> str | None:
    """The choice that `word` most resembles, whatever the letter case.

    A choice with the same letters in another order comes first, so "rwmf" is "rmwf" and not "rwf".
    """
    by_lower, typed = {choice.lower(): choice for choice in choices}, word.lower()[:LONGEST_QUOTE]
    shuffled = [choice for choice in by_lower if sorted(choice) == sorted(typed)]
    matches = difflib.get_close_matches(typed, shuffled, 1, cutoff)
    matches = matches or difflib.get_close_matches(typed, by_lower, 1, cutoff)
    return by_lower[matches[0]] if matches else None


def did_you_mean(
    word: str, choices: Iterable[str], show: Callable[[str], str] = str, cutoff: float = 0.6
) -> str:
    """A sentence that offers the nearest choice, with a space after it, or nothing."""
    guess = nearest(word, choices, cutoff)
    return f"Did you mean {show(guess)}? " if guess and guess != word else ""
