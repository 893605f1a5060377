from fronthaul.recordings.captures.section_index import IndexEntry, SectionIndex

ENTRY = IndexEntry(0, 0, 0, 0, eaxc=4, first_prb=2, prbs=3, prb_step=1, method=1, width=9)


def test_sections_are_found_by_ru_and_slot_in_the_captures_order(monkeypatch):
    monkeypatch.setattr("fronthaul.recordings.captures.section_index.BATCH_SECTIONS", 3)
    index = SectionIndex()
    index.add(b"a", ENTRY._replace(symbol=14 * 9, eaxc=7, first_prb=5, prbs=4, prb_step=2))
    for offset, slot in enumerate([6, 3, 8, 5, 6, 4], 100):
        index.add(b"a", ENTRY._replace(offset=offset, symbol=14 * slot + offset % 14))
        index.add(b"b", ENTRY._replace(offset=offset + 50, symbol=14 * 5))
    index.finish()
    assert index.slots(b"a").tolist() == [3, 4, 5, 6, 8, 9]
    assert index.entries(b"a", 4, 6)["offset"].tolist() == [100, 103, 104, 105]
    assert index.eaxcs == {b"a": {4, 7}, b"b": {4}}
    assert index.prbs == {b"a": 12, b"b": 5}
