"""The fit test's transitions, profile and verdict, on a simulated driver."""

from dataclasses import replace

import edfio
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from edge._fit_test import evaluation
from edge._fit_test.cues import FIT_TEST, CueSequencer, Marks, cue_spans, cue_starts
from edge._fit_test.edf_export import export_edf
from edge._fit_test.evaluation import Findings, evaluate_fit
from edge._fit_test.fit_profile import count_answered
from edge._fit_test.verdict import make_verdict
from edge.bundle import read_bundle
from edge.monitor import Monitor
from edge.pipeline import Pipeline, PipelineSettings
from edge.recordings.reader import open_recording
from firmware_bridge.outputs.patterns import BEEPS_BY_CAUSE, CUES
from firmware_bridge.timeline import Chunk
from tests.support.driver import driver
from tests.support.signals import background, electrodes
from train.alert_scores import against_closures
from train.data.labels._find import find_labels

MARKS = Marks.from_routine(FIT_TEST)


def chunk(samples):
    return Chunk(samples, np.isnan(samples).all(axis=0))


def evaluate(samples, marks=MARKS, montage="paper", rate=250, bundle=None):
    return evaluate_fit(PipelineSettings(bundle or read_bundle()), rate, electrodes(montage), chunk(samples), marks)


def test_the_routine_takes_three_and_a_half_minutes_and_each_act_has_its_own_sound():
    lengths = [end - start for start, end in MARKS.closed]
    assert (lengths[-1], len(lengths), min(lengths[:-1]), max(lengths[:-1])) == (20, 11, 4, 6)
    assert (len(MARKS.glances), len(MARKS.sinking), len(MARKS.checks), cue_starts(FIT_TEST)[-1]) == (12, 3, 4, 209)
    assert CUES["check"] == BEEPS_BY_CAUSE["check"]
    assert {cue.act for cue in FIT_TEST} <= set(CUES)
    assert len(set(CUES.values())) == len(CUES)


@given(st.lists(st.integers(1, 9000), min_size=1, max_size=5))
def test_every_cue_is_given_once_and_never_early_whatever_the_chunks(sizes):
    sequencer, given_at = CueSequencer(FIT_TEST, 10), []
    while not sequencer.has_ended:
        sequencer.push(chunk(np.zeros((1, sizes[len(given_at) % len(sizes)]))))
        given_at += [(cue, sequencer.seconds) for cue in sequencer.due()]
    assert [cue for cue, _ in given_at] == list(FIT_TEST)
    assert all(0 <= t - due <= max(sizes) / 10 for (_, t), due in zip(given_at, cue_starts(FIT_TEST), strict=False))
    assert len(sequencer.signal().lost) == 10 * cue_starts(FIT_TEST)[-1]


@settings(max_examples=8)
@given(st.integers(0, 99), st.sampled_from([1, -1, 0.5, -2]), st.sampled_from([125, 250, 500]))
def test_each_transition_is_found_where_it_was_and_not_where_the_cue_was(seed, gain, rate):
    samples, closures = driver(rate=rate, seed=seed)
    result = evaluate(gain * samples, rate=rate)
    is_quick = [span not in MARKS.sinking for span in MARKS.closed]
    errors = np.abs(np.subtract(result.followed, closures))
    # A transition that runs into a blink is not found, and is then put as late as the others.
    assert errors[is_quick, 0].max() < 0.15
    assert np.quantile(errors[:, 1], 0.75) < 0.1
    assert errors.max() < 0.7
    assert result.profile.blink_uv == pytest.approx(gain * 180, rel=0.25)


@pytest.mark.parametrize("montage", ["paper", "row", "muse"])
def test_a_driver_who_follows_the_cues_passes(montage):
    verdict = make_verdict(evaluate(driver(montage=montage).samples, montage=montage))
    figures = verdict.figures
    assert (figures["passed"], figures["closures"], figures["left_out"], figures["false_alerts"]) == (True, 11, 0, 0)
    assert verdict.sentences[0] == (
        f"Vigil sounded {figures['sounded']} of your 11 closures, after {figures['delay']:.1f} s, "
        "and stayed quiet through 12 glances."
    )
    assert "easier to see than dozes" in verdict.sentences[-1]
    assert (verdict.profile.montage, len(verdict.profile.closing_uv)) == (montage, 26)


