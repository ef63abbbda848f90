from ecgai import progress


def test_the_time_left_follows_the_pace_of_the_stages_that_really_ran(monkeypatch, capsys):
    clock = iter([0, 1, 601, 1801])
    monkeypatch.setattr(progress.time, "monotonic", lambda: next(clock))
    plan = progress.stages({"Resumed": 10, "Small": 10, "Large": 20, "Skipped": 5, "Report": 1})
    for title in ("Resumed", "Small", "Large", "Report"):
        plan.begin(title)
    monkeypatch.undo()
    assert capsys.readouterr().err.splitlines() == [
        "Stage 1 of 5: Resumed (4 more to come)",
        "Stage 2 of 5: Small (3 more to come)",
        "Stage 3 of 5: Large (2 more to come; about 26 minutes left)",
        "Stage 5 of 5: Report (the last; about a minute left)",
    ]
