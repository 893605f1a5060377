import os
import resource
import signal
import urllib.request

import psutil
import pytest

import fronthaul
from bench.processes import frames_in, free_address, summary_of
from common.errors import InputError
from tests.processes import LONG, wait_until

RUN = ("run", "small.toml", "--out", "out")
INPROC = ("--engine", "inproc")


@pytest.fixture
def out(tmp_path):
    return tmp_path / "out"


@pytest.fixture
def running(start, out):
    node = start(*RUN, *LONG, "--no-report")
    wait_until(lambda: frames_in(out) > 3)
    return node


def all_gone(processes):
    try:
        return all(not p.is_running() or p.status() == psutil.STATUS_ZOMBIE for p in processes)
    except psutil.NoSuchProcess:
        return False


def test_a_run_prints_its_results_and_leaves_its_folder(start, out, tmp_path):
    node = start(*RUN, "--no-report")
    assert node.status() == 0
    summary = summary_of(out)
    assert summary["status"] == "complete"
    assert summary["digest"] == fronthaul.run(tmp_path / "small.toml").digest
    assert f"{summary['sum_gmi']:.2f}" in node.stdout
    assert "SNRs of the radio paths" in node.stderr
    assert not (out / "report.html").exists()


@pytest.mark.usefixtures("no_pictures")
def test_a_run_writes_its_report_and_names_it(invoke, out):
    assert "Report:  out/report.html" in invoke(*RUN, *INPROC)
    assert (out / "report.html").exists()


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["--set", "fronthaul.budgte=3"], "fronthaul.budget"),
        (["--pcap", "x.pcap"], "compression.codec=bfp"),
        (["--set", "compression.allocator=nowhere:f"], "nowhere"),
        (["--metrics", "many"], "give a port"),
    ],
)
def test_bad_input_is_refused_and_makes_no_folder(invoke, out, arguments, words):
    with pytest.raises(InputError, match=words):
        invoke(*RUN, *INPROC, *arguments)
    assert not out.exists()


def test_bad_input_exits_with_2_and_its_message(start):
    node = start(*RUN, "--set", "fronthaul.budgte=3")
    assert node.status() == 2
    assert "fronthaul.budget" in node.stderr


@pytest.mark.long
@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_an_interrupt_leaves_no_process_and_a_readable_incomplete_run(running, out, number):
    children = running.children()
    os.killpg(
        running.process.pid, number
    ) if number == signal.SIGINT else running.process.terminate()
    assert running.status() == 130
    assert len(children) == 2
    assert all_gone(children)
    result = fronthaul.load_result(out)
    assert (result.summary["status"], result.summary["frames"]) == ("incomplete", len(result.gmi))


@pytest.mark.long
def test_a_node_that_dies_is_named_with_the_cause(running, out):
    running.children()[1].kill()
    assert running.status() == 1
    assert "RU 1" in running.stderr
    assert "SIGKILL" in running.stderr
    assert summary_of(out)["status"] == "incomplete"


@pytest.mark.long
def test_killing_the_cu_outright_keeps_its_frames_and_ends_its_rus(running, out):
    children, frames = running.children(), frames_in(out)
    running.process.kill()
    wait_until(lambda: all_gone(children))
    result = fronthaul.load_result(out)
    assert result.summary["status"] == "incomplete"
    assert len(result.gmi) >= frames


@pytest.mark.long
def test_a_full_disk_keeps_whole_frames_and_says_so(start, out):
    def limit_file_size():
        resource.setrlimit(resource.RLIMIT_FSIZE, (50_000, 50_000))

    assert start(*RUN[:2], "--no-report").status() == 0  # compiles, while files may be any size
    # Python would save a module's bytecode cut short at the limit, and fail to import it later.
    environment = os.environ | {"PYTHONDONTWRITEBYTECODE": "1"}
    node = start(*RUN, *LONG, preexec_fn=limit_file_size, env=environment)
    assert node.status() == 1
    assert "Cannot write to out" in node.stderr
    assert summary_of(out)["status"] == "incomplete"
    assert (out / "users.csv").read_text().count("\n") - 1 == 3 * frames_in(out) > 100


@pytest.mark.long
def test_metrics_can_be_scraped_while_it_runs(start, out):
    port = free_address().rsplit(":", 1)[1]
    start(*RUN, *LONG, "--metrics", port)
    wait_until(lambda: frames_in(out) > 3)
    direct = urllib.request.build_opener(urllib.request.ProxyHandler({}))
    text = direct.open(f"http://127.0.0.1:{port}/metrics").read().decode()
    assert 'fronthaul_link_frames_total{fate="lost",ru="1"} 0.0' in text
    assert "fronthaul_sum_gmi " in text


def test_bfp_frames_are_exported_whole(invoke, tmp_path):
    bfp = ("--set", "compression.codec=bfp", "--set", "compression.mantissa_bits=9")
    invoke(*RUN, *INPROC, *bfp, "--no-report", "--pcap", "x.pcap")
    packets = 3 * 2 * 4 * 20 * 14
    assert (tmp_path / "x.pcap").stat().st_size == 24 + packets * (16 + 64)


@pytest.mark.long
def test_a_cu_that_no_ru_joined_leaves_its_names_free_however_it_ends(start, out, tmp_path):
    outputs = ("--out", "out", "--no-report", "--pcap", "x.pcap", "--set", "compression.codec=bfp")
    for number in (signal.SIGINT, signal.SIGKILL):
        node = start("cu", "small.toml", "--bind", free_address(), *outputs)
        node.await_log("Waiting on")
        node.process.send_signal(number)
        assert node.status() == (130 if number == signal.SIGINT else -number)
    assert start("run", "small.toml", *outputs).status() == 0
    assert summary_of(out)["status"] == "complete"
