# %% [markdown]
# # Is my allocator any good?
#
# An allocator decides how many bits each of the RUs' signals gets. This notebook writes one, runs
# it on the same drops as ours, and finds the users for whom it falls short.

# %%
import numpy as np

import fronthaul

SHORT = {"run.drops": 10, "run.slots_per_frame": 4}
"""Enough for a first look. Take more drops, and the default frames, before you quote a figure."""

# %% [markdown]
# ## The method
#
# Reverse waterfilling gives a signal one more bit for each doubling of its power. But a user with
# QPSK carries 2 bits at most, however finely it is quantized. So this variant counts a user's power
# only up to about the SNR at which its constellation is saturated.


# %%
def saturating(problem: fronthaul.Problem) -> np.ndarray:
    heard = np.abs(problem.rows) ** 2  # [subband, coefficient, user], over the noise
    useful = np.minimum(heard, 4 * problem.modulations).sum(axis=-1)
    bits, _water = fronthaul.pour(problem, np.log2(1 + useful))
    return fronthaul.round_bits(problem, bits)


# %% [markdown]
# ## Against reverse waterfilling and RMWF
#
# Every point of a sweep has the same drops, so read the column "Difference". It is the gain over
# reverse waterfilling (`rwf`) at the same budget, and its interval is far narrower than the rates'.

# %%
vary: dict[str, list[object]] = {
    "compression.allocator": ["rwf", saturating, "rmwf"],
    "fronthaul.budget": [56, 112, 224],
}
found = fronthaul.sweep("hex7", vary, SHORT, workers=1)
print(found.text())

# %%
found.plot("difference")

# %% [markdown]
# ## Who gains, and who loses?
#
# A run has each user's rate in each frame. Here are their means for each modulation, in bits per
# symbol, at 112 bits per RE.

# %%
tight = SHORT | {"fronthaul.budget": 112}
runs = {
    "mine": fronthaul.run("hex7", tight, allocator=saturating),
    "RMWF": fronthaul.run("hex7", tight),
}
for name, result in runs.items():
    gmi, orders = result.users["gmi"], result.users["modulation"]
    print(name, *(f"{order}-QAM {gmi[orders == order].mean():.2f}" for order in (4, 16, 64, 256)))

# %% [markdown]
# The picture shows where the bits went. `saturating` judges each signal by itself, so several RUs
# spend bits on the same strong users. RMWF sees what the other RUs already deliver.

# %%
runs["mine"].plot("bits")
