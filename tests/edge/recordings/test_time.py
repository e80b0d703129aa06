"""The rate and the gaps, however the times were written."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from edge.errors import InputError
from firmware_bridge.boards import describe
from firmware_bridge.playback import write_playback
from tests.support import formats
from tests.support.reading import read, read_content
from tests.support.signals import background, sine, write_edf

SAMPLES = background(4, 80).round(2)
PAIR, ROW = SAMPLES[:2], np.arange(20_000)
seeds = st.integers(0, 2**32)


def timed(times, samples=PAIR, counter=None, name="timestamp"):
    columns = [np.round(times, 6), *samples, *([] if counter is None else [counter])]
    header = [name, "Fp1", "Fp2", "packet"][: len(columns)]
    return formats.joined([header, *zip(*(column.tolist() for column in columns), strict=True)])


def arrivals(rate, burst, spacing=0.0, seed=0):
    late = np.random.default_rng(seed).uniform(0, 0.02, len(ROW) // burst + 1)[ROW // burst]
    return formats.EPOCH + (ROW // burst + 1) * burst / rate + late + ROW % burst * spacing / rate


def assert_unbroken(found, rate=250, samples=PAIR):
    assert (found[0], found[2].sum()) == (rate, 0)
    np.testing.assert_array_equal(found[1], samples)


def brainflow(folder):
    write_playback(folder / "b.csv", describe("cyton"), PAIR)
    return (folder / "b.csv").read_text()


TABLES = {
    "plain": lambda _: (timed(ROW / 250), 1),
    "bursts": lambda _: (timed(arrivals(250, 50)), 1),
    "counter alone": lambda _: (timed(ROW % 256, name="packet"), 1),
    "openbci": lambda _: (formats.openbci(PAIR, 6), 4),
    "openbci without times": lambda _: (formats.openbci(PAIR, 1), 3),
    "brainflow": lambda folder: (brainflow(folder), 0),
}


@pytest.mark.parametrize("kind", TABLES)
@pytest.mark.parametrize(("size", "times", "start"), [(1, 2, 0), (1, 3, 0), (10, 2, 0), (1, 2, 15_000)])
def test_rows_that_were_written_again_are_read_once(tmp_path, kind, size, times, start):
    text, above = TABLES[kind](tmp_path)
    lines = text.splitlines(keepends=True)
    again = ["".join(lines[k : k + size]) * times for k in range(above + start, len(lines), size)]
    options = {"rate": 250} if kind == "counter alone" else {}
    assert_unbroken(read_content(tmp_path, "".join(lines[: above + start] + again), **options))


def test_a_table_with_no_times_whose_every_row_is_there_twice(tmp_path, caplog):
    assert_unbroken(read_content(tmp_path, formats.joined(PAIR.T.repeat(2, axis=0).tolist()), rate=250))
    assert "written 2 times" in caplog.text


@pytest.mark.parametrize("burst", [1, 2, 125])
def test_equal_samples_that_arrive_together_are_no_copies(tmp_path, burst):
    coarse = (PAIR / 8).round() * 8
    coarse[1], coarse[:, 5000:6000] = coarse[0], 40
    assert_unbroken(read_content(tmp_path, timed(ROW // burst * burst / 250, coarse)), samples=coarse)


@settings(max_examples=25)
@given(
    st.sampled_from([125, 128, 200, 250, 256, 500, 512, 1000]),
    st.floats(0.01, 0.9),
    st.sampled_from([0, 0.005, 0.25, 0.9]),
    seeds,
)
def test_arrival_times_give_the_true_rate_and_no_gap(tmp_path, rate, seconds, spacing, seed):
    assert_unbroken(read_content(tmp_path, timed(arrivals(rate, round(seconds * rate) + 1, spacing, seed))), rate)


@settings(max_examples=15)
@given(st.sampled_from([10, 60, 125]), st.integers(8, 100), st.sampled_from([250, 1000, 5000]))
def test_a_gap_among_bursts_changes_neither_the_rate_nor_the_length(tmp_path, burst, place, length):
    kept = np.delete(ROW, range(place * burst, place * burst + length // burst * burst))
    rate, _, lost = read_content(tmp_path, timed(arrivals(250, burst)[kept], PAIR[:, kept]))
    assert (rate, len(lost)) == (250, pytest.approx(len(ROW), abs=8))


@pytest.mark.parametrize("scale", [1e3, 1e6, 1e9])
def test_times_in_another_unit_than_the_formats(tmp_path, scale):
    kept = np.delete(ROW, range(9000, 10_000))
    muse = [["timestamps", *formats.MUSE], *np.vstack([(formats.EPOCH + ROW / 256) * scale, SAMPLES]).T[kept].tolist()]
    table = np.loadtxt(brainflow(tmp_path).splitlines())[kept] * np.where(np.arange(24) == 22, scale, 1)
    stream = ("amp", "EEG", 250, [], PAIR[:, kept], kept / 250 * scale)
    wrongly_named = timed(kept / 250 * scale, PAIR[:, kept], name="time (s)")
    for content, expected in (
        (formats.joined(muse), 256),
        (formats.joined(table.tolist()), 250),
        (formats.xdf(stream), 250),
        (wrongly_named, 250),
    ):
        rate, _, lost = read_content(tmp_path, content)
        assert (rate, np.flatnonzero(~lost).tolist()) == (expected, kept.tolist())


JUMPS = {
    "back an hour": lambda t: t - 3600 * (ROW > 7000),
    "on an hour": lambda t: t + 3600 * (ROW > 7000),
    "back a little": lambda t: t - 5 * (ROW > 7000),
    "to zero": lambda t: t - t[7000] * (ROW >= 7000),
    "set from 1970": lambda t: t - formats.EPOCH * (ROW < 7000),
    "one row wrong": lambda t: t * (ROW != 7000) + 500 * (ROW == 8000),
}


@pytest.mark.parametrize("jump", JUMPS)
@pytest.mark.parametrize("burst", [1, 25])
def test_a_clock_that_jumps_invents_no_gap_and_hides_none(tmp_path, caplog, jump, burst):
    kept, times = np.delete(ROW, range(9000, 9075)), JUMPS[jump](formats.EPOCH + ROW // burst * burst / 250)
    rate, _, lost = read_content(tmp_path, timed(times[kept], PAIR[:, kept]))
    assert (rate, lost.sum()) == (250, pytest.approx(75, abs=1))
    assert abs(lost.argmax() - 9000) <= burst
    assert "clock jumps" in caplog.text


def test_a_counter_that_runs_on_shows_that_a_leap_or_a_delay_is_no_gap(tmp_path):
    times = formats.EPOCH + ROW / 250 + 30 * (ROW > 7000) + 3 * 86_400 * (ROW > 18_000)
    times[12_000:13_000] = times[13_000]
    assert_unbroken(read_content(tmp_path, timed(times, counter=ROW % 256)))


@pytest.mark.parametrize("length", [1, 100, 256, 300, 768, 2560])
def test_a_counter_and_times_together_show_a_gap_of_any_length(tmp_path, length):
    kept = np.delete(ROW, range(15_000, 15_000 + length))
    lost = read_content(tmp_path, timed(formats.EPOCH + kept / 250, PAIR[:, kept], kept % 256))[2]
    assert np.flatnonzero(~lost).tolist() == kept.tolist()


@pytest.mark.parametrize("wrap", [128, 256, 10**6])
def test_a_counter_alone_shows_gaps(tmp_path, wrap):
    kept = np.delete(ROW, [3000, *range(17_000, 17_100)])
    lost = read_content(tmp_path, formats.joined(np.vstack([PAIR, ROW % wrap]).T[kept].tolist()), rate=250)[2]
    assert np.flatnonzero(~lost).tolist() == kept.tolist()


def test_an_xdfs_own_clock_offsets_mend_a_restart_of_the_sender(tmp_path):
    kept, true = np.delete(ROW, range(10_000, 12_500)), 9000 + ROW / 250

    def offset(time):
        return np.where(time < 9045, 1000.0, 9040.0)

    noted = np.delete(np.arange(9000.0, 9080, 2), range(20, 25))
    stream = ("amp", "EEG", 250, [], PAIR[:, kept], (true - offset(true))[kept])
    content = formats.xdf(stream, offsets=zip(noted - offset(noted), offset(noted), strict=True))
    assert np.flatnonzero(~read_content(tmp_path, content)[2]).tolist() == kept.tolist()


@pytest.mark.parametrize("stated", [0, 256, 125, 500])
def test_times_overrule_a_stated_rate_that_they_plainly_contradict(tmp_path, stated):
    assert_unbroken(read_content(tmp_path, formats.xdf(("amp", "EEG", stated, [], PAIR, ROW / 250))))
    assert_unbroken(read_content(tmp_path, formats.openbci(PAIR, 6).replace("250.0 Hz", f"{stated or 250} Hz")))


@pytest.mark.parametrize("mains", [50, 60])
def test_the_mains_line_tells_loss_from_a_lower_rate(tmp_path, mains):
    """One packet in 40 is lost, which leaves 249.6 samples a second of 256."""
    kept, samples = ROW[ROW // 12 % 40 != 39], (PAIR + sine(mains, 30, len(ROW), 256)).round(2)
    assert read_content(tmp_path, timed(arrivals(256, 12)[kept], samples[:, kept]))[0] == 256


@pytest.mark.parametrize(("stated", "warned"), [(250, False), (256, True), (220, True), (500, True)])
def test_the_mains_line_warns_of_a_wrong_header(tmp_path, caplog, stated, warned):
    samples = (PAIR + sine(50, 60, len(ROW)))[:, : 30 * stated]
    assert read(write_edf(tmp_path / "a.edf", samples, stated, ("Fp1", "Fp2")))[0] == stated
    assert ("mains hum fits a rate of" in caplog.text) == warned


@pytest.mark.parametrize(("start", "rate"), [(formats.EPOCH, 2), (formats.EPOCH, 10), (0, 25)])
def test_a_slow_table_does_not_pass_for_a_fast_one(tmp_path, start, rate):
    with pytest.raises(InputError, match=f"is {rate} Hz"):
        read_content(tmp_path, timed(start + ROW / rate, name="time"))


@pytest.mark.parametrize(("speed", "lost"), [(1.3, 0), (2, 0), (1000, 0), (3, 16)])
def test_a_radios_stall_in_a_recording_is_no_gap_but_what_it_lost_is(tmp_path, speed, lost):
    sent, times = formats.bluemuse_times(1.5, speed, lost)
    samples = np.random.default_rng(0).normal(0, 20, (1, len(sent)))
    (tmp_path / "a.xdf").write_bytes(formats.xdf(("Muse", "EEG", 256, [("AF7", "uV")], samples, times)))
    found = read(tmp_path / "a.xdf")[2].sum()
    assert found == pytest.approx(4 * 12 * lost, rel=0.05)
