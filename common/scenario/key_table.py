"""Every key by its dotted name, with its declaration, and the words for what it takes."""

import re
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property, partial
from operator import attrgetter
from types import MappingProxyType
from typing import Any

from pydantic import ValidationError

from common.keys import Declaration, IdleTests, Role, Section
from common.resources.constant_tables import constant_table
from common.scenario.diagnostics import listed, nearest, shown
from common.scenario.draft import Draft
from common.scenario.sections import TDD_PATTERN, Compression, Event, Trunk
from common.stages import CHANNEL_MODELS, CODECS, TRANSFORMS, load_stage

Schema = dict[str, Any]
VARY = "sweep.vary"
OPTIONS = "compression.options"
TRUNKS = "fronthaul.trunks"
TABLE_LISTS: dict[str, type[Section]] = {TRUNKS: Trunk, "events": Event}
"""The lists of tables. A table's keys are named with its index, as in events.0.at_s."""
_IN_A_TABLE = re.compile(rf"({'|'.join(map(re.escape, TABLE_LISTS))})\.([0-9]+)(?:\.(.*))?")
STAGE_TABLES = {"codec": CODECS, "transform": TRANSFORMS}
SECTIONS: dict[str, type[Section]] = {
    name: type(field.default)
    for name, field in Draft.model_fields.items()
    if isinstance(field.default, Section)
} | TABLE_LISTS


@dataclass(frozen=True)
class Key:
    """One key: its dotted name, its section's model, its name there, and its JSON Schema."""

    dotted: str
    section: type[Section]
    name: str
    schema: Schema

    @cached_property
    def declared(self) -> Declaration:
        extras = self.section.model_fields[self.name].metadata
        return next((one for one in extras if isinstance(one, Declaration)), Declaration())

    @property
    def role(self) -> Role:
        return self.declared.role or self.section.role

    @cached_property
    def stages(self) -> dict[str, list[str]]:
        """For a stage's key: the key that chooses the stage, and the stages that have this one."""
        if self.section is not Compression:
            return {}
        having: dict[str, list[str]] = {}
        for chooser, table in STAGE_TABLES.items():
            for name in table:
                if self.name in load_stage(table, name).Keys.model_fields:
                    having.setdefault(chooser, []).append(name)
        return having

    @property
    def idle(self) -> IdleTests:
        """When it has no effect: under a stage that lacks it, and as declared."""
        tests: dict[str, Callable[[Any], object]] = {}
        for chooser, names in self.stages.items():
            if len(names) < len(STAGE_TABLES[chooser]):
                reason = f"unless compression.{chooser} is {listed(map(shown, names))}"
                tests[reason] = partial(self._is_lacking, chooser)
        return tests | dict(self.declared.idle)

    def _is_lacking(self, chooser: str, scenario: Draft) -> bool:
        return self.name not in getattr(scenario, chooser).Keys.model_fields

    def value_in(self, scenario: Draft) -> Any:
        return attrgetter(self.dotted)(scenario)

    def is_set_in(self, scenario: Draft) -> bool:
        """Whether it differs from its default."""
        return bool(self.value_in(scenario) != self.section.model_fields[self.name].default)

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


class OptionKey(Key):
    """One entry of `compression.options`."""

    def fault(self, value: object) -> str | None:
        option = self.dotted.rpartition(".")[2]
        return f"is {shown(value)}" if super().fault({option: value}) else None


@constant_table()
def all_keys() -> Mapping[str, Key]:
    """Every key by its dotted name. The keys of an event or a trunk appear without its index."""
    schema = Draft.model_json_schema()
    keys = {
        name: Key(name, Draft, name, each)
        for name, each in schema["properties"].items()
        if name not in SECTIONS
    }
    for prefix, section in SECTIONS.items():
        for name, each in schema["$defs"][section.__name__]["properties"].items():
            keys[f"{prefix}.{name}"] = Key(f"{prefix}.{name}", section, name, each)
    return MappingProxyType(keys)


def plain_keys() -> list[Key]:
    """All but the keys of an event or of a trunk."""
    return [key for key in all_keys().values() if key.section not in TABLE_LISTS.values()]


def table_of(dotted: str) -> str | None:
    """The event or the trunk that a name is of, such as events.0 for events.0.at_s."""
    found = _IN_A_TABLE.fullmatch(dotted)
    return f"{found[1]}.{found[2]}" if found else None


def header_of(section: str) -> str:
    """The line that begins a section in a scenario file."""
    return f"[[{section}]]" if section in TABLE_LISTS else f"[{section}]"


def refused_keys(model: str) -> list[Key]:
    """The keys that mean nothing under a channel model."""
    parts = {None, *load_stage(CHANNEL_MODELS, model).parts}
    return [key for key in plain_keys() if key.declared.part not in parts]


def idle_keys(scenario: Draft) -> Iterator[str]:
    """A warning for each key that is set, but that the other keys leave without effect."""
    for key in plain_keys():
        reasons = (reason for reason, test in key.idle.items() if test(scenario))
        if key.is_set_in(scenario) and (reason := next(reasons, None)):
            yield f"{key.dotted} has no effect {reason}."
    for index, trunk in enumerate(scenario.fronthaul.trunks):
        if trunk.budget is not None and scenario.codec.row_bits.fixed:
            budget = f"{TRUNKS}.{index}.budget"
            yield f"{budget} has no effect under BFP, if mantissa_bits is one number."
    last_s = scenario.length_s + scenario.deadline_s
    for index, event in enumerate(scenario.events):
        if event.at_s > last_s + 1e-9:
            yield (
                f"events.{index} has no effect at {event.at_s:g} s, because the run's last frame "
                f"is due by {last_s:.4g} s. Lower its at_s, or raise run.frames_per_drop."
            )


def find_key(dotted: str) -> Key | None:
    """The key that a name such as run.drops or events.0.at_s means."""
    for name in TABLE_LISTS:
        if dotted.startswith(f"{name}."):
            indexed = re.fullmatch(r"\.(?:0|[1-9][0-9]{0,5})\.(\w+)", dotted.removeprefix(name))
            return all_keys().get(f"{name}.{indexed[1]}") if indexed else None
    if re.fullmatch(rf"{OPTIONS}\.[^\W\d]\w*", dotted):
        kinds = [{"type": kind} for kind in ("number", "boolean", "string")]
        listing = {"type": "array", "items": {"anyOf": kinds}}
        return OptionKey(dotted, Compression, "options", {"anyOf": [*kinds, listing]})
    return all_keys().get(dotted)


def nearest_key(dotted: str) -> str:
    """The key that an unknown one was most likely meant to be."""
    for key in plain_keys():
        if key.declared.label == dotted.replace(".", " "):
            return key.dotted
    names, table = list(all_keys()), table_of(dotted)
    for listing in TABLE_LISTS:
        prefix = table if table and table.startswith(listing) else f"{listing}.0"
        names = [name.replace(f"{listing}.", f"{prefix}.") for name in names]
    section, _, leaf = dotted.rpartition(".")
    everywhere = {name.rpartition(".")[2]: name for name in reversed(names)}
    here = {name.rpartition(".")[2]: name for name in names if name.rpartition(".")[0] == section}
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
    if "$ref" in form:
        return "a table"
    if form.get("pattern") == TDD_PATTERN:
        return "a pattern of the letters D, S and U, with at least one U"
    if "pattern" in form:
        return "your own as module:name"
    if "anyOf" in form.get("additionalProperties", {}):
        return "a table of settings"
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
    if "maxLength" in form:
        return f"text of at most {form['maxLength']} characters"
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
