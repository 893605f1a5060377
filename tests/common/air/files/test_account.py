import numpy as np


def test_check_and_run_say_how_a_pattern_was_read(tmp_path, invoke, caplog):
    for ru in range(2):
        np.savez(tmp_path / f"ru{ru}.npz", H=np.array([[0, 1e-5j]] * 3), modulation="QPSK")
    channel = '[channel]\nmodel = "file"\npath = "ru*.npz"\naxes = "ru,antenna,user"\n'
    (tmp_path / "s.toml").write_text(f"{channel}[fronthaul]\nbudget = 16\n")
    for command in (["check", "s.toml"], ["run", "s.toml", "--no-report", "--engine", "inproc"]):
        caplog.clear()
        said = invoke(*command) + caplog.text
        assert "2 files of shape [3, 2], taken as: ru 2, antenna 3, user 2." in said
        assert 'Variable "modulation" holds "QPSK"' in said
        assert "2 of 4 radio paths and 1 of 2 users" in said
