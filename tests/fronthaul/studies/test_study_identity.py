"""How a study tells its own folder from another's, by heads that are written by hand."""

import json
from dataclasses import replace
from pathlib import Path
from types import SimpleNamespace

import pytest

from common.errors import InputError
from common.own_code import IN_MEMORY
from fronthaul.own_stages import PackedCode
from fronthaul.studies.design import StudyDesign
from fronthaul.studies.resuming import Study
from tests.fronthaul.studies.stand_ins import VERSIONS, design_of, messages
from tests.in_memory import small

OWN = {"mine:Codec": "abc", "settings of mine:Codec": "def", "weights.npy": "ghi"}


@pytest.fixture(scope="module")
def study():
    code = {name: PackedCode(b"", OWN[name]) for name in ("mine:Codec", "weights.npy")}
    design = replace(design_of(small()), own_code=code, versions=VERSIONS | OWN)
    return Study("plan", design, {"share": 0.9, "sizes": {"a": 1, "b": {"c": 2}}})


def saved(study, folder, versions=None, **changes):
    head = {"kind": study.kind, "status": "incomplete", "identity": study.identity}
    head["versions"] = study.design.versions | (versions or {})
    folder.mkdir(parents=True, exist_ok=True)
    name = "sweep.json" if study.kind == "sweep" else "study.json"
    (folder / name).write_text(json.dumps(head | changes))
    return folder


def differences(study, folder):
    with pytest.raises(InputError, match=f"holds a different {study.kind}") as caught:
        study.is_complete_in(folder)
    return str(caught.value).partition("overwritten. ")[2].removesuffix(" Name a new --out.")


def test_the_identity_depends_on_the_kind_and_options_except_for_a_sweep(study):
    others = [study, replace(study, kind="comparison"), replace(study, options={})]
    assert len({one.identity for one in others}) == 3
    assert Study("sweep", study.design, {"a": 1}).identity == Study("sweep", study.design).identity


def test_the_identity_depends_on_a_key_that_a_later_release_added():
    scenarios = small(), small(traffic__load=0.5), small(traffic__load=0.6)
    assert len({Study("sweep", design_of(one)).identity for one in scenarios}) == 3


def test_only_its_own_finished_folder_is_complete(study, tmp_path, caplog):
    assert not study.is_complete_in(None)
    assert not study.is_complete_in(tmp_path)
    assert not study.is_complete_in(saved(study, tmp_path))
    assert study.is_complete_in(saved(study, tmp_path, status="complete"))
    assert messages(caplog) == []


@pytest.mark.parametrize("versions", [{"protocol": 1}, {"same_results_since": "2.0"}])
def test_another_releases_folder_is_read_with_a_warning_but_never_finished(
    study, tmp_path, caplog, versions
):
    assert study.is_complete_in(saved(study, tmp_path, versions, status="complete"))
    assert messages(caplog) == [
        f"Another release ran the plan in {tmp_path}, and this one's may differ."
    ]
    with pytest.raises(InputError, match="Another release began the plan"):
        study.is_complete_in(saved(study, tmp_path, versions))


@pytest.mark.parametrize(
    ("versions", "changes", "expected"),
    [
        ({}, {}, "Its channel file, its grants or its points have changed."),
        ({"weights.npy": "x"}, {}, "The file weights.npy, which an option names, has changed."),
        (
            {"mine:Codec": "x"},
            {},
            "The code of your own stages has changed, in the file of mine:Codec.",
        ),
        ({}, {"options": {"share": 0.8}}, "It has share = 0.8, and this one has 0.9."),
        ({}, {"scenario": {"run": {"drops": 3}}}, "It has run.drops = 3, and this one has 1."),
    ],
)
def test_a_different_study_is_refused_by_what_differs(study, tmp_path, versions, changes, expected):
    folder = saved(study, tmp_path, versions, identity="other", **changes)
    assert differences(study, folder) == expected