def test_no_closure_is_judged_by_a_profile_that_has_seen_it(monkeypatch):
    """Each part's profile is stood in for by the part itself."""
    judged = []
    monkeypatch.setattr(evaluation._FitTestRecording, "fit_on", lambda _, part: part)
    monkeypatch.setattr(evaluation._FitTestRecording, "score", lambda _, *parts: judged.append(parts) or Findings())
    evaluate(driver().samples, MARKS._replace(checks=()))
    middle = judged[0][0][1]
    assert judged == [((0, middle), (middle, 209)), ((middle, 209), (0, middle))]
    assert (
        sum(end < middle for _, end in driver().closures) == sum(start < middle for start, _ in driver().closures) == 5
    )


def test_sounds_are_counted_as_validate_counts_them(monkeypatch):
    monkeypatch.setattr(evaluation._FitTestRecording, "fit_on", lambda *_: None)
    result = evaluate(samples := driver().samples)
    records = Pipeline(PipelineSettings(read_bundle()), 250, electrodes()).push(samples)
    tally = against_closures(records, result.followed)
    assert (result.findings.delays, result.findings.false_alerts) == (tally.closure_delays, tally.false_alerts)
    assert len(tally.closure_delays) > 7


@pytest.mark.parametrize("montage", ["paper", "muse"])
@pytest.mark.parametrize(("answer", "seen"), [((0.4, 1), 4), ((1.1, 2), 4), ((2.1, 1), 0), ((0.6, 0), 0)])
def test_the_verdict_says_how_many_checks_were_answered_in_time(montage, answer, seen):
    verdict = make_verdict(evaluate(driver(montage=montage, answer=answer).samples, montage=montage))
    assert [verdict.figures[name] for name in ("passed", "rehearsed", "answered")] == [True, 4, seen]
    assert f"It saw your blink in time at {seen} of 4 checks." in verdict.sentences
    assert ("or press the button" in str(verdict)) == (seen < 4)
    assert bool(verdict.profile.answer_uv) == bool(answer[1])


def test_the_profile_keeps_an_answer_that_is_unlike_the_usual_blink_and_a_later_drive_sees_it():
    profile = evaluate(driver(answer=(0.6, 0.3), noise=0.7).samples).profile
    later = chunk(driver(answer=(0.8, 0.3), noise=0.7, seed=1).samples)

    def answered(profile):
        return count_answered(Monitor(read_bundle(), 250, electrodes(), profile=profile), later, 250, MARKS.checks)

    assert answered(profile) == 4
    assert answered(replace(profile, answer_uv=())) < 2
    assert answered(replace(profile, montage="row")) < 2


def test_no_check_is_judged_by_a_template_that_has_seen_its_answer():
    samples, silent = (driver(answer=(0.6, size), noise=0.7).samples for size in (0.3, 0))
    samples[:, round(MARKS.checks[2][0] * 250) :] = silent[:, round(MARKS.checks[2][0] * 250) :]
    result = evaluate(samples)
    assert (len(result.profile.answer_uv), result.answered) == (20, 0)


def test_a_recording_that_ends_before_the_checks_is_judged_without_them():
    verdict = make_verdict(evaluate(driver().samples[:, : 188 * 250]))
    assert (verdict.figures["passed"], verdict.figures["rehearsed"], verdict.profile.answer_uv) == (True, 0, ())


def test_cues_that_were_not_followed_are_left_out_and_too_many_fail():
    few, many = (make_verdict(evaluate(driver(skips=skips).samples)) for skips in ((1, 7), (0, 1, 3, 5, 7)))
    assert (few.figures["passed"], few.figures["closures"], few.figures["left_out"]) == (True, 9, 2)
    assert "2 of the 11 cues" in str(few)
    assert (many.profile, many.figures["left_out"]) == (None, 5)


def test_a_closure_in_bad_signal_is_a_miss_and_is_not_left_out():
    samples, closures = driver()
    samples[:, round((closures[4][0] - 2) * 250) : round((closures[4][1] + 1) * 250)] = np.nan
    verdict = make_verdict(evaluate(samples))
    assert (verdict.figures["closures"], verdict.figures["left_out"]) == (11, 0)
    assert verdict.figures["sounded"] <= 10
    assert "signal was bad" in str(verdict)


