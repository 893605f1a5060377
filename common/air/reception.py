"""What an RU's antennas receive."""

import numpy as np

from common.air.noise import add_noise, add_noise_to_parts
from common.air.symbols import SentSymbols, random_symbols
from common.arrays import ComplexArray, FloatArray, IntArray, Tile
from common.grid import SUBCARRIERS, Grid
from common.kernels.compiling import kernel
from common.kernels.matmul import multiply, multiply_into
from common.kernels.per_re import by_subcarrier, from_subcarriers, multiply_per_re
from common.trajectory import from_terms, polynomials


class Reception:
    """course: [term, tone, antenna, user], in units of the noise's amplitude."""

    def __init__(self, course: ComplexArray, grid: Grid) -> None:
        self.course, self._grid = course, grid
        if not grid.per_re:
            by_step = from_terms(course, grid.steps).swapaxes(0, 1)
            self._matrices = np.ascontiguousarray(by_step, np.complex64)

    def received(self, prb: int, sent: SentSymbols, noise_key: int) -> Tile:
        """y = H x + n, [step, antenna, re]."""
        grid, pams = self._grid, sent.constellations
        if grid.per_re:
            matrices = self.course[:, SUBCARRIERS * prb : SUBCARRIERS * (prb + 1)]
            basis = polynomials(grid.moments, len(matrices))
            signal = multiply_per_re(matrices, basis, by_subcarrier(sent.symbols(prb)))
            return add_noise(from_subcarriers(signal, grid.steps), noise_key, prb)
        matrices = self._matrices[grid.prb_subbands[prb]]
        if not sent.all_random or len(pams.sides) != matrices.shape[2]:
            return add_noise(multiply(matrices, sent.symbols(prb)), noise_key, prb)
        symbols = np.empty((grid.steps, len(pams.sides), grid.step_res), np.complex64)
        tile = np.empty((grid.steps, matrices.shape[1], grid.step_res), np.complex64)
        parts = symbols.view(np.float32), tile.view(np.float32).ravel()
        _receive(
            sent.key, noise_key, prb, pams.sides, pams.spacings, matrices, symbols, tile, *parts
        )
        return tile


@kernel
def _receive(
    symbol_key: int,
    noise_key: int,
    prb: int,
    sides: IntArray,
    gaps: FloatArray,
    matrices: Tile,
    symbols: Tile,
    tile: Tile,
    symbol_parts: FloatArray,
    tile_parts: FloatArray,
) -> None:
    """One call for all three, since threads lose time whenever they return to Python."""
    random_symbols(symbol_key, prb, sides, gaps, symbol_parts)
    multiply_into(matrices, symbols, tile)
    add_noise_to_parts(noise_key, prb, tile_parts)
