import pytest

from common.air.files.companions import Remarks, read_first_drop, read_modulations
from common.air.files.foreign import PICKLED
from common.air.files.variable import FileFault, textual
from tests.common.air.files.variables import holding, in_cells, named, shaped

THREE_USERS = named(shaped(2, 4, 3), "drop,antenna,user")


def modulations_of(variable, gains=THREE_USERS):
    remarks = Remarks()
    return read_modulations({"modulation": variable}, "H", gains, False, remarks), remarks


def test_one_word_serves_all_users_however_often_it_is_repeated():
    table, remarks = modulations_of(textual(["16QAM"] * 5))
    assert table.tolist() == [[16] * 3] * 2
    assert remarks.notes == [
        'Variable "modulation" holds "16QAM", so the users send 16-QAM in place of a draw.'
    ]


def test_each_user_may_have_a_word():
    table, _ = modulations_of(textual(["64QAM", "QPSK", "16QAM"]))
    assert table.tolist() == [[64, 4, 16]] * 2


def test_one_word_that_is_no_qam_order_leaves_all_unused():
    table, remarks = modulations_of(textual(["64QAM", "8PSK", "16QAM"]))
    assert table is None
    assert 'holds ["64QAM", "8PSK", "16QAM"], which is not a QAM order' in remarks.warnings[0]


def test_cells_of_their_own_do_not_take_the_names_of_the_channels_cells():
    by_ru = named(in_cells((1, 2), shaped(4, 2)), "ru,antenna,user")
    table, _ = modulations_of(in_cells((1, 2), holding([[64]]), holding([[16]])), by_ru)
    assert table.tolist() == [[64, 16]]


@pytest.mark.parametrize(
    ("variable", "cause"),
    [
        (PICKLED, "holds pickled Python objects"),
        (holding([16j]), "must hold whole numbers, in one shape."),
        (in_cells((1, 2), holding([4]), holding([4, 16])), "must hold whole numbers, in one"),
        (shaped(10**5, 2000, value=4), "unpacks to 1.6 GB in one piece, and the limit is 1 GB."),
    ],
)
def test_modulations_that_cannot_be_read_are_refused(variable, cause):
    with pytest.raises(FileFault, match=f'^Variable "modulation" {cause}.* rename it.$'):
        modulations_of(variable)


@pytest.mark.parametrize("number", [1.5, -2, [3, 4]])
def test_a_first_drop_must_be_one_whole_number(number):
    with pytest.raises(FileFault, match='Variable "first_drop" must be one whole number'):
        read_first_drop({"first_drop": holding([number])}, "H", Remarks())
