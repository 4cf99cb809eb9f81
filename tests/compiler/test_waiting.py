from ltcar_env.compiler import waiting


def test_a_subject_is_announced_once_however_long_it_pauses(caplog, monkeypatch):
    monkeypatch.setattr(waiting, "_GAP", -1.0)
    for _ in range(2):
        with waiting.subject("the lap"), waiting.subject("a part of it"):
            for _ in range(3):
                with waiting.compiling():
                    pass
        with waiting.subject("something that is cached"):
            pass
    assert [message.split(".")[0] for message in caplog.messages] == ["Compiling the lap"] * 2
