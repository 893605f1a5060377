"""Runs a user's codec as one of ours: it scales the rows, frames the bytes and models the error.

A payload holds the user's bytes for each subband that has rows. All but the last part start with
their length.
"""

import copy
import inspect
import json
import struct
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from itertools import accumulate
from typing import Any, Self, cast

import numpy as np

from common.arrays import ComplexArray, FloatArray, Tile, Tiles
from common.compression.band import MAX_BITS, Band, Decoded
from common.compression.codecs.codec import Codec
from common.compression.codecs.row_bits import ListedBits
from common.compression.codecs.user_codec import UserCodec
from common.compression.input_shape import Inputs
from common.compression.ranges import FixedRanges
from common.context import Context, SubbandContexts
from common.errors import InputError, PeerError
from common.own_calls import CONTEXT, asks_for_context, checked_complex, options_for, wrong_answer
from common.own_code import LoadedCode, calling, is_loaded, own
from common.qam import GAUSSIAN

_ENDS = ("encode", "decode")
LENGTH = struct.Struct(">I")
MOST_BYTES_PER_SAMPLE = 20
"""More than a complex sample takes in double precision."""
TRIAL_SHAPE = (2, 16_800)
"""The Gaussian samples on which the error is measured at each level, to about 0.03 dB."""
_LEAST_ERROR = 1e-14
"""A lossless codec is given this error variance, so that the allocator can divide by it."""
_LEAST_GAIN = 1e-6
"""A codec whose output ignores its input is given this gain, for the same reason."""


@dataclass(frozen=True)
class _UnitPowerRanges(FixedRanges):
    """Ranges of `nominal` sigmas of each input itself, whatever power was reported."""

    def loadings(self, inputs: Inputs, powers: FloatArray, bits: FloatArray) -> FloatArray:
        sigmas = np.sqrt(inputs.variances / powers)[:, None]
        return np.asarray(sigmas * np.full(bits.shape, self.nominal))

    def range_powers(
        self, inputs: Inputs, powers: FloatArray, bits: FloatArray, loadings: FloatArray
    ) -> FloatArray:
        return np.asarray(inputs.variances * (self.nominal / loadings) ** 2)


class OwnCodec(Codec):
    class Keys(Codec.Keys):
        options: dict[str, Any] | None = None
        users: int = 0
        """The scenario's, for the context of the trials."""
        antennas: int = TRIAL_SHAPE[0]
        """The fewest that an RU has, likewise."""

    uniform_error = False
    most_bytes_per_sample = MOST_BYTES_PER_SAMPLE
    ranges = _UnitPowerRanges()

    def __init__(self, name: str, keys: Keys) -> None:
        super().__init__(keys)
        self.label, self._keys = name, keys
        self._contexts: SubbandContexts | None = None
        self.row_bits = ListedBits(self._ends.levels if is_loaded(name) else UserCodec.levels)

    @cached_property
    def _ends(self) -> "_Ends":
        loaded, keys = own("codec", self.label), json.dumps(self._keys.model_dump(), sort_keys=True)
        if keys not in loaded.prepared:
            loaded.prepared[keys] = _Ends(loaded, self.label, self._keys)
        return cast(_Ends, loaded.prepared[keys])

    def in_context(self, contexts: SubbandContexts) -> Self:
        for_frame = copy.copy(self)
        for_frame._contexts = contexts
        return for_frame

    def _context(self, subband: int, band: Band) -> Context:
        if self._contexts is None:  # The samples are a recording's, or of parallel channels.
            return replace(self._ends.trial_context(), rows=np.arange(len(band.bits)))
        return self._contexts(subband)

    def takes(self, bits: FloatArray) -> bool:
        return bool(np.isclose(bits[:, None], self.row_bits.levels).any(axis=1).all())

    def unspent(self, budget: float, rows: int, subbands: int) -> str | None:
        most = self.row_bits.levels[-1] * rows
        if budget <= most:
            return None
        return f"but under this codec its {rows} rows can use only {most:g}, so the rest is unused"

    def error_scales(self, powers: FloatArray, variances: FloatArray) -> FloatArray:
        gains, errors = self._ends.gains_and_errors
        # The lowest levels are far from any smooth law, and the highest may reach a floor.
        typical = np.percentile(errors / gains**2 * np.exp2(self.row_bits.levels[1:]), 25)
        return np.asarray(typical * variances)

    def errors(
        self, inputs: Inputs, powers: FloatArray, bits: FloatArray, loadings: FloatArray
    ) -> tuple[FloatArray, FloatArray]:
        gains, errors = self._ends.gains_and_errors
        at = np.maximum(np.searchsorted(self.row_bits.levels[1:], bits + 1e-4) - 1, 0)
        return gains[at], errors[at] * powers[:, None] * (loadings / self.ranges.nominal) ** 2

    def encode(self, tiles: Tiles, bands: Sequence[Band], dither_key: int) -> bytes:
        parts = []
        for number, end in enumerate(accumulate(band.prbs for band in bands)):
            if len((band := bands[number]).bits):
                scaled = [tiles(prb) / self._sigmas(band) for prb in range(end - band.prbs, end)]
                samples = np.moveaxis(np.array(scaled), 2, 0).reshape(len(band.bits), -1)
                seed, context = _seed(dither_key, number), partial(self._context, number, band)
                parts.append(self._ends.encode(samples, band.bits, seed, context))
        return b"".join([*(LENGTH.pack(len(part)) + part for part in parts[:-1]), *parts[-1:]])

    def decode(self, payload: bytes, bands: Sequence[Band], dither_key: int) -> Decoded:
        parts = iter(_split(payload, sum(len(band.bits) > 0 for band in bands)))
        by_prb: list[Tile] = []
        for number, band in enumerate(bands):
            shape = len(band.bits), band.prbs, len(band.powers), band.step_res
            samples = np.zeros(shape, complex)
            if len(band.bits):
                seed, context = _seed(dither_key, number), partial(self._context, number, band)
                samples = self._ends.decode(next(parts), band.bits, samples[0].size, seed, context)
            scaled = np.moveaxis(samples.reshape(shape), 0, 2) * self._sigmas(band)
            by_prb += list(np.ascontiguousarray(scaled, np.complex64))
        return Decoded(by_prb.__getitem__, None)

    def _sigmas(self, band: Band) -> FloatArray:
        """Each row's RMS amplitude, [step, row, 1]."""
        return np.asarray(band.ranges * np.sqrt(2) / self.ranges.nominal)[..., None]


