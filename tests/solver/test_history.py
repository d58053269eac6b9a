import numpy as np

from vf04.solver.history import History


def add(history, values):
    column = np.array(values, float)[:, None]
    history.add(column, column, np.empty((len(column), 0)))


def test_what_a_reader_holds_does_not_change_as_answers_are_added():
    history = History.empty(1, 1, 0)
    add(history, [1, 2])
    held = history.rows
    for value in range(3, 20):
        add(history, [value])
    assert (held.ravel().tolist(), history.points.ravel().tolist()) == ([1, 2], list(range(1, 20)))


def test_a_full_history_keeps_its_lowest_answers_and_its_newest(monkeypatch):
    monkeypatch.setattr("vf04.solver.history.MOST_POINTS", 9)
    history = History.empty(1, 1, 0)
    add(history, [5, 1, np.nan, 2, 9, 3, 8, 7])
    add(history, [6, 10, 11])
    add(history, [4])
    assert history.rows.ravel().tolist() == [1, 2, 3, 7, 6, 10, 11, 4]
