"""The command that says what compression would save on a recording or a capture."""

import json
import logging
from contextlib import nullcontext
from pathlib import Path
from typing import Annotated

import typer

from common.errors import InputError
from fronthaul.cli.options import Out, Report

log = logging.getLogger(__name__)

MOST_BUDGET = 1e9
MOST_NOISE_DB = 1000


def compress(
    files: Annotated[
        list[Path],
        typer.Argument(
            metavar="FILE",
            help="A capture, SigMF, raw IQ, .npy or .mat. Or a file for each antenna, in order.",
        ),
    ],
    raw_format: Annotated[
        str | None, typer.Option("--format", metavar="NAME", help="Of raw IQ: cf32, ci16 or ci8.")
    ] = None,
    antennas: Annotated[
        int | None, typer.Option(metavar="N", help="How many take turns in one raw file.")
    ] = None,
    variable: Annotated[
        str | None, typer.Option(metavar="NAME", help="The array to read, of several in a file.")
    ] = None,
    width: Annotated[
        int | None, typer.Option(metavar="BITS", help="For packets that do not state their width.")
    ] = None,
    spacing_khz: Annotated[
        int | None,
        typer.Option(metavar="KHZ", help="A capture's subcarrier spacing, for its Mbit/s."),
    ] = None,
    noise_db: Annotated[
        float | None,
        typer.Option(metavar="DB", help="The power of a sample's noise, in place of an estimate."),
    ] = None,
    budget: Annotated[
        float | None,
        typer.Option(metavar="BITS", help="Also try these bits for one sample of all antennas."),
    ] = None,
    restored: Annotated[
        Path | None,
        typer.Option(
            metavar="FILE", help="A new file for the decoded samples, like the input or as .npy."
        ),
    ] = None,
    out: Out = None,
    report: Report = True,
) -> None:
    """Say what compression would save on a recording or a capture.

    \b
    Examples:
      fronthaul compress uplink.pcap
      fronthaul compress rx.bin --format ci16 --antennas 4 --budget 24 --restored decoded.bin
    """
    if budget is not None and not 0 < budget <= MOST_BUDGET:
        raise InputError(f"--budget is {budget:g}. Give the bits for one sample of all antennas.")
    if noise_db is not None and not abs(noise_db) <= MOST_NOISE_DB:
        raise InputError(f"--noise-db is {noise_db:g}. Give 10 log10 of the noise's power.")
    from fronthaul.recordings.captures.capture_source import CaptureSource
    from fronthaul.recordings.opening import ReadingOptions, open_source
    from fronthaul.recordings.restored_file import refuse_existing, restored_file
    from fronthaul.recordings.savings import measure_savings
    from fronthaul.recordings.savings_text import noise_warnings, savings_fields, savings_text
    from fronthaul.results.folders import check_unused, reserved_folder, write_files

    check_unused(out)
    refuse_existing([restored] if restored else [])
    source = open_source(files, ReadingOptions(raw_format, antennas, width, variable))
    if isinstance(source, CaptureSource):
        source.find_duration(spacing_khz)
    elif spacing_khz is not None:
        raise InputError(f"{source.name}: --spacing-khz is only for a capture. Leave it out.")
    for warning in source.warnings:
        log.warning("%s", warning)
    with reserved_folder(out, files[0].stem) as folder:
        with restored_file(source, restored) if restored else nullcontext() as write:
            savings = measure_savings(source, budget, noise_db, write)
        print(f"{savings_text(savings)}\n", flush=True)
        for warning in noise_warnings(savings):
            log.warning("%s", warning)
        write_files(folder, {"savings.json": json.dumps(savings_fields(savings), indent=1) + "\n"})
    if restored:
        print(f"Restored: {restored}")
    print(f"Results: {folder}", flush=True)
    if report:
        from fronthaul.report.savings_page import savings_page

        print(f"Report:  {savings_page(savings).write(folder, source.name)}")
