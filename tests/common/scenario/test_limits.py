import resource
import tracemalloc

import pytest

import fronthaul
from common.air.channels.channel import open_channel
from common.errors import InputError
from common.resources import host_memory
from common.resources.host_memory import MemoryLimit, host_limit, process_limit
from common.scenario import limits
from tests.in_memory import run_without_report, small

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
LARGE = {"antennas": 512, "users": 1024}
ONE_SLOT = {"drops": 2, "frames_per_drop": 1, "slots_per_frame": 1, "threads": 1}


@pytest.fixture
def with_memory(monkeypatch):
    def limit(size):
        for name in ("process_limit", "host_limit"):
            monkeypatch.setattr(limits, name, lambda: MemoryLimit(size, "this host has"))

    return limit


def test_large_correlations_are_refused_at_once_under_a_limit_on_the_address_space():
    scenario = small(channel__model="local-scattering", deployment=LARGE, run=ONE_SLOT)
    before = resource.getrlimit(resource.RLIMIT_AS)
    resource.setrlimit(resource.RLIMIT_AS, (2**44, before[1]))
    try:
        in_use = 2**44 - host_memory._left_of(resource.RLIMIT_AS, "VmSize")
        resource.setrlimit(resource.RLIMIT_AS, (in_use + 10**9, before[1]))
        # Five arrays of 1024 x 512 x 512 complex numbers take 21.5 GB.
        words = (
            r"2[12]\.\d GB .*`ulimit -v` leaves this process 1 GB. Lower one of deployment.antennas"
        )
        for start in (fronthaul.run, open_channel):
            with pytest.raises(InputError, match=words):
                start(scenario)
    finally:
        resource.setrlimit(resource.RLIMIT_AS, before)


def test_a_process_has_its_limit_less_what_it_uses(tmp_path, monkeypatch):
    (tmp_path / "status").write_text("VmPeak:\t9 kB\nVmSize:\t     300 kB\nVmData:\t100 kB\n")
    monkeypatch.setattr(host_memory, "PROCESS_STATUS", tmp_path / "status")
    soft = {resource.RLIMIT_AS: 1024_000, resource.RLIMIT_DATA: resource.RLIM_INFINITY}
    monkeypatch.setattr(resource, "getrlimit", lambda kind: (soft[kind], resource.RLIM_INFINITY))
    assert process_limit() == MemoryLimit(700 * 1024, "`ulimit -v` leaves this process")
    soft[resource.RLIMIT_DATA] = 512_000
    assert process_limit() == MemoryLimit(400 * 1024, "`ulimit -d` leaves this process")


@pytest.mark.parametrize(
    ("text", "expected"),
    [("max\n", (4096**2, "this host has")), ("5000\n", (5000, "this container has"))],
)
def test_a_containers_limit_counts_if_it_has_one(text, expected, tmp_path, monkeypatch):
    (tmp_path / "limit").write_text(text)
    monkeypatch.setattr(host_memory, "CONTAINER_LIMITS", [tmp_path / "absent", tmp_path / "limit"])
    monkeypatch.setattr("os.sysconf", lambda name: 4096)
    assert host_limit() == process_limit() == MemoryLimit(*expected)


@pytest.mark.long
@pytest.mark.parametrize(
    ("channel", "deployment"),
    [
        ({"model": "local-scattering"}, {"antennas": 96, "users": 48}),
        (
            {"model": "local-scattering", "angular_spread_deg": 90},
            {"element_spacing": 100, "users": 64},
        ),
        pytest.param(
            {"model": "local-scattering", "pilots": 4},
            {"antennas": 80, "users": 48},
            marks=pytest.mark.long,
        ),
        pytest.param(
            {"model": "rayleigh", "pilots": 4},
            {"rus": 6, "antennas": 64, "users": 48},
            marks=pytest.mark.long,
        ),
        ({"model": "umi", "pilots": 4}, {"antennas": 16, "users": 96}),
        ({"model": "rayleigh"}, {"rus": 1, "antennas": 1, "users": 300}),
    ],
)
def test_the_estimate_is_near_what_a_run_really_holds(channel, deployment, with_memory):
    keys = {"channel": channel, "run": ONE_SLOT, "compression__allocator": "rwf"}
    fronthaul.run(small(**keys))  # Kernels and modules are loaded once, and are not counted.
    scenario = small(**keys, deployment=deployment)
    tracemalloc.start()
    try:
        fronthaul.run(scenario)
        _, peak = tracemalloc.get_traced_memory()
    finally:
        tracemalloc.stop()
    with_memory(1.7 * peak)
    limits.check_run_memory(scenario)
    with_memory(0.9 * peak)
    with pytest.raises(InputError, match="The run would need"):
        fronthaul.run(scenario)


