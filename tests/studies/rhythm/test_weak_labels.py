"""Learning from records that say little: targets, the teacher, and the figures for alarms and flags."""

import numpy as np
import pytest

from ecgai.analysis.rhythm.inputs import Preprocessing
from ecgai.cohorts.rhythm_labels import RHYTHMS, Alarm, Episode, LabelledRecord, rhythms_but, throughout
from ecgai.datasets.afpdb import WITHOUT_AF
from ecgai.report.document import Report
from ecgai.stats.classification import sensitivity_at_specificity
from ecgai.stats.patient_bootstrap import patient_interval
from ecgai.studies.rhythm.monitoring import Monitored, summarise
from ecgai.studies.rhythm.monitoring_report import add_monitoring
from ecgai.studies.rhythm.resampling import Resamples
from ecgai.studies.rhythm.sources import Track
from ecgai.studies.rhythm.training.targets import Truth
from ecgai.studies.rhythm.training.teacher import taught


@pytest.mark.parametrize(
    ("truth", "possible", "flags"),
    [
        (Truth(throughout("AF")), {"AF"}, [0, 0]),
        (Truth(throughout("VT"), throughout("VF")), {"VT"}, [1, 0]),
        (Truth([], throughout("PACED")), {"SINUS", "AF"}, [0, 1]),
        (Truth(throughout("SINUS"), throughout("MISREAD")), {"SINUS", "NOISE"}, [0, 0]),
        (Truth([], candidates=("SINUS", "SVT")), {"SINUS", "SVT", "NOISE"}, [0, 0]),
        (Truth(throughout("VT"), candidates=RHYTHMS, states_pacing=False), {"VT"}, [-1, -1]),
        (Truth([]), set(RHYTHMS), [-1, -1]),
    ],
)
def test_a_target_says_what_is_known_and_no_more(truth, possible, flags):
    (row,) = truth.at(np.array([1.0]), RHYTHMS, ["VF", "PACED"])
    assert ({name for name, is_in in zip(RHYTHMS, row, strict=False) if is_in}, row[12:].tolist()) == (
        possible,
        flags,
    )


def teach(calls, **fields):
    """`calls` has, for each lead, the rhythm and its probability at each interval; the rest is sinus."""
    outputs = np.full((len(calls), 24, 12), 1e-4)
    outputs[..., RHYTHMS.index("SINUS")] = 1
    for lead, its in enumerate(calls):
        for interval, (name, chance) in its.items():
            outputs[lead, interval, [RHYTHMS.index("SINUS"), RHYTHMS.index(name)]] = 1 - chance, chance
    track = Track("", LabelledRecord("", "", None, [], **fields), np.zeros((len(calls), 24 * 256)), 200)
    return [one.record for one in taught([track], lambda _: outputs, Preprocessing(window=24))]


def test_the_teacher_believes_two_leads_and_marks_what_one_alone_misreads():
    first, second = teach([{3: ("SVT", 0.99), 9: ("AF", 0.9)}, {3: ("SVT", 0.95)}], candidates=WITHOUT_AF)
    assert [episode.rhythm for episode in first.episodes] == ["SINUS", "SVT", "SINUS"]
    assert first.episodes == second.episodes
    assert (first.marks, second.marks) == ([("MISREAD", 11.52, 12.8)], [])


def test_the_teacher_puts_a_true_alarms_vt_where_it_is_likeliest():
    calls = [{2: ("VT", 0.4), 20: ("VT", 0.3)}, {20: ("VT", 0.1)}]
    first, _ = teach(calls, candidates=rhythms_but("IVR"), alarm=Alarm("VT", True, 15, 30))
    assert [episode[1:] for episode in first.episodes if episode.rhythm == "VT"] == [(25.6, 26.88)]


def monitored(name, episodes=(), flags=(), duration_s=300, stated=(), **fields):
    return Monitored(LabelledRecord(name, name, None, stated, **fields), duration_s, episodes, flags)


def test_an_alarm_counts_only_its_own_cause_in_the_seconds_before_it():
    found = {"a": ("VT", 290, 293), "b": ("VT", 100, 285), "c": ("SVT", 290, 300), "d": ("VT", 280, 286)}
    records = [
        monitored(name, [Episode(*episode)], alarm=Alarm("VT", name != "d", 285, 300))
        for name, episode in found.items()
    ]
    alarms = summarise(records, [])["alarms"]["VT"]
    assert [(alarms[key]["count"], alarms[key]["of"]) for key in ("true", "false")] == [(1, 3), (1, 1)]


def test_episodes_a_day_leave_out_sinus_rhythm_and_noise():
    episodes = [Episode(name, 0, 1) for name in ("SINUS", "AF", "NOISE", "SVT", "SVT")]
    records = [
        monitored(name, its, (), 3600, candidates=WITHOUT_AF) for name, its in (("a", episodes), ("b", []))
    ]
    daily = summarise(records, [])["episodes_per_day"]
    assert (daily["rate"], daily["by_rhythm"]) == (36, {"SVT": 2, "AF": 1})


def test_a_flag_is_scored_by_patient_and_by_the_time_that_has_a_label():
    records = [
        monitored("a", flags=[Episode("VF", 10, 40)], marks=[Episode("VF", 0, 20)]),
        monitored("b", flags=[Episode("VF", 0, 30)], stated=throughout("SINUS")),
        monitored("c", stated=throughout("VT")),
    ]
    figures = summarise(records, ["VF"])["flags"]["VF"]
    assert [figure["share"] for figure in figures.values()] == [1, 0.5, 0.5, 0.05]


def test_the_report_gives_each_of_these_with_its_counts():
    records = [
        monitored("a", [Episode("VT", 290, 300)], alarm=Alarm("VT", True, 285, 300)),
        monitored("b", [Episode("SVT", 0, 3)], duration_s=7200, candidates=WITHOUT_AF),
    ]
    report = Report("")
    add_monitoring(report, {"open": summarise(records, ["VF"])})
    assert all(text in report.html() for text in ("12 episodes a day", "1.00 (0.21–1.00)", "Falsely flagged"))


def test_the_quick_intervals_agree_with_resampling_rows():
    rng, patients = np.random.default_rng(0), np.arange(80).repeat(5)
    truth = (rng.random(80) < 0.4)[patients]
    scores = (truth + rng.normal(0, 0.5, 80)[patients] + rng.normal(0, 0.3, 400)).round(1)
    called, resamples = scores > 0.5, Resamples(patients)
    slow = patient_interval(
        lambda rows: 2 * (truth & called)[rows].sum() / (truth[rows].sum() + called[rows].sum()), patients
    )
    assert resamples.f1(truth, called) == pytest.approx(slow, abs=0.02)
    slow = patient_interval(
        lambda rows: sensitivity_at_specificity(truth[rows], scores[rows], 0.9), patients, resamples=300
    )
    assert resamples.sensitivity(truth, scores, 0.9) == pytest.approx(slow, abs=0.04)
