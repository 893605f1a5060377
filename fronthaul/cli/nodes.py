"""The commands that run nodes, and those that serve a running one."""

import logging
from enum import StrEnum
from functools import partial
from pathlib import Path
from typing import Annotated

import typer

from common.errors import InputError
from common.protocol.address import DEFAULT_ADDRESS
from fronthaul.cli.options import Out, Report, ScenarioArgument, Settings, load

log = logging.getLogger(__name__)

MOST_PROCESSES = 32
"""More RUs than this would not fit a laptop's memory as a process each."""
KeyFolder = Annotated[
    Path | None, typer.Option(metavar="DIR", help="Use CURVE, with keys from `fronthaul keys`.")
]
Metrics = Annotated[
    str | None,
    typer.Option(metavar="[HOST:]PORT", help="Serve Prometheus metrics, by default on loopback."),
]
Web = Annotated[
    str | None,
    typer.Option(metavar="[HOST:]PORT", help="Serve a live page, by default on loopback."),
]
Verbose = Annotated[bool, typer.Option("--verbose", help="Also give the speed and the digest.")]
Pcap = Annotated[
    Path | None,
    typer.Option(
        metavar="FILE",
        help="Save the BFP frames as eCPRI U-plane packets, and their scales as FILE.scales.csv.",
    ),
]


class EngineName(StrEnum):
    zmq = "zmq"
    inproc = "inproc"


def run(
    scenario: ScenarioArgument,
    out: Out = None,
    settings: Settings = None,
    engine: Annotated[
        EngineName | None,
        typer.Option(
            metavar="NAME",
            help="zmq gives each node a process, and inproc keeps all in one. "
            f"By default zmq, or inproc with over {MOST_PROCESSES} RUs.",
        ),
    ] = None,
    report: Report = True,
    metrics: Metrics = None,
    pcap: Pcap = None,
    web: Web = None,
    verbose: Verbose = False,
) -> None:
    """Run a scenario on this host: the CU and all of its RUs.

    \b
    Example:
      fronthaul run hex7 --set fronthaul.budget=112
    """
    resolved = load(scenario, settings)
    from fronthaul.api import open_engine
    from fronthaul.cli.session import Outputs, run_session

    if engine is None:
        many = resolved.deployment.rus > MOST_PROCESSES and resolved.run.clock != "realtime"
        engine = EngineName.inproc if many else EngineName.zmq
        if many:
            log.info(
                "With %d RUs the run takes the inproc engine, which has the same results in one "
                "process. Give --engine zmq for a process each.",
                resolved.deployment.rus,
            )

    outputs = Outputs(Path(scenario).stem, out, report, metrics, pcap, web, verbose)
    run_session(resolved, partial(open_engine, engine, resolved), outputs)


def cu(
    scenario: ScenarioArgument,
    bind: Annotated[
        str, typer.Option(metavar="ADDRESS", help="Where to listen.")
    ] = DEFAULT_ADDRESS,
    out: Out = None,
    settings: Settings = None,
    keys: KeyFolder = None,
    insecure: Annotated[
        bool, typer.Option("--insecure", help="Allow binding beyond loopback without keys.")
    ] = False,
    report: Report = True,
    metrics: Metrics = None,
    pcap: Pcap = None,
    web: Web = None,
    verbose: Verbose = False,
) -> None:
    """Run the central unit alone.

    It starts when all of its RUs have joined.

    \b
    Example:
      fronthaul cu hex7 --bind tcp://0.0.0.0:5555 --keys keys
    """
    resolved = load(scenario, settings)
    from cu_node.transport.port import Binding
    from fronthaul.cli.session import Outputs, run_session
    from fronthaul.runtime.zmq_engine import listening

    outputs = Outputs(Path(scenario).stem, out, report, metrics, pcap, web, verbose)
    run_session(resolved, partial(listening, resolved, Binding(bind, keys, insecure)), outputs)


