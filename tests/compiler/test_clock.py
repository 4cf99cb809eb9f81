import threading

import numba

from ltcar_env.compiler import clock


def test_a_clock_loses_the_time_for_which_it_is_held(monkeypatch):
    now, changes = [0.0], []
    monkeypatch.setattr(clock.time, "monotonic", lambda: now[0])
    watch = clock.Clock()
    watch.on_change = changes.append
    with watch.held():
        now[0] += 3
        with watch.held():
            now[0] += 4
        assert watch.now() == 0
    now[0] += 1
    assert watch.now() == 1 and changes == [True, False]


def test_compiling_holds_only_the_clock_of_its_own_thread(monkeypatch):
    here, there = [], []
    monkeypatch.setattr(clock.WORK, "on_change", here.append)

    def compile_something():
        clock.WORK.on_change = there.append
        numba.njit(lambda x: x + 1)(1)

    (thread := threading.Thread(target=compile_something)).start()
    thread.join()
    assert not here and there[0] is True and there[-1] is False
