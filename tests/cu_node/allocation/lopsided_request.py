"""What a chooser is given, made by hand from reports in which nothing is equal."""

from dataclasses import replace

import numpy as np

from common.compression.streams import streams_of
from common.compression.transforms.designed import Designed
from common.compression.transforms.transform import Dimensions
from common.grids.grid import Grid
from common.grids.legendre import from_terms, unit_rows
from common.protocol.known_channel import tone_channel
from cu_node.allocation.baselines import rwf
from cu_node.allocation.problem import Problem, codec_of
from cu_node.allocation.row_choice import Request
from tests.lopsided import gaussian

GRID = Grid(slots=3, subband_prbs=(3, 2), steps=3)
UNCERTAINTY = np.array([[[0.1], [0.4]], [[0.7], [0.2]]])  # [ru, subband, 1]


def lopsided_reports(antennas=(3, 2), users=3, terms=1, frame=7):
    rng, reports = np.random.default_rng(4), {}
    for ru, count in enumerate(antennas):
        channel = gaussian(rng, terms, 2, count, users) * rng.uniform(0.5, 4, (2, 1, users))
        channel[1:] *= 0.2
        reports[ru] = tone_channel(frame, GRID, channel, UNCERTAINTY[ru])
    return reports


def problem_on(reports, **changes):
    """One pipe. A moving channel is sampled in each of its three slots."""

    def side_by_side(name):
        return np.hstack([getattr(report, name) for report in reports.values()])

    channels = [report.channel_polynomial(report.frame) for report in reports.values()]
    slots = 3 if max(map(len, channels)) > 1 else 1
    samples = np.concatenate([from_terms(one, slots) for one in channels], axis=2).swapaxes(0, 1)
    owners = np.repeat(list(reports), [one.shape[2] for one in channels])
    problem = Problem(
        rows=samples[:, slots // 2],
        powers=side_by_side("powers"),
        noise=side_by_side("noise"),
        owners=owners,
        groups=0 * owners,
        budgets=np.array([14.0]),
        subband_shares=GRID.subband_shares,
        modulations=np.resize([16, 256, 64], samples.shape[3]),
        weights=np.resize([1, 2, 1.2], samples.shape[3]),
        codec="entropy",
        sample_rows=samples if slots > 1 else None,
    )
    return replace(problem, **changes)


def lopsided_request(reports=None, kind=Designed, keys=None, **changes):
    """keys: the transform's. changes: to the problem."""
    reports = reports or lopsided_reports()
    problem = problem_on(reports, **changes)
    antennas, users = np.bincount(problem.owners).tolist(), len(problem.weights)
    sizes = Dimensions(GRID, antennas, users, array_rows=1, polarizations=1)
    transform = kind(kind.Keys(**keys or {}), codec_of(problem), sizes)
    moments = np.arange(1 if problem.sample_rows is None else 3)

    def mix(weights):
        mixed = dict(reports)
        mixing = np.zeros((2, len(moments), sum(antennas), max(antennas)), complex)
        for ru, data in weights.items():
            mixed[ru] = streams_of(reports[ru], transform.mixer(data, antennas[ru])(reports[ru]))
            rows = unit_rows(from_terms(mixed[ru].mixing, len(moments))).swapaxes(0, 1)
            first = sum(antennas[:ru])
            mixing[:, :, first : first + rows.shape[2], : antennas[ru]] = rows
        return problem_on(mixed, mixing=mixing, **changes)

    return Request(
        problem=problem,
        reports=reports,
        senders=np.ones((2, users), bool),
        transform=transform,
        allocator=rwf,
        previous=None,
        out_of_time=lambda: False,
        sample_points=(moments, np.arange(2)[:, None].repeat(len(moments), axis=1)),
        mix=mix,
        weights_must_follow=len(moments) > 1,
    )
