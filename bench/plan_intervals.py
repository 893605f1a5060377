"""How often a plan's interval holds the true need, on simulated frames whose need is known.

A frame's need is the product of a factor for its placement, one for its burst and one for itself.
Its gap to the reference falls exponentially with the capacity, as on real links.
"""

from dataclasses import dataclass

import numpy as np

from bench.figure import Figure
from common.arrays import FloatArray, IntArray
from fronthaul.studies.plan.size_search import SIZE_STEP
from fronthaul.studies.plan.target import ShareTarget

SHARE = 0.95
TRIALS = 400
TRUE_DROPS = 40_000
SIZES = 0.5 * SIZE_STEP ** np.arange(9)
BUSY_SHARE = 0.9


@dataclass(frozen=True)
class FrameNeeds:
    """The spreads are standard deviations of a need's logarithm."""

    placement_spread: float
    burst_spread: float
    frame_spread: float
    burst_frames: float = 8
    frames: int = 8

    def draw(self, rng: np.random.Generator, drops: int) -> tuple[FloatArray, FloatArray, IntArray]:
        """Each busy frame's need, its reference and its placement."""
        shape = drops, self.frames
        bursts = (rng.random(shape) < 1 / self.burst_frames).cumsum(axis=1)

        def by_burst(values: FloatArray) -> FloatArray:
            return np.take_along_axis(values, np.minimum(bursts, self.frames - 1), axis=1)

        logs = self.placement_spread * rng.normal(size=(drops, 1))
        logs = logs + self.burst_spread * by_burst(rng.normal(size=shape))
        logs += self.frame_spread * rng.normal(size=shape)
        references = by_burst(rng.gamma(3, 7, shape))
        is_busy = by_burst(rng.random(shape)) < BUSY_SHARE
        return np.exp(logs[is_busy]), references[is_busy], is_busy.nonzero()[0]


CASES = {
    "bursts and placements": FrameNeeds(0.25, 0.25, 0.08),
    "placements alone": FrameNeeds(0.36, 0, 0),
    "independent frames": FrameNeeds(0, 0, 0.36),
}


def rates_at(sizes: FloatArray, needs: FloatArray, references: FloatArray) -> FloatArray:
    """[size, frame]."""
    return np.asarray(references * (1 - (1 - SHARE) ** (sizes[:, None] / needs)))


def true_need(model: FrameNeeds, reliability: float | None, drops: int = TRUE_DROPS) -> float:
    needs, references, _ = model.draw(np.random.default_rng(0), drops)
    if reliability is not None:
        return float(np.quantile(needs, reliability))
    sizes = np.linspace(0.8, 1.6, 17)
    shares = rates_at(sizes, needs, references).sum(axis=1) / references.sum()
    return float(np.interp(SHARE, shares, sizes))


def simulate(
    model: FrameNeeds,
    reliability: float | None,
    drops: int,
    trials: int,
    *,
    by_frames: bool = False,
) -> FloatArray:
    """Each trial's estimate, lower end and upper end, as factors of the true need: [3, trial].

    by_frames: whether to make the mistake of counting every frame as a sample.
    """
    rng, target, found = np.random.default_rng(1), ShareTarget(SHARE, reliability), []
    for _ in range(trials):
        needs, references, placements = model.draw(rng, drops)
        samples = np.arange(len(needs)) if by_frames else placements
        need = target.need(SIZES, rates_at(SIZES, needs, references), references, samples)
        found.append([need.value, need.low, need.high])
    return np.asarray(np.transpose(found) / true_need(model, reliability))


def coverage(ends: FloatArray) -> float:
    _, low, high = ends
    return float(np.mean((low <= 1) & (high >= 1)))


def measure() -> list[Figure]:
    figures = []
    for name, model in CASES.items():
        for target, reliability, drops in (("95% of frames", 0.95, 160), ("the mean", None, 48)):
            ends = simulate(model, reliability, drops, TRIALS)
            title = f"{target}, {name}"
            figures += [
                # With these trials, a true coverage of 95% falls below 93% about 1 time in 30.
                Figure(f"Covered: {title}", 100 * coverage(ends), "%", at_least=93),
                Figure(f"Upper end too low: {title}", 100 * np.mean(ends[2] < 1), "%", at_most=4),
            ]
    wrong = simulate(CASES["bursts and placements"], 0.95, 160, TRIALS, by_frames=True)
    return [*figures, Figure("Covered if frames were the samples", 100 * coverage(wrong), "%")]