@pytest.mark.parametrize(
    ("samples", "cause"),
    [
        (driver(closes=False).samples, "check that the eyes were really shut"),
        (background(4, 188), "electrodes probably miss the eyelids"),
        (np.zeros((4, 47_000)), "Clean the skin"),
        (np.full((4, 47_000), np.nan), "Clean the skin"),
    ],
    ids=["open eyes", "no eyes", "flat", "lost"],
)
def test_a_failure_names_its_likely_cause(samples, cause):
    verdict = make_verdict(evaluate(samples))
    assert (verdict.sentences[0], verdict.profile) == ("Vigil cannot see your eyes close. Do not rely on it.", None)
    assert cause in verdict.sentences[-1]


def test_marks_on_the_open_segments_fail_though_each_has_two_clear_transitions():
    assert not make_verdict(evaluate(driver().samples, Marks(cue_spans(FIT_TEST, "open")[:-1]))).profile


@pytest.mark.parametrize("sounds", [{"false_alerts": 2}, {"checks": 7}])
def test_a_siren_fails_though_it_misses_nothing(sounds):
    findings = Findings(11, [1.0] * 11, open_seconds=100, windows=23, **sounds)
    verdict = make_verdict(replace(evaluate(driver().samples), findings=findings))
    assert (verdict.profile, "cannot tell your open eyes" in verdict.sentences[0]) == (None, True)


def test_three_closures_teach_but_do_not_judge_unless_they_are_not_there():
    routine = FIT_TEST[:20]
    verdict, absent = (
        make_verdict(evaluate(driver(routine, closes=c).samples, Marks.from_routine(routine))) for c in (True, False)
    )
    assert "can learn from this, but not judge it" in verdict.sentences[0]
    assert (verdict.figures["passed"], verdict.figures["sounded"], verdict.profile.blink_uv > 0) == (None, None, True)
    assert absent.profile is None


@pytest.mark.parametrize(("checks", "is_kept"), [(0, True), (1, True), (2, False)])
def test_a_closing_that_brings_more_checks_than_closures_is_not_kept(monkeypatch, checks, is_kept):
    def score(_, part, profile):
        return Findings(5, [1.0] * 5, checks=checks) if profile.closing_uv else Findings(5, [1.0] * 4)

    monkeypatch.setattr(evaluation._FitTestRecording, "score", score)
    assert bool(evaluate(driver().samples).profile.closing_uv) == is_kept


def test_closures_that_show_nothing_and_have_no_blinks_in_them_are_misses_and_not_left_out():
    samples, closures = driver(closes=False).samples, driver().closures
    for start, end in closures:
        quiet = slice(round((start - 1.5) * 250), round((end + 1.5) * 250))
        samples[:, quiet] = 1.5 * background(4, 188)[:, quiet]
    result = evaluate(samples)
    assert (result.findings.closures, result.left_out) == (11, [])


def test_a_bundle_with_no_tracker_is_judged_by_its_step_rules(shipped):
    assert evaluate(driver().samples, bundle=replace(shipped, tracker=None)).findings.delays


@pytest.mark.parametrize(("montage", "rate"), [("paper", 250), ("row", 256), ("row", 1024 / 3)])
def test_the_kept_file_has_the_signal_the_montage_and_the_real_times_and_no_name_or_date(tmp_path, montage, rate):
    samples, closures = driver(montage=montage, rate=rate, skips=[3])
    samples[:, :40] = samples[1, 900:950] = np.nan
    signal = chunk(samples + 40_000)
    export_edf(
        path := tmp_path / "a.edf", signal, rate, electrodes(montage), evaluate(samples, MARKS, montage, rate), MARKS
    )
    recording, marks, edf = open_recording(path), find_labels(path).marks, edfio.read_edf(path)
    assert (recording.electrodes, recording.rate) == (electrodes(montage), pytest.approx(rate))
    read = np.hstack([each.samples for each in recording.chunks])[:, : samples.shape[1]]
    assert np.nanmax(np.abs(read - signal.samples)) < 0.05
    assert np.abs(np.subtract(marks.closed, closures)).max() < 0.7
    assert (len(marks.unsure), marks.glances, marks.talking) == (1, MARKS.glances, MARKS.talking)
    assert marks.checks == MARKS.checks
    assert edf.local_patient_identification == "X X X X"
    assert edf.local_recording_identification.startswith("Startdate X X X ")
    assert path.read_bytes()[168:184] == b"01.01.8500.00.00"