def test_a_table_that_differs_is_named_whole_below_a_section_or_beside_a_plain_value(
    study, tmp_path
):
    folder = saved(study, tmp_path, identity="other", options={"sizes": {"b": {"c": 3}}})
    assert differences(study, folder).startswith("It has sizes.b = ")
    folder = saved(study, tmp_path, identity="other", options={"share": {"a": 1}, "sizes": 4})
    assert [one.split()[0] for one in differences(study, folder).split("It has ")[1:]] == [
        "share",
        "sizes",
    ]


def test_the_same_code_with_other_settings_is_another_study(study, tmp_path):
    folder = saved(study, tmp_path, {"settings of mine:Codec": "x"})
    assert differences(study, folder) == "A class attribute or a global of mine:Codec has changed."


def test_a_sweep_says_whether_it_varies_something_else(study, tmp_path):
    sweep = Study("sweep", study.design)
    folder = saved(sweep, tmp_path, identity="other", vary={"at": [0, 1]})
    assert differences(sweep, folder) == "It varies other keys or values."
    folder = saved(sweep, tmp_path, identity="other", vary={"at": [0]})
    assert differences(sweep, folder).startswith("Its channel file")


def test_without_a_folder_a_study_goes_on_in_its_newest_unfinished_one(
    study, tmp_path, monkeypatch
):
    monkeypatch.chdir(tmp_path)
    folder, resumed = study.open_folder(None, "hex7")
    assert (folder.name[:5], resumed) == ("hex7-", False)
    for name in ("1", "2"):
        saved(study, Path("runs", name))
    saved(study, Path("runs/3"), status="complete")
    saved(study, Path("runs/4"), identity="other")
    saved(study, Path("runs/5"), {"protocol": 1})
    assert study.open_folder(None, "hex7") == (Path("runs/2"), True)
    assert study.open_folder(Path("runs/1"), "hex7") == (Path("runs/1"), True)
    assert study.open_folder(Path("new"), "hex7") == (Path("new"), False)


@pytest.mark.parametrize(
    ("versions", "begun_by"),
    [({}, None), ({"fronthaul": "3.0"}, "3.0"), ({"begun_by": "2.9"}, "2.9")],
)
def test_the_version_that_began_a_study_is_kept_if_it_is_another(
    study, tmp_path, versions, begun_by
):
    assert study.versions_in(tmp_path) == study.design.versions
    assert study.versions_in(saved(study, tmp_path, versions)).get("begun_by") == begun_by


@pytest.mark.parametrize(
    ("changed", "version", "message"),
    [
        (False, "abc", "Stopped. The same command goes on from what out holds."),
        (True, "abc", "Stopped. out keeps what is done."),
        (False, IN_MEMORY, "Stopped. out keeps what is done."),
    ],
)
def test_a_stopped_study_promises_to_go_on_only_if_it_can(
    study, monkeypatch, caplog, changed, version, message
):
    files = [SimpleNamespace(changed=lambda: False), SimpleNamespace(changed=lambda: changed)]
    monkeypatch.setattr(StudyDesign, "files", files)
    with caplog.at_level("INFO"):
        Study("plan", replace(study.design, versions={"mine:Codec": version})).log_stop(Path("out"))
    assert messages(caplog, "INFO") == [message]


def test_another_kind_of_study_is_refused_by_its_kind(study, tmp_path):
    folder = saved(replace(study, kind="comparison"), tmp_path)
    with pytest.raises(InputError, match="holds a comparison, not a plan"):
        study.is_complete_in(folder)


def test_code_in_memory_is_never_known_to_be_the_same(study, tmp_path):
    in_memory = replace(study.design, versions=study.design.versions | {"mine:Codec": IN_MEMORY})
    again = replace(study, design=in_memory)
    assert differences(again, saved(again, tmp_path, identity="other")) == (
        "mine:Codec is defined in memory, so nothing shows that it is the same."
    )
