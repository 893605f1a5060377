from functools import cached_property

from common.attribute_watch import AttributeWatch


def test_a_change_to_data_is_noticed_and_one_to_a_method_is_not():
    class Stage:
        calls = 0

        @cached_property
        def weights(self):
            return [1, 2]

    stage, watch = Stage(), AttributeWatch()
    with watch.during_call(stage):
        Stage.calls += 1
        Stage.weights = property(len)
        stage.latest = 5
    assert watch.changed == {"calls", "latest"}
