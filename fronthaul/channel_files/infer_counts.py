"""Completing a scenario from its channel file."""

import math
from collections.abc import Iterator
from contextlib import contextmanager

from common.air.files.blocks import Blocks
from common.air.files.counts import contradictions, implied_keys
from common.air.files.level import measure_scale_db
from common.air.files.recording import open_recording
from common.errors import InputError
from common.scenario.conflicts import conflicts
from common.scenario.diagnostics import Diagnostic
from common.scenario.settings import Settings

PATH, SCALE, MEAN_SNR = "channel.path", "channel.scale_db", "channel.mean_snr_db"
READ_WITH = {"channel.variable", "channel.axes", "channel.subcarriers"}
COUNTS = ("deployment.rus", "deployment.antennas", "deployment.users")


def infer_from_file(settings: Settings) -> None:
    """Imply the keys that the file decides, then check the scenario and the file's values."""
    recording = None
    if settings.refused.isdisjoint(READ_WITH):
        with _recorded(settings):
            recording = open_recording(settings.draft())
    if recording is None:
        counts = {key for key in COUNTS if settings.value(key) is None}
        settings.add(p for p in conflicts(settings.draft()) if counts.isdisjoint(p.keys))
        return
    stated = {key: setting.value for key, setting in settings.valid.items()}
    settings.imply(implied_keys(recording, stated), source=PATH)
    scenario = settings.draft()
    settings.add([*contradictions(recording, scenario), *conflicts(scenario)])
    # The pass over the values comes last, since only a run within the limits can afford it.
    if not settings.problems:
        with _recorded(settings):
            _infer_scale(settings, measure_scale_db(Blocks(recording, scenario)))


def _infer_scale(settings: Settings, scale_db: float | None) -> None:
    if scale_db is None:
        return
    stated = settings.value(SCALE)
    if stated is not None and not math.isclose(stated, scale_db, abs_tol=1e-6):
        text = f"{SCALE} is {stated}, but {MEAN_SNR} needs {scale_db:.6f}. Remove one of them."
        settings.add([Diagnostic(text, (SCALE, MEAN_SNR))])
    settings.imply({SCALE: scale_db}, source=MEAN_SNR)


@contextmanager
def _recorded(settings: Settings) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        settings.add([Diagnostic(f"{PATH}: {error}", (PATH,))])
