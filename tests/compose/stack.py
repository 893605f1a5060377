"""A copy of the checkout as a Compose project of its own, on the real engine."""

import json
import os
import shutil
import subprocess
import time
from dataclasses import dataclass
from functools import cache
from pathlib import Path

CHECKOUT = Path(__file__).parents[2]
LEFT_OUT = (
    ".git",
    ".venv",
    ".env",
    ".*_cache",
    ".hypothesis",
    "__pycache__",
    "build",
    "dist",
    "runs",
    "wheels",
)
SERVICES = ("cu", *(f"ru{ru}" for ru in range(7)))
PATIENCE_S = 240


def attempt(*command, timeout=PATIENCE_S, **options):
    merged = {"stdout": subprocess.PIPE, "stderr": subprocess.STDOUT, "text": True}
    return subprocess.run(command, timeout=timeout, **merged, **options)


def succeed(*command, **options):
    done = attempt(*command, **options)
    assert done.returncode == 0, done.stdout
    return done.stdout.strip()


@cache
def compose_command():
    """How Compose is called here, or None without it or without an engine."""
    if not shutil.which("docker") or attempt("docker", "info").returncode:
        return None
    if attempt("docker", "compose", "version").returncode == 0:
        return ("docker", "compose")
    return ("docker-compose",) if shutil.which("docker-compose") else None


def wait_until(condition):
    deadline_s = time.monotonic() + PATIENCE_S
    while not condition():
        assert time.monotonic() < deadline_s, "Waited in vain."
        time.sleep(0.2)


@dataclass(frozen=True)
class Stack:
    folder: Path
    name: str
    """Of the project and of its image."""

    @classmethod
    def cloned(cls, folder, name):
        ignore = shutil.ignore_patterns(*LEFT_OUT)
        shutil.copytree(CHECKOUT, folder, ignore=ignore, dirs_exist_ok=True)
        return cls(folder, name)

    def compose(self, *arguments, scenario="", run=succeed, **options):
        settings = {"SCENARIO": scenario, "FRONTHAUL_IMAGE": self.name}
        # Eight containers at once can keep a slow engine busy for more than the usual minute.
        environment = os.environ | settings | {"COMPOSE_HTTP_TIMEOUT": str(PATIENCE_S)}
        command = (*compose_command(), "-p", self.name, "-f", "docker-compose.yml", *arguments)
        return run(*command, cwd=self.folder, env=environment, **options)

    def up(self, *flags, scenario=""):
        return self.compose("up", "--no-build", *flags, scenario=scenario, run=attempt)

    def containers(self):
        """What the engine says of each container, by service."""
        label = f"label=com.docker.compose.project={self.name}"
        ids = succeed("docker", "ps", "--all", "--quiet", "--filter", label).split()
        found = json.loads(succeed("docker", "inspect", *ids))
        return {one["Config"]["Labels"]["com.docker.compose.service"]: one for one in found}

    def newest_run(self):
        return max(self.folder.glob("runs/*"), key=os.path.getmtime, default=None)

    def summary(self):
        """Of the newest run, or empty before there is one."""
        run = self.newest_run()
        written = run is not None and (run / "summary.json").exists()
        return json.loads((run / "summary.json").read_text()) if written else {}
