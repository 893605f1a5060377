"""As on ARM Linux, for which constriction has no release."""

import subprocess
import sys

CODE = """
import runpy, sys
sys.modules["constriction"] = None
import fronthaul
runpy.run_module("fronthaul.deployment.precompile", run_name="__main__")
scenario = {"deployment": {"rus": 1, "antennas": 2, "users": 2}, "run": {"drops": 1}}
for codec in ("dithered", "entropy", "bfp"):
    try:
        result = fronthaul.run(scenario, {"compression.codec": codec, "fronthaul.budget": 40})
        print(codec, result.summary["status"])
    except fronthaul.InputError as error:
        print(codec, error)
"""


def test_only_the_entropy_codec_is_refused():
    output = subprocess.check_output([sys.executable, "-c", CODE], text=True)
    image, dithered, entropy, bfp = output.splitlines()
    assert image.startswith("The image goes without the codec entropy")
    assert (dithered, bfp) == ("dithered complete", "bfp complete")
    assert "needs the package constriction" in entropy