def test_each_thread_and_each_ensemble_counts(with_memory):
    # One RU's covariances take 0.27 GB: 4 RUs hold 4 such arrays, and each thread makes 4 more.
    keys = {"channel": {"model": "rayleigh", "pilots": 4}}
    keys["deployment"] = {"rus": 4, "antennas": 512, "users": 64}
    with_memory(4.5e9)
    limits.check_run_memory(small(**keys, run=ONE_SLOT | {"threads": 2}))
    with pytest.raises(InputError, match=r"about 6\.0 GB.*run.threads"):
        limits.check_run_memory(small(**keys, run=ONE_SLOT | {"threads": 9}))

    # 100 RUs work on bases of 1.7 GB, and their ensembles add 0.8 GB.
    keys = {"deployment": {"rus": 100, "antennas": 512}, "run": ONE_SLOT}
    with_memory(2.2e9)
    limits.check_run_memory(small(**keys))
    with pytest.raises(InputError, match=r"about 2\.6 GB"):
        limits.check_run_memory(small(**keys, compression__covariance="ensemble"))


def test_every_process_has_its_own_channel(with_memory):
    # The correlations take 1.3 GB, in the CU and in each of 3 RUs.
    deployment = {"antennas": 256, "users": 256}
    scenario = small(channel__model="local-scattering", deployment=deployment, run=ONE_SLOT)
    with_memory(5e9)
    limits.check_run_memory(scenario)
    with pytest.raises(InputError, match=r"process for each RU, the run would need about 5\.4 GB"):
        limits.check_memory_of_processes(scenario)
    with_memory(1e9)
    with pytest.raises(InputError, match=r"The CU would need about 1\.4 GB"):
        limits.check_memory_of_processes(scenario)


def test_a_saved_result_opens_on_a_host_too_small_to_run_it(with_memory, tmp_path):
    result = run_without_report(small(run=ONE_SLOT), out=tmp_path / "run")
    with_memory(1000)
    assert fronthaul.load_result(tmp_path / "run").text() == result.text()
    with pytest.raises(InputError, match="this host has"):
        fronthaul.run(tmp_path / "run" / "scenario.toml")


def test_a_code_holds_32_bytes_for_every_users_symbol(with_memory):
    # 100 users on 273 PRBs of 200 slots send 0.92e9 symbols.
    keys = {"deployment__users": 100, "run": {"prbs": 273, "slots_per_frame": 200, "drops": 1}}
    with pytest.raises(InputError, match=r"The CU would need about 20\.\d GB"):
        small(**keys, coding__code="ldpc")
    keys["run"]["slots_per_frame"] = 50
    with_memory(1e9)
    limits.check_run_memory(small(**keys))
    with pytest.raises(InputError, match=r"The run would need about 7\.\d GB"):
        limits.check_run_memory(small(**keys, coding__code="ldpc"))


def test_one_point_of_a_study_takes_what_its_run_does(with_memory):
    scenario = small()
    with_memory(limits.bytes_of_points(scenario, 1) + 1)
    limits.check_run_memory(scenario)
    with_memory(limits.bytes_of_points(scenario, 1) - 1)
    with pytest.raises(InputError, match="The run would need"):
        limits.check_run_memory(scenario)


def test_the_covariances_of_many_rus_are_blamed_on_their_number_too(with_memory):
    deployment = {"rus": 100, "antennas": 128, "users": 64}
    scenario = small(
        channel={"model": "rayleigh", "pilots": 4}, deployment=deployment, run=ONE_SLOT
    )
    with_memory(1e9)
    with pytest.raises(InputError, match=r"antennas, deployment\.users, deployment\.rus\.$"):
        limits.check_run_memory(scenario)


def test_an_automatic_budget_holds_what_the_links_carry_at_their_fastest():
    def bytes_at(rate_mbps, *events):
        links = {"constraint": "per-ru", "budget": "auto", "rate_mbps": rate_mbps}
        scenario = small(fronthaul=links, run__frames_per_drop=1, events=list(events))
        return limits.bytes_of_points(scenario, 1)

    # 1 Mbit/s more on 3 links is 3750 bytes in 10 ms. The CU has four copies, and the queues one.
    assert bytes_at(3) - bytes_at(2) == pytest.approx(5 * 3750)
    assert bytes_at(2, {"at_s": 0, "rate_mbps": 5}) == pytest.approx(bytes_at(5))
