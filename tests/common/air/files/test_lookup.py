from types import SimpleNamespace

import pytest

from common.air.files.lookup import candidates, find_channels, imaginary_partner
from common.air.files.variable import NOT_NUMBERS, FileFault
from common.scenario.sections import ChannelSettings
from tests.common.air.files.variables import holding, in_cells, shaped

REAL, COMPLEX = shaped(4, 3, value=1.0), shaped(4, 3)


def found_in(contents, **keys):
    files = SimpleNamespace(contents=lambda roots=None: contents)
    name, variable, _ = find_channels(files, ChannelSettings(**keys))
    return name, variable


def test_a_name_may_have_any_letter_case():
    assert found_in({"G": REAL, "Hup": COMPLEX}, variable="hUP") == ("Hup", COMPLEX)


def test_the_real_parts_are_the_one_real_array_that_is_not_the_imaginary_ones():
    contents = {"a": holding([1, 2]), "b": holding([3, 4]), "noise": holding([5]), "x": COMPLEX}
    name, variable = found_in(contents, imaginary="a")
    assert (name, variable.whole().tolist()) == ("b", [3 + 1j, 4 + 2j])


def test_the_imaginary_parts_are_offered_among_the_other_variables():
    with pytest.raises(FileFault, match=r'Set channel.imaginary to "b" \(shape \[4, 3\]\)\.$'):
        found_in({"a": REAL, "b": REAL}, variable="a", imaginary="a")


def test_large_scale_gains_are_looked_for_among_the_real_arrays():
    contents = {"H": COMPLEX, "beta": REAL, "noise": holding([5])}
    assert candidates(contents, ChannelSettings(values="gain-db")) == ["beta"]
    assert candidates(contents, ChannelSettings()) == ["H"]


def test_a_complex_diagonal_comes_before_a_scalar_only_as_amplitudes():
    contents = {"D": shaped(3, 3, compact=True), "loss": holding([[90]])}
    assert candidates(contents, ChannelSettings()) == ["D"]
    assert candidates(contents, ChannelSettings(values="loss-db")) == ["loss"]


@pytest.mark.parametrize(
    ("real", "other", "partner"),
    [(REAL, REAL, "Im_H"), (REAL, shaped(3, 4, value=1.0), None), (COMPLEX, COMPLEX, None)],
)
def test_an_imaginary_partner_is_real_and_of_the_same_shape(real, other, partner):
    assert imaginary_partner("Re_H", {"Re_H": real, "Im_H": other}) == partner


def test_a_stored_array_that_has_the_name_value_is_not_transposed():
    assert found_in({"H": REAL, "H.value": COMPLEX}, variable="H.value") == ("H.value", COMPLEX)


@pytest.mark.parametrize("shown", [in_cells((1, 2), COMPLEX), NOT_NUMBERS])
def test_only_a_plain_array_has_a_stored_order(shown):
    with pytest.raises(FileFault, match=r'There is no array "H\.value"'):
        found_in({"H": shown}, variable="H.value")
