"""Completing a scenario from its channel file."""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace

from common.air.files.blocks import Blocks
from common.air.files.counts import ANTENNAS, RUS, USERS, as_read, contradictions, implied_keys
from common.air.files.file_set import pin_files
from common.air.files.level import measure_scale_db
from common.air.files.recording import Recording, open_recording
from common.errors import InputError
from common.scenario.conflicts import conflicts
from common.scenario.diagnostics import Diagnostic, listed, shown
from common.scenario.key_table import all_keys, expected
from common.scenario.settings import Settings

PATH = "channel.path"
SCALE = "channel.scale_db"
MEAN_SNR = "channel.mean_snr_db"
READ_WITH = {
    f"channel.{name}"
    for name in ("variable", "imaginary", "values", "axes", "draw_users", "subcarriers")
}
WAYS_OUT = {
    USERS: "Set channel.draw_users = true for each drop to draw deployment.users of them",
    ANTENNAS: "Set deployment.rus if they are those of several RUs side by side",
    RUS: "Save fewer RUs",
    "run.drops": "Set run.drops to replay a part",
    "run.prbs": "Remove channel.subcarriers",
}
"""What to do if a file gives one of these keys a value above its limit."""


def infer_from_file(settings: Settings) -> None:
    """Imply the keys that the file decides, then check the scenario and the file's values."""
    recording = None
    if settings.value(PATH) and settings.refused.isdisjoint(READ_WITH):
        with _errors_as_problems(settings):
            pin_files(settings.value(PATH))
            recording = open_recording(settings.draft())
    if recording is None:
        settings.check_without_counts()
        return
    implied = implied_keys(recording, {key: one.value for key, one in settings.valid.items()})
    if excesses := list(_excesses(recording, implied, settings)):
        settings.add(excesses)
        settings.check_without_counts()
        return
    settings.imply(implied, source=PATH)
    scenario = settings.draft()
    settings.add(contradictions(recording, scenario))
    settings.add(_with_origin(problem, recording, settings) for problem in conflicts(scenario))
    # The pass over the values comes last, since only a run within the limits can afford it.
    if not settings.problems:
        with _errors_as_problems(settings):
            _infer_scale(settings, measure_scale_db(Blocks(recording, scenario)))


def _excesses(
    recording: Recording, implied: dict[str, object], settings: Settings
) -> Iterator[Diagnostic]:
    for name, way_out in WAYS_OUT.items():
        key = all_keys()[name]
        if name in implied and name not in settings.valid and (fault := key.fault(implied[name])):
            yield Diagnostic(
                f"{name} {fault} by {recording.path} ({as_read(recording)}), but it must be "
                f"{expected(key.schema)}. {way_out}, or correct channel.axes.",
                ("channel.axes", PATH, name),
            )


def _with_origin(problem: Diagnostic, recording: Recording, settings: Settings) -> Diagnostic:
    """Says where a count came from that the user never gave."""
    inferred = settings.implied.keys() & problem.keys
    counts = [key for key in (RUS, ANTENNAS, USERS) if key in inferred]
    if not counts:
        return problem
    given = listed((f"{key} = {shown(settings.implied[key])}" for key in counts), "and")
    origin = f"{recording.path} ({as_read(recording)}) gives {given}."
    return replace(problem, text=f"{problem.text} {origin}")


def _infer_scale(settings: Settings, scale_db: float | None) -> None:
    if scale_db is None:
        return
    stated = settings.value(SCALE)
    if stated is not None and not math.isclose(stated, scale_db, abs_tol=1e-6):
        text = f"{SCALE} is {stated}, but {MEAN_SNR} needs {scale_db:.6f}. Remove one of them."
        settings.add([Diagnostic(text, (SCALE, MEAN_SNR))])
    settings.imply({SCALE: scale_db}, source=MEAN_SNR)


@contextmanager
def _errors_as_problems(settings: Settings) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        settings.add([Diagnostic(f"{PATH}: {error}", (PATH,))])