def _seed(dither_key: int, subband: int) -> list[int]:
    return [dither_key % 2**64, subband]


def _split(payload: bytes, count: int) -> list[bytes]:
    parts, start = [], 0
    for _ in range(count - 1):
        length = int.from_bytes(payload[start : (start := start + LENGTH.size)])
        parts.append(payload[start : (start := start + length)])
    if start > len(payload):
        raise PeerError("payload that is shorter than its subbands")
    return [*parts, payload[start:]]


class _Ends:
    """A user's encoder and decoder, as separate objects. Nothing that they return is trusted."""

    def __init__(self, loaded: LoadedCode, name: str, keys: OwnCodec.Keys) -> None:
        self._kind: Any = loaded.code if inspect.isclass(loaded.code) else type(loaded.code)
        if UserCodec not in self._kind.__mro__:
            raise InputError(f"codec {name} is not a class that extends fronthaul.Codec.")
        # `loaded` holds this object, so a reference to it would make a cycle.
        self._code, self._watch = loaded.code, loaded.watch
        self._name, self._keys = name, keys
        self._asking = {end for end in _ENDS if asks_for_context(getattr(self._kind, end))}
        settings = options_for(loaded.code, "codec", keys.options)
        with calling("codec", name):
            self._encoder, self._decoder = (self._build(settings) for _ in _ENDS)
            self.levels = levels = np.unique(np.array(self._encoder.levels, float))
        if not (len(levels) and levels[0] > 0 and levels[-1] <= MAX_BITS):
            raise InputError(f"codec {name}: its levels must be bits above 0 and up to {MAX_BITS}.")

    def trial_context(self) -> Context:
        """For the Gaussian samples on which the error is measured."""
        rows = np.arange(TRIAL_SHAPE[0]) % self._keys.antennas
        return Context(modulations=np.full(self._keys.users, GAUSSIAN), ru=0, subband=0, rows=rows)

    def encode(
        self,
        samples: ComplexArray,
        bits: FloatArray,
        seed: list[int],
        context: Callable[[], Context] | None = None,
    ) -> bytes:
        arguments = np.array(samples, np.complex128), self._exact(bits), np.random.default_rng(seed)
        payload = self._call(self._encoder, "encode", arguments, context)
        if not isinstance(payload, bytes | bytearray):
            fault = f"returned {type(payload).__name__}. Return bytes, as array.tobytes() does."
        elif len(payload) > MOST_BYTES_PER_SAMPLE * samples.size:
            fault = f"returned {len(payload)} bytes, over {MOST_BYTES_PER_SAMPLE} for each sample."
        else:
            return bytes(payload)
        raise wrong_answer("codec", self._name, self._kind.encode, fault)

    def decode(
        self,
        payload: bytes,
        bits: FloatArray,
        count: int,
        seed: list[int],
        context: Callable[[], Context] | None = None,
    ) -> ComplexArray:
        arguments = bytes(payload), self._exact(bits), count, np.random.default_rng(seed)
        samples = self._call(self._decoder, "decode", arguments, context)
        shape = len(bits), count
        return checked_complex("codec", self._name, self._kind.decode, samples, shape, "row, count")

    @cached_property
    def gains_and_errors(self) -> FloatArray:
        """At each level, the gain on a Gaussian input and the variance of the rest: [2, level]."""
        self._check_independence()
        return np.transpose([self._stated(bits) or self._measured(bits) for bits in self.levels])

    def _call(
        self,
        end: Any,
        method: str,
        arguments: Sequence[object],
        context: Callable[[], Context] | None,
    ) -> object:
        """On a copy of the object, so that no call leaves an attribute for the next."""
        asked = {CONTEXT: (context or self.trial_context)()} if method in self._asking else {}
        end = copy.copy(end)
        with self._watch.during_call(end), calling("codec", self._name):
            return getattr(end, method)(*arguments, **asked)

    def _build(self, settings: dict[str, Any]) -> Any:
        """The options are set before `__init__`, which may use them, or take them as arguments."""
        if not inspect.isclass(self._code):
            codec = copy.deepcopy(self._code)
            vars(codec).update(settings)
            return codec
        codec = self._kind.__new__(self._kind)
        vars(codec).update(settings)
        start = self._kind.__init__
        parameters = inspect.signature(start).parameters
        start(codec, **{name: value for name, value in settings.items() if name in parameters})
        return codec

    def _exact(self, bits: FloatArray) -> Any:
        """The levels that `bits` stood for before single precision: integers if all levels are."""
        levels = self.levels
        exact = levels[np.abs(bits[:, None] - levels).argmin(axis=1)]
        return exact if (levels % 1).any() else exact.astype(np.int64)

    def _stated(self, bits: float) -> tuple[float, float] | None:
        with calling("codec", self._name):
            error = self._decoder.error(self._exact(np.array([bits])).item())
        if error is None:
            return None
        if not (isinstance(error, int | float | np.floating) and 0 <= error < np.inf):
            fault = f"returned the error {error!r} at {bits:g} bits. Return a variance, or None."
            raise wrong_answer("codec", self._name, self._kind.error, fault)
        return 1.0, max(float(error), _LEAST_ERROR)

    def _measured(self, bits: float) -> tuple[float, float]:
        samples, row_bits = _gaussian(0), np.full(TRIAL_SHAPE[0], bits)
        restored = self.decode(self.encode(samples, row_bits, [0]), row_bits, TRIAL_SHAPE[1], [0])
        gain = max(np.vdot(samples, restored).real / samples.size, _LEAST_GAIN)
        error = np.mean(np.abs(restored - gain * samples) ** 2)
        # A codec that returns nothing of its input has a tiny gain, but must not seem accurate.
        return gain, max(float(error), _LEAST_ERROR, float(gain == _LEAST_GAIN))

    def _check_independence(self) -> None:
        """A decoder that reads what its encoder left in a class or a module works only locally."""
        bits, count = np.full(TRIAL_SHAPE[0], self.levels[len(self.levels) // 3]), 1680
        payload = self.encode(_gaussian(1)[:, :count], bits, [1])
        first = self.decode(payload, bits, count, [1])
        self.encode(0.8 * _gaussian(2)[:, :count], bits, [2])
        if not np.array_equal(first, self.decode(payload, bits, count, [1])):
            fault = (
                "decodes the same payload differently after it has encoded other samples. The "
                "decoder may use only the payload and rng, so put all that it needs in the "
                "payload. Any frame can be lost, so each must be readable by itself."
            )
            raise wrong_answer("codec", self._name, self._kind.decode, fault)


def _gaussian(seed: int) -> ComplexArray:
    samples = np.random.default_rng(seed).normal(size=(*TRIAL_SHAPE, 2)).view(complex)[..., 0]
    return np.asarray(samples / np.sqrt(np.mean(np.abs(samples) ** 2, axis=1, keepdims=True)))
