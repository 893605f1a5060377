from unittest.mock import Mock, call

from fronthaul.deployment import privileges


def test_for_root_a_node_becomes_the_images_user_and_ends_without_any_capability(monkeypatch):
    """The system is a stand-in. Linux's capset takes a version and a process, and six masks."""
    system, masks = Mock(), []

    def capset(header, data):
        assert list(header) == [0x20080522, 0]
        masks.append(list(data))

    libc = Mock(prctl=lambda *_: 0, capset=capset)
    monkeypatch.setattr(privileges, "os", system)
    monkeypatch.setattr(privileges.ctypes, "CDLL", lambda *_, **__: libc)
    privileges.act_for(0, 20)
    assert system.mock_calls == [call.setgroups([]), call.setgid(20), call.setuid(10001)]
    libc.setfsuid.assert_called_once_with(0)
    assert masks == [[128, 128, 0, 0, 0, 0], [0] * 6]
