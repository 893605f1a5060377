from dataclasses import replace

import numpy as np

from bench.allocation import problem_of
from cu_node.allocation.allocators import allocate, find_allocator


def bits_of(name, powers, budget):
    """powers: [ru][antenna], in any order."""
    blank = problem_of(np.ones((1, *np.shape(powers), 1), complex), np.array([4]), budget)
    problem = replace(blank, powers=np.array(powers, float).reshape(1, -1))
    return allocate(find_allocator(name), problem).bits.reshape(np.shape(powers)).tolist()


def test_equal_bit_keeps_the_stronger_half_and_gives_spare_bits_to_the_strongest():
    powers = [[90, 50, 40, 30], [2, 9, 100, 1]]
    assert bits_of("equal-bit", powers, 20) == [[6, 4, 0, 0], [0, 4, 6, 0]]
    assert bits_of("equal-bit", powers, 4) == [[2, 0, 0, 0], [0, 0, 2, 0]]
    assert bits_of("equal-bit", powers, [6, 68]) == [[4, 2, 0, 0], [2, 32, 32, 2]]


def test_rwf_gives_one_bit_for_each_doubling_of_power():
    powers = [[2**12, 2**8], [2**6, 2]]
    assert bits_of("rwf", powers, 14) == [[8, 4], [2, 0]]
    assert bits_of("rwf", powers, [8, 0]) == [[6, 2], [0, 0]]