def ru(
    number: Annotated[
        int, typer.Option("--id", metavar="N", min=0, max=2**31, help="Which RU, counted from 0.")
    ],
    connect: Annotated[str, typer.Option(metavar="ADDRESS", help="The CU.")] = DEFAULT_ADDRESS,
    data: Annotated[
        Path, typer.Option(metavar="DIR", help="The only folder from which it opens channel files.")
    ] = Path(),
    keys: KeyFolder = None,
    patience: Annotated[
        float,
        typer.Option(metavar="SECONDS", min=0, help="How long to wait for a CU that has gone."),
    ] = 30,
    stay: Annotated[
        bool, typer.Option("--stay", help="When a run ends, wait for the next one.")
    ] = False,
    allow_module: Annotated[
        list[str] | None,
        typer.Option(metavar="NAME", help="A module whose codec or transform the CU may ask for."),
    ] = None,
) -> None:
    """Run one radio unit alone.

    It waits for its CU, and gets the scenario from it.

    \b
    Example:
      fronthaul ru --id 3 --connect tcp://cu.example.org:5555 --keys keys
    """
    from fronthaul.runtime.console import start_logging
    from ru_node.preparation import Permission
    from ru_node.transport.ru_loop import RuOptions, run_ru

    start_logging(f"RU {number}: ")
    allowed = Permission(tuple(allow_module or ()))
    run_ru(RuOptions(number, connect, data, keys, patience, stay, allowed))


def keys(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="Where to keep them.")],
    rus: Annotated[int, typer.Option(metavar="N", min=1, max=512, help="How many RUs.")] = 7,
) -> None:
    """Make the keys that encrypt the traffic between a CU and its RUs.

    These are CURVE keys. Those that exist are kept, and checked.
    The CU needs cu.key_secret and every ruN.key. RU N needs ruN.key_secret and cu.key.

    \b
    Example:
      fronthaul keys keys --rus 7
    """
    from common.protocol.curve_keys import KeyAudit, make_keys

    audit = make_keys(folder, rus)
    if audit == KeyAudit():
        print(f"{folder} has every key.")
    if audit.made:
        print(f"Made keys for {', '.join(audit.made)} in {folder}.")
    for path in audit.restored:
        print(f"Restored {path} from its secret key.")
    for path in audit.absent:
        print(
            f"{path} is missing, which is fine if its node's host has it. For a new pair, delete "
            f"{path.stem}.key and run this again."
        )
    if audit.problems:
        raise InputError("\n".join(audit.problems))


def link(
    folder: Annotated[Path, typer.Argument(metavar="RUN_FOLDER", help="Of a run with --web.")],
    ru: Annotated[
        int | None,
        typer.Option(metavar="N", help="Whose link. By default every link, or the pipe's rate."),
    ] = None,
    trunk: Annotated[
        str | None, typer.Option(metavar="NAME", help="A trunk, in place of --ru.")
    ] = None,
    rate_mbps: Annotated[float | None, typer.Option(metavar="R", help="The new rate.")] = None,
    delay_ms: Annotated[float | None, typer.Option(metavar="D", help="The new delay.")] = None,
    jitter_ms: Annotated[float | None, typer.Option(metavar="J", help="The new jitter.")] = None,
    loss: Annotated[
        float | None, typer.Option(metavar="P", help="A fraction: 0.05 is 5% of the messages.")
    ] = None,
    load: Annotated[
        float | None, typer.Option(metavar="P", help="The cell's new load, in a run with traffic.")
    ] = None,
    down: Annotated[bool, typer.Option("--down", help="Take the link down.")] = False,
    up: Annotated[bool, typer.Option("--up", help="Bring it back.")] = False,
) -> None:
    """Change a link while a paced or real-time run goes on.

    The change is saved in the run's scenario.toml.

    \b
    Examples:
      fronthaul link runs/demo --ru 3 --rate-mbps 2
      fronthaul link runs/demo --trunk east --down
    """
    if down and up:
        raise InputError("A link cannot go both --down and --up. Keep one of them.")
    values = {"rate_mbps": rate_mbps, "delay_ms": delay_ms, "jitter_ms": jitter_ms, "loss": loss}
    values["load"] = load
    change = {key: value for key, value in values.items() if value is not None}
    change |= {"down": down} if down or up else {}
    if not change:
        raise InputError(
            "Give --rate-mbps, --delay-ms, --jitter-ms, --loss, --load, --down or --up."
        )
    from fronthaul.web.access import request_change

    print(request_change(folder, change | {"ru": ru, "trunk": trunk}))
