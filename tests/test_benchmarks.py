"""The commands that run the benchmarks. Nothing here depends on a measured time."""

import accuracy
import pytest
import speed
from timing import Figure


def test_a_row_that_falls_short_is_marked_and_returned(monkeypatch, capsys):
    def quick():
        yield Figure("met", "peer", 1.0, 2.0, 0.6)

    def slow():
        yield Figure("short", "peer", 3.0, 2.0, 1.2)

    monkeypatch.setattr(speed, "BENCHMARKS", (quick, slow))
    assert [figure.work for figure in speed.main([])] == ["short"]
    assert capsys.readouterr().out.splitlines()[2:] == [
        "| quick | met | peer | 1 s | 0.5 | 0.6 |  |",
        "| slow | short | peer | 3 s | 1.5 | 1.2 **missed** |  |",
    ]
    assert speed.main(["quick"]) == []


@pytest.mark.parametrize("command", [speed, accuracy], ids=["speed", "accuracy"])
def test_an_unknown_name_is_answered_with_the_known_ones(command, capsys):
    with pytest.raises(SystemExit):
        command.main(["nothing"])
    assert "choose from" in capsys.readouterr().err
