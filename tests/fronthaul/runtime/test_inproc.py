from common.scenario.sections import Compression
from fronthaul.runtime import inproc


def test_kernels_are_loaded_again_for_another_stage_but_not_for_another_number(monkeypatch):
    warmed, warm_up = [], inproc.warm_up

    def noting_warm_up(settings, *, coded, described):
        warmed.append((settings, coded))
        return warm_up(settings, coded=coded, described=described)

    monkeypatch.setattr(inproc, "warm_up", noting_warm_up)
    monkeypatch.setattr(inproc, "_loaded", set())
    nine, five, listed = (Compression(codec="bfp", mantissa_bits=bits) for bits in (9, 5, [5, 9]))
    beams = Compression(codec="bfp", mantissa_bits=9, transform="dft")
    for settings in (nine, five, listed, beams, nine):
        inproc.load_kernels(settings)
    inproc.load_kernels(five, coded=True)
    assert warmed == [(nine, False), (listed, False), (beams, False), (five, True)]
