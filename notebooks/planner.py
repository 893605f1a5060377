# %% [markdown]
# # How much fronthaul do my sites need?
#
# This notebook sizes the links of three sites, and then checks the answer in a run with a real
# capacity and a deadline. Put your own network in `NETWORK`.

# %%
import fronthaul

BANDWIDTH_MHZ = 20
NETWORK = {
    "deployment": {"rus": 3, "antennas": [16, 8, 4], "users": 6},
    "fronthaul": {"budget": 60},
    "run": {"drops": 12, "slots_per_frame": 4},
}
"""Few drops and short frames keep this quick. Raise both before you build anything."""

# %% [markdown]
# ## What do bits buy?
#
# A budget is the bits of samples that all RUs together send for each resource element (RE). The
# sweep tries four, for one pipe that carries all RUs (`sum`) and for equal separate links.

# %%
vary: dict[str, list[object]] = {
    "fronthaul.constraint": ["sum", "per-ru"],
    "fronthaul.budget": [24, 48, 72, 120],
}
curves = fronthaul.sweep(NETWORK, vary, workers=1)
curves.plot("share")

# %% [markdown]
# ## The least capacity
#
# A plan searches for the least capacity of the pipe that keeps 95% of the rate without compression,
# in Mbit/s on the whole carrier. Add `reliability=0.95` to ask that of 95% of the frames.

# %%
plan = fronthaul.plan(NETWORK, size="pipe", bandwidth_mhz=BANDWIDTH_MHZ, oran=False, workers=1)
print(plan.text())

# %% [markdown]
# ## Does the answer hold?
#
# Run the whole carrier through a pipe of that capacity, and then through half of it. With an
# automatic budget, the CU fits the bits to the pipe. These are two new drops, so expect their
# share to scatter around the 95%.

# %%
whole_carrier = {"run.bandwidth_mhz": BANDWIDTH_MHZ, "run.drops": 2, "run.first_drop": 100}
for scale in (1, 0.5):
    capacity_mbps = scale * plan.sizing.total.mbps
    pipe = {"fronthaul.budget": "auto", "fronthaul.rate_mbps": capacity_mbps}
    result = fronthaul.run(NETWORK, whole_carrier | pipe)
    on_time = (result.links["fate"] == "on_time").mean()
    share = result.sum_gmi / result.upper_bound
    print(f"{capacity_mbps:.0f} Mbit/s keep {share:.0%} of the bound, {on_time:.0%} on time")
