from common.scenario.topology import RuSet, Topology


def test_a_trunk_is_the_outermost_link_of_its_rus_alone():
    own_links = [RuSet(f"RU {ru}", (ru,), False) for ru in range(3)]
    topology = Topology.nested(None, [RuSet("east", (1, 2), True)], own_links)
    assert [link.name for link in topology.outermost] == ["east", "RU 0"]
    assert [topology.outermost_of(ru).name for ru in range(3)] == ["RU 0", "east", "east"]
    assert [link.name for link in topology.next_behind(topology.trunks[0])] == ["RU 1", "RU 2"]
    assert topology.next_behind(topology.own_links[1]) == []
