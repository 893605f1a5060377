"""What the designed transform may mix, and the rows from which its optimization starts.

The streams mix an RU's *inputs*. Those are its local MMSE estimates of the users if the channel
moves, and else the KLT's coefficients.
"""

from functools import cached_property

import numpy as np

from common.arrays import ComplexArray, FloatArray
from common.compression.transforms.designed import estimate_scales
from common.grids.legendre import combine
from common.qam import GAUSSIAN
from cu_node.allocation.problem import Solution, codec_of, ranks_of
from cu_node.allocation.rates import with_ceilings
from cu_node.allocation.row_ascent import Rows, SmoothModel, pruned
from cu_node.allocation.row_choice import Request, at_samples
from cu_node.allocation.utility import Utility

LEAST_BITS = 0.6
"""A stream with fewer real-valued bits than this is dropped."""
SURPLUS = 1.08
"""For a uniform error, L-BFGS gets this multiple of the budget, as it assumes a Gaussian error."""
SPARE_STREAMS = 3
"""Each RU starts with this many more streams than it would send under the KLT."""
_SATURATING_SINR_PER_POINT = 4
"""A QAM's rate has all but saturated at an SINR of this many times its order."""
_CLOSENESS_EXPONENT = 0.25
"""A stream's first bits are scaled by this power of how near its RU is to the user's best RU."""
_RIDGE = 1e-6
"""Keeps the inputs' covariance invertible, as an RU may have fewer antennas than estimates."""


class DesignSpace:
    def __init__(self, request: Request) -> None:
        self._request = request
        problem = with_ceilings(request.problem)
        self.on_estimates = request.weights_must_follow
        """Whether the inputs are the local MMSE estimates."""
        self._ranks = ranks_of(problem)
        channel = self._whitened_channel()
        self._covariance = channel @ channel.conj().mT + np.eye(channel.shape[3])
        codec = codec_of(problem)
        self.model = SmoothModel(
            problem=problem,
            utility=Utility.of(problem),
            channel=channel,
            inputs=self._estimates(channel) if self.on_estimates else self._coefficients(channel),
            groups=problem.groups[self._ranks == 0],
            budgets=problem.budgets * (SURPLUS if codec.uniform_error else 1),
            constant=codec.error_constant,
        )

    def klt_start(self, klt: Solution) -> Rows:
        """The rows that come nearest to the KLT's coefficients, with the KLT's bits."""
        return pruned(Rows(self._nearest(self._covariance), self._by_ru(klt.bits)), LEAST_BITS)

    def mmse_start(self, klt: Solution) -> Rows:
        """Each RU's local MMSE filters for the users it receives nearly the best.

        Users are ranked by their *closeness*: their SINR at this RU over their best at any RU.
        """
        gains = self._local_gains()
        sinr = gains / np.maximum(1 - gains, 1e-6)
        # A user whom no RU hears ranks last, so that it takes no other user's stream.
        closeness = sinr / (sinr.max(axis=1, keepdims=True) + 1e-12)
        ranks = np.argsort(np.argsort(-closeness, axis=2), axis=2)
        klt_streams = (self._by_ru(klt.bits) > 0).sum(axis=2)
        streams = np.minimum(klt_streams + SPARE_STREAMS, self._request.transform.most_streams)
        is_sent = (ranks < streams[..., None]) & (gains > 0)

        orders = self.model.problem.modulations
        saturation = np.where(orders == GAUSSIAN, np.inf, _SATURATING_SINR_PER_POINT * orders)
        bits = np.log2(1 + np.minimum(sinr, saturation)) * closeness**_CLOSENESS_EXPONENT
        return pruned(Rows(self.user_rows, bits * is_sent), 0)

    @cached_property
    def user_rows(self) -> ComplexArray:
        """The matrix that estimates each user, [subband, ru, user, input]."""
        channel = self.model.channel
        subbands, samples, rus, _, users = channel.shape
        if self.on_estimates:
            return np.tile(np.eye(users, dtype=complex), (subbands, rus, 1, 1))
        return self._nearest(channel[:, samples // 2, None].conj().mT)

    def _local_gains(self) -> FloatArray:
        """The fraction of each of `user_rows`' output that is its user: [subband, ru, user]."""
        rows = self.user_rows[:, None] @ self.model.inputs
        signals = np.abs(np.einsum("bsmkc,bsmck->bsmk", rows, self.model.channel)) ** 2
        powers = np.vecdot(rows, rows @ self._covariance).real
        return np.asarray(signals.mean(axis=1) / np.maximum(powers.mean(axis=1), 1e-300))

    def _nearest(self, correlation: ComplexArray) -> ComplexArray:
        """The matrix whose outputs have the least mean squared error from some signals.

        correlation: of those with the coefficients, [subband, sample, ru, signal, coefficient].
        Returns [subband, ru, signal, input].
        """
        inputs = self.model.inputs
        among_inputs = np.mean(inputs @ self._covariance @ inputs.conj().mT, axis=1)
        with_inputs = np.mean(correlation @ inputs.conj().mT, axis=1)
        ridge = _RIDGE * np.eye(among_inputs.shape[-1])
        return np.asarray(with_inputs @ np.linalg.inv(among_inputs + ridge))

    def _whitened_channel(self) -> ComplexArray:
        """The problem's rows in units of the noise, [subband, sample, ru, coefficient, user]."""
        problem, ranks = self._request.problem, self._ranks
        rows = problem.rows[:, None] if problem.sample_rows is None else problem.sample_rows
        subbands, samples, _, users = rows.shape
        rus = len(self._request.transform.most_streams)
        channel = np.zeros((subbands, samples, rus, ranks.max() + 1, users), complex)
        channel[:, :, problem.owners, ranks] = rows / np.sqrt(problem.noise)[:, None, :, None]
        return channel

    def _coefficients(self, channel: ComplexArray) -> ComplexArray:
        """The KLT's coefficients as inputs of unit power, [subband, 1, ru, input, coefficient]."""
        scales = self._by_ru(self._request.problem.powers**-0.5)
        return np.asarray(scales[:, None, :, :, None] * np.eye(channel.shape[3], dtype=complex))

    def _estimates(self, channel: ComplexArray) -> ComplexArray:
        """The local estimates as inputs of unit power, [subband, sample, ru, user, coefficient]."""
        inputs = np.zeros(channel.mT.shape, complex)
        for ru, report in self._request.reports.items():
            polynomial = combine(report.mixing_nodes[1], report.local_mmse)
            moments, tones = self._request.sample_points
            rows = at_samples(polynomial[:, tones.ravel()], report.grid, moments)
            inputs[:, :, ru, :, : rows.shape[3]] = rows * estimate_scales(report)[:, None, :, None]
        return inputs

    def _by_ru(self, values: FloatArray) -> FloatArray:
        """[subband, coefficient] to [subband, ru, coefficient], padded with zeros."""
        owners = self._request.problem.owners
        padded = np.zeros((len(values), owners.max() + 1, self._ranks.max() + 1))
        padded[:, owners, self._ranks] = values
        return padded
