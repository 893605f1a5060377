"""What each command makes of its arguments. The work that it starts is a stand-in."""

from pathlib import Path
from unittest.mock import Mock

import pytest

from common.errors import InputError
from fronthaul.cli import experiments, nodes
from fronthaul.cli.compress_command import compress


@pytest.fixture
def stand_in(monkeypatch):
    def replace(name, **behaviour):
        monkeypatch.setattr(name, mock := Mock(**behaviour))
        return mock

    return replace


@pytest.mark.parametrize(
    ("rus", "clock", "engine"),
    [(32, "virtual", "zmq"), (33, "virtual", "inproc"), (33, "realtime", "zmq")],
)
def test_many_rus_share_a_process_except_in_real_time(stand_in, rus, clock, engine):
    session = stand_in("fronthaul.cli.session.run_session")
    nodes.run("hex7", settings=[f"deployment.rus={rus}", f"run.clock={clock}"])
    assert session.call_args.args[1].args[0] == engine


@pytest.mark.parametrize(("given", "allowed"), [(None, ()), (["mine"], ("mine",))])
def test_an_ru_allows_only_the_modules_that_it_is_given(stand_in, given, allowed):
    stand_in("fronthaul.runtime.console.start_logging")
    stand_in("ru_node.transport.ru_loop.run_ru")
    permission = stand_in("ru_node.preparation.Permission")
    nodes.ru(3, allow_module=given)
    permission.assert_called_once_with(allowed)


def test_keys_are_made_once(tmp_path, capsys):
    nodes.keys(tmp_path, rus=1)
    nodes.keys(tmp_path, rus=1)
    assert capsys.readouterr().out.splitlines() == [
        f"Made keys for cu, ru0 in {tmp_path}.",
        f"{tmp_path} has every key.",
    ]


@pytest.mark.parametrize(
    ("options", "change"),
    [({"down": True}, {"down": True}), ({"up": True}, {"down": False}), ({"loss": 0}, {"loss": 0})],
)
def test_a_link_changes_only_in_what_is_named(stand_in, options, change):
    request = stand_in("fronthaul.web.access.request_change")
    nodes.link(Path("run"), ru=2, **options)
    request.assert_called_once_with(Path("run"), change | {"ru": 2, "trunk": None})


def test_a_link_cannot_go_both_ways(tmp_path):
    with pytest.raises(InputError, match="both --down and --up"):
        nodes.link(tmp_path, down=True, up=True)


def test_a_sweep_takes_its_keys_from_the_options_if_there_are_any(stand_in):
    design = stand_in("fronthaul.studies.design.grid_design")
    stand_in("fronthaul.studies.sweep.run_design", return_value=Mock(failures=[]))
    experiments.sweep("hex7", ["seed=4,5"], ["run.drops=3"], report=False)
    design.assert_called_with("hex7", {"seed": [4, 5]}, {"run.drops": 3})
    experiments.sweep("hex7", report=False)
    design.assert_called_with("hex7", {}, {})


@pytest.mark.parametrize(("given", "sized"), [([], None), (["3", "east"], ["3", "east"])])
def test_a_plan_sizes_the_links_that_are_named_or_else_all(stand_in, given, sized):
    prepare = stand_in("fronthaul.studies.plan.planner.prepare_plan")
    experiments.plan("hex7", size=given, report=False)
    assert prepare.call_args.args[1].size == sized


@pytest.mark.parametrize(("given", "added"), [(None, []), (["seed=2"], ["seed=2"])])
def test_a_comparison_has_the_methods_that_are_added(stand_in, given, added):
    prepare = stand_in("fronthaul.studies.compare.prepare_comparison")
    experiments.compare("hex7", add=given, report=False)
    assert list(prepare.call_args.args[1]) == added


@pytest.mark.parametrize(
    ("options", "drops"), [({}, 400), ({"quick": True}, 12), ({"quick": True, "drops": 30}, 30)]
)
def test_the_papers_drops_are_those_asked_for(stand_in, options, drops):
    measure = stand_in("fronthaul.studies.paper.measuring.measure_paper")
    experiments.paper(report=False, **options)
    assert measure.call_args.args[0] == drops


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"budget": 0}, "--budget is 0"),
        ({"noise_db": -2000}, "--noise-db is -2000"),
        ({"budget": 24, "noise_db": -30}, "Opened"),
    ],
)
def test_a_recording_is_opened_only_with_a_possible_budget_and_noise(stand_in, options, message):
    stand_in("fronthaul.recordings.opening.open_source", side_effect=InputError("Opened."))
    with pytest.raises(InputError, match=message):
        compress([Path("samples.npy")], **options)
