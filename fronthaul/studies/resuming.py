"""How a study knows its own folder, so that it goes on from there however it was stopped."""

import hashlib
import json
import logging
from collections.abc import Iterator, Mapping
from contextlib import closing, contextmanager
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any

from common.errors import InputError
from common.option_files import names_file
from common.own_code import IN_MEMORY
from common.scenario.diagnostics import shown
from common.scenario.key_table import plain_keys
from common.scenario.model import Scenario
from fronthaul.results.folders import STUDY_HEAD, check_unused, checked_write, new_folder, read_head
from fronthaul.results.journal import Failure, FinishedDrops, Journal
from fronthaul.results.saved_result import RESULT_KINDS, kind_in
from fronthaul.results.sweep_result import Collector, varied_values
from fronthaul.studies.design import SETTINGS_OF, StudyDesign
from fronthaul.wording import json_value

log = logging.getLogger(__name__)

MOST_DIFFERENCES = 3

_RELEASED_ORDER = (
    "covariance", "forgetting", "transform", "streams", "rus_per_user",
    "codec", "mantissa_bits", "allocator", "receiver", "loading",
)  # fmt: skip
"""The order in which released folders hashed the keys under [compression]. Never change it."""
_RELEASED_VERSION = "0.1.0"
"""Released folders hashed the package's version, which was always this. Never change it."""


@dataclass(frozen=True)
class Study:
    """All that decides the results of a sweep, a comparison or a plan."""

    kind: str  # one of RESULT_KINDS
    design: StudyDesign
    options: Mapping[str, object] = field(default_factory=dict)
    """Whatever else the user chose, by the name that the user knows."""

    @cached_property
    def identity(self) -> str:
        """A hash of the study, then one of parts of each channel file."""
        design = self.design
        facts = [
            design.points,
            [_without_new_defaults(scenario) for scenario in design.scenarios],
            [version[:2] for files in design.files for version in files.versions],
            [code.version for code in design.own_code.values()],
            _RELEASED_VERSION,
        ]
        facts += [
            hashlib.sha256(one.rows.tobytes()).hexdigest() for one in design.grants.values() if one
        ]
        if self.kind != "sweep":
            facts += [self.kind, dict(self.options)]
        return " ".join([digest_of(facts), *(files.sample_digest() for files in design.files)])

    def is_complete_in(self, folder: Path | None) -> bool:
        """Whether a folder has all of its results. One that holds anything else is refused."""
        if folder is None or self._status_in(folder) != "complete":
            return False
        if not self._has_same_results(self._head_in(folder)):
            log.warning(
                "Another release ran the %s in %s, and this one's may differ.", self.kind, folder
            )
        return True

    def open_folder(self, out: Path | None, name: str) -> tuple[Path, bool]:
        """Its folder, and whether it had begun there.

        Without `out`, that is its unfinished folder under runs/, or else a new one of that `name`.
        """
        folder = out or self._find_unfinished()
        if folder is None or self._status_in(folder) is None:
            return new_folder(folder, name), False
        return folder, True

    def saved_versions(self, folder: Path) -> dict[str, str | int]:
        return dict(self._head_in(folder).get("versions", {}))

    def versions_in(self, folder: Path) -> dict[str, str | int]:
        """The versions to save when it runs in a folder, with any other that began it there."""
        versions, saved = self.design.versions, self.saved_versions(folder)
        first = saved.get("begun_by") or saved.get("fronthaul")
        if first is None or first == versions["fronthaul"]:
            return versions
        log.warning("Version %s of fronthaul began this %s.", first, self.kind)
        return versions | {"begun_by": first}

    def log_stop(self, folder: Path) -> None:
        has_changed = any(files.changed() for files in self.design.files)
        if has_changed or IN_MEMORY in self.design.versions.values():
            log.info("Stopped. %s keeps what is done.", folder)
        else:
            log.info("Stopped. The same command goes on from what %s holds.", folder)

    @property
    def _head_name(self) -> str:
        return RESULT_KINDS["sweep"].marker if self.kind == "sweep" else STUDY_HEAD

    def _head_in(self, folder: Path) -> dict[str, Any]:
        return read_head(folder / self._head_name)

    def _status_in(self, folder: Path) -> str | None:
        """Its status in a folder, or None if that is unused. Any other folder is refused."""
        head = self._head_in(folder)
        # Only a sweep's head does not state its kind.
        if not head or head.get("kind", "sweep") != self.kind:
            if (other := kind_in(folder)) not in (None, self.kind):
                raise InputError(
                    f"{folder} already exists, and holds a {other}, not a {self.kind}. "
                    "Name a new --out."
                )
            check_unused(folder)
            return None
        if not self._is_same(head):
            differences = " ".join(self._differences(head)[:MOST_DIFFERENCES])
            raise InputError(
                f"{folder} already exists and holds a different {self.kind}, which is not "
                f"overwritten. {differences} Name a new --out."
            )
        if head.get("status") != "complete" and not self._has_same_results(head):
            raise InputError(
                f"Another release began the {self.kind} in {folder}, and its results may differ "
                "from this one's. Finish it with that release, or name a new --out to run it again."
            )
        return str(head.get("status"))

    def _is_same(self, head: dict[str, Any]) -> bool:
        """Format 1 began with the first hash alone."""
        is_same = head.get("identity") in (self.identity, self.identity.split()[0])
        return is_same and not any(self._has_other_settings(head, n) for n in self.design.own_code)

    def _has_other_settings(self, head: dict[str, Any], name: str) -> bool:
        """Of a user's stage. Released folders did not record them."""
        saved = head.get("versions", {}).get(f"{SETTINGS_OF}{name}")
        return saved not in (None, self.design.versions.get(f"{SETTINGS_OF}{name}"))

    def _has_same_results(self, head: dict[str, Any]) -> bool:
        """Whether the release that wrote a head gives the same results as this one."""
        saved, present = head.get("versions", {}), self.design.versions
        return all(saved.get(name) == present[name] for name in ("protocol", "same_results_since"))

    def _differences(self, head: dict[str, Any]) -> list[str]:
        """In what a folder's study differs from this one, as sentences."""
        design = self.design
        found = _changed_values(head.get("options", {}), self.options)
        found += _changed_values(head.get("scenario", {}), design.base.model_dump(mode="json"))
        if self.kind == "sweep" and head.get("vary") != _as_json(varied_values(design.points)):
            found.append("It varies other keys or values.")
        for name in design.own_code:
            saved, present = head.get("versions", {}).get(name), design.versions.get(name)
            if saved == present == IN_MEMORY:
                found.append(f"{name} is defined in memory, so nothing shows that it is the same.")
            elif saved not in (None, present) and names_file(name):
                found.append(f"The file {name}, which an option names, has changed.")
            elif saved not in (None, present):
                found.append(f"The code of your own stages has changed, in the file of {name}.")
            elif self._has_other_settings(head, name):
                found.append(f"A class attribute or a global of {name} has changed.")
        return found or ["Its channel file, its grants or its points have changed."]

    def _find_unfinished(self) -> Path | None:
        """The newest folder under runs/ in which it has stopped short."""
        for path in sorted(Path("runs").glob(f"*/{self._head_name}"), reverse=True):
            head = read_head(path)
            is_unfinished = head.get("status") != "complete"
            if self._is_same(head) and is_unfinished and self._has_same_results(head):
                return path.parent
        return None


