"""The table of dotted keys, drawn from the models: what each takes, and how to say so."""

import re
from dataclasses import dataclass
from functools import cache
from typing import Any

from pydantic import ValidationError

from common.scenario.diagnostics import listed, nearest, shown
from common.scenario.model import Scenario
from common.scenario.sections import Event, Section

Schema = dict[str, Any]
VARY = "sweep.vary"
SECTIONS: dict[str, type[Section]] = {
    name: Event if name == "events" else type(field.default)
    for name, field in Scenario.model_fields.items()
    if name == "events" or isinstance(field.default, Section)
}


@dataclass(frozen=True)
class Key:
    """One key: its section's model, its name there, and its JSON Schema."""

    section: type[Section]
    name: str
    schema: Schema

    def fault(self, value: object) -> str | None:
        """What is wrong with `value`, to follow the key's name in a sentence."""
        try:
            self.section.model_validate({self.name: value})
        except ValidationError as error:
            places = [item["loc"] for item in error.errors() if item["loc"][:1] == (self.name,)]
            entries = [part for place in places for part in place if isinstance(part, int)]
            if entries and isinstance(value, list):
                return f"has {shown(value[entries[0]])} as entry {entries[0] + 1} of {len(value)}"
            if places:
                return f"is {shown(value)}"
        return None


@cache
def all_keys() -> dict[str, Key]:
    """Every key by its dotted name. An event's keys appear without the event's index."""
    schema = Scenario.model_json_schema()
    keys = {
        name: Key(Scenario, name, each)
        for name, each in schema["properties"].items()
        if name not in SECTIONS
    }
    for prefix, section in SECTIONS.items():
        for name, each in schema["$defs"][section.__name__]["properties"].items():
            keys[f"{prefix}.{name}"] = Key(section, name, each)
    return keys


def find_key(dotted: str) -> Key | None:
    """The key that a name such as run.drops or events.0.at_s means."""
    if dotted.startswith("events."):
        event = re.fullmatch(r"events\.(?:0|[1-9][0-9]{0,5})\.(\w+)", dotted)
        return all_keys().get(f"events.{event[1]}") if event else None
    return all_keys().get(dotted)


def nearest_key(dotted: str) -> str:
    """The key that an unknown one was most likely meant to be."""
    event = re.match(r"events\.[0-9]+\.", dotted)
    prefix = event[0] if event else "events.0."
    names = [key.replace("events.", prefix) for key in all_keys()]
    section, _, leaf = dotted.rpartition(".")
    everywhere = {name.rpartition(".")[2]: name for name in reversed(names)}
    here = {name.rpartition(".")[2]: name for name in names if name.startswith(f"{section}.")}
    for leaves, cutoff in ((here, 0.8), (everywhere, 0.8), (here, 0.5)):
        if match := nearest(leaf, leaves, cutoff):
            return leaves[match]
    extended = [name for known, name in (here or everywhere).items() if leaf and leaf in known]
    return extended[0] if extended else str(nearest(dotted, names, cutoff=0))


def forms(schema: Schema) -> list[Schema]:
    """The alternatives that a key takes, leaving out that of being unset."""
    return [form for form in schema.get("anyOf", [schema]) if form.get("type") != "null"]


def choices(schema: Schema) -> list[Any]:
    """The fixed values among a key's alternatives."""
    fixed = (form.get("enum", [form["const"]] if "const" in form else []) for form in forms(schema))
    return [choice for some in fixed for choice in some]


def expected(schema: Schema) -> str:
    """What a key takes, in words."""
    words: list[str] = []
    for form in forms(schema):
        repeats = "items" in form and words and expected(form["items"]) == words[-1]
        words.append("a list of such" if repeats else _form_in_words(form))
    return ", or ".join(words)


def _form_in_words(form: Schema) -> str:
    if fixed := choices(form):
        return listed(map(shown, fixed))
    if "prefixItems" in form:
        return f"[x, y], with x and y each {expected(form['prefixItems'][0])}"
    if "items" in form:
        return f"a list, each entry {expected(form['items'])}"
    nouns = {
        "integer": "a whole number",
        "number": "a number",
        "string": "text",
        "boolean": "true or false",
        "object": "a table of keys, each with a list of values",
    }
    return f"{nouns[form['type']]} {_range_in_words(form)}".strip()


def _range_in_words(form: Schema) -> str:
    if "minimum" in form and "maximum" in form:
        return f"from {_number(form['minimum'])} to {_number(form['maximum'])}"
    bounds = {
        "minimum": "of at least",
        "exclusiveMinimum": "above",
        "maximum": "at most",
        "exclusiveMaximum": "below",
    }
    return " and ".join(f"{word} {_number(form[at])}" for at, word in bounds.items() if at in form)


def _number(bound: float) -> str:
    return str(bound).removesuffix(".0")
