import numpy as np

from fronthaul.report.alike_rus import alike_rus, rus_label


def test_rus_are_alike_only_if_every_quantity_is_and_their_gaps_are_in_the_same_places():
    traffic = np.array([[100, 50], [100, 51], [100, 55], [100, 50], [100, 50]], float)
    latency = np.array([[1, np.nan], [1, np.nan], [1, np.nan], [1, 1], [1, np.nan]])
    assert alike_rus(traffic, latency) == [[0, 1, 4], [2], [3]]


def test_a_label_joins_neighbouring_numbers():
    assert [rus_label([3]), rus_label([0, 2, 3, 4, 6])] == ["RU 3", "RUs 0, 2-4, 6"]