@contextmanager
def journaling(collector: Collector, path: Path) -> Iterator[None]:
    """The collector starts with what the journal at `path` holds, and appends what is added."""

    def record(outcome: FinishedDrops | Failure) -> None:
        with checked_write(path.parent):
            journal.append(outcome)

    with open_journal(path) as journal:
        with checked_write(path.parent):
            collector.replay(journal)
        collector.observers.append(record)
        yield


def open_journal(path: Path) -> closing[Journal]:
    """For writing, which locks it."""
    with checked_write(path.parent):
        return closing(Journal(path, writing=True))


def digest_of(facts: object) -> str:
    return hashlib.sha256(json.dumps(facts, default=json_value).encode()).hexdigest()


def _without_new_defaults(scenario: Scenario) -> dict[str, Any]:
    """So that a folder keeps its identity when a release adds keys or reorders them."""
    keys = scenario.model_dump(mode="json")
    keys["compression"] = dict.fromkeys(_RELEASED_ORDER) | keys["compression"]
    for key in plain_keys():
        if key.declared.release > 1 and not key.is_set_in(scenario):
            del keys[key.dotted.partition(".")[0]][key.name]
    for event in keys["events"]:
        for name in ("load", "trunk"):
            if event[name] is None:
                del event[name]
    return {section: value for section, value in keys.items() if value != {}}


def _changed_values(
    saved: Mapping[str, Any], present: Mapping[str, Any], section: str = ""
) -> list[str]:
    """A sentence for each key whose value differs. One that an older head lacks is passed over."""
    found = []
    for name, value in _as_json(present).items():
        there = saved.get(name, value)
        if not section and isinstance(there, dict) and isinstance(value, dict):
            found += _changed_values(there, value, f"{name}.")
        elif there != value:
            found.append(
                f"It has {section}{name} = {shown(there)}, and this one has {shown(value)}."
            )
    return found


def _as_json(value: object) -> Any:
    """A value as it would be read back from a head."""
    return json.loads(json.dumps(value, default=json_value))
