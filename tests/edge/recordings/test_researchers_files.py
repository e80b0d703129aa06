"""Recordings as drowsiness researchers have them: filtered, packed, in counts, or under other names."""

import gzip
import struct

import edfio
import mne
import numpy as np
import pytest
from scipy.io import savemat
from scipy.signal import butter, sosfiltfilt

from edge.errors import InputError
from edge.recordings.reader import open_recording
from edge.signal.montage import choose_electrodes
from tests.support import formats
from tests.support.command import result, vigil
from tests.support.reading import read, read_content
from tests.support.signals import background, read_edf, write_edf
from vigil.scoring.finding import recordings_in

PAIR = ["Fp1", "Fp2"]


def warnings_of(source):
    recording = open_recording(source)
    next(recording.chunks)
    return " ".join(recording.warnings)


def raw_of(samples, labels=PAIR, rate=250):
    return mne.io.RawArray(samples * 1e-6, mne.create_info(labels, rate, "eeg"), verbose="error")


@pytest.mark.parametrize(
    ("text", "hz"),
    [("HP:1Hz LP:40Hz", 1), ("LP:70Hz HP: 0,5 Hz", 0.5), ("HP:0.3s", 0.53), ("HP:DC", None), ("HP:0.1Hz", None)],
)
def test_an_edfs_stated_high_pass_is_named_if_it_is_harmful(drive, tmp_path, text, hz):
    signals = [
        edfio.EdfSignal(row, 250, label=n, prefiltering=text) for row, n in zip(drive[:2, :5000], PAIR, strict=True)
    ]
    edfio.Edf(signals).write(tmp_path / "a.edf")
    assert warnings_of(tmp_path / "a.edf").partition(". ")[0] == (
        f"Its header states a high-pass filter at {hz} Hz" if hz else ""
    )


def test_a_filter_is_recognised_from_real_signal_and_no_unfiltered_recording_is_taken_for_one(data, tmp_path):
    for path in sorted(data.glob("closings/doze-*.edf")):
        samples = read_edf(path, 120)[:2]
        for filtered in (
            mne.filter.filter_data(samples, 128, 1, 40, verbose="error"),
            sosfiltfilt(butter(4, 0.3, "highpass", fs=128, output="sos"), samples),
        ):
            assert "seems to have been" in warnings_of(write_edf(tmp_path / "a.edf", filtered, 128, PAIR))
    unfiltered = [path for folder in ("closings", "awake-muse", "busy") for path in (data / folder).glob("*.edf")]
    assert [path.name for path in unfiltered if warnings_of(path)] == []


def test_every_command_says_what_a_filter_costs(drive, tmp_path):
    raw = raw_of(drive[:2]).filter(1, 40, verbose="error")
    raw.set_annotations(mne.Annotations([20], [4], ["closed"])).save(path := tmp_path / "a_raw.fif", verbose="error")
    assert result("inspect", path)["highpass_hz"] == 1
    scored = vigil("score", path, "--report", tmp_path / "r.html").stderr
    texts = [scored, (tmp_path / "r.html").read_text(), vigil("inspect", path).stdout]
    for text in (*texts, vigil("validate", "--data", path).stdout, warnings_of(raw)):
        assert ("high-pass filter at 1 Hz" in text, "misses" in text) == (True, True)


@pytest.mark.parametrize("kind", ["edf", "fif", "set", "xdf"])
def test_samples_that_are_flagged_as_interpolated_are_lost_in_every_format(drive, tmp_path, kind):
    flag, labels = np.zeros(4000), [*PAIR, "INTERPOLATED"]
    flag[1000:1300] = 1
    table, path = np.vstack([drive[:2, :4000], flag]), tmp_path / f"a_raw.{kind}"
    if kind == "edf":
        write_edf(path, table, labels=labels)
    elif kind == "fif":
        raw_of(table, labels).save(path, verbose="error")
    elif kind == "set":
        names = np.array([(label,) for label in labels], dtype=[("labels", object)])
        savemat(path, {"data": table, "srate": 250, "nbchan": 3, "chanlocs": names})
    else:
        path.write_bytes(formats.xdf(("a", "EEG", 250, [(n, "uV") for n in labels], table, np.arange(4000) / 250)))
    np.testing.assert_allclose(read(path)[1], np.where(flag, np.nan, drive[:2, :4000]), atol=0.1)


@pytest.mark.parametrize(("true", "stated"), [(125, 250), (200, 256), (500, 250)])
@pytest.mark.parametrize("stamps", ["exact", "on arrival", "back from each chunk's last"])
def test_an_xdf_follows_times_that_contradict_its_rate(tmp_path, caplog, true, stated, stamps):
    places = np.arange(16_000)
    arrivals = ((places // 10 + 1) * 10 / true) + np.random.default_rng(0).uniform(0, 0.004, 1600).repeat(10)
    times = {"exact": places / true, "on arrival": arrivals + places % 10 * 1e-5}
    times = 100 + times.get(stamps, arrivals - (9 - places % 10) / stated)
    content = formats.xdf(("a", "EEG", stated, [(n, "uV") for n in PAIR], background(2, 64), times))
    rate, samples, lost = read_content(tmp_path, content, "a.xdf")
    assert (rate, samples.shape[1], lost.any(), f"its times say {true} Hz" in caplog.text) == (
        true,
        16_000,
        False,
        True,
    )


@pytest.mark.parametrize("width", [2, 4])
@pytest.mark.parametrize("count", [4000, 0, -732, 2000, 8000, 77])
def test_a_neuroscan_file_is_read_whatever_its_count_of_samples(drive, tmp_path, width, count):
    """The offsets are those of the SETUP and ELECTLOC structures in Neuroscan's sethead.h."""
    samples, step = drive[:, :4000] - drive[:, :1], {2: 0.25, 4: 0.03}[width]
    body, header = (samples.T / step).round().astype(f"<i{width}").tobytes(), bytearray(900 + 75 * 4)
    for place, form, value in ((370, "<H", 4), (376, "<H", 250), (864, "<i", count), (886, "<i", len(header + body))):
        struct.pack_into(form, header, place, value)
    for k, label in enumerate(("AF7", "FP1", "FP2", "AF8")):
        struct.pack_into("<19s2f32xf8xf", header, 900 + 75 * k, label.encode(), np.cos(k), np.sin(k), 204.8, step)
    found = read_content(tmp_path, bytes(header + body + struct.pack("<Bii", 2, 0, 0)), "a.cnt")[1]
    np.testing.assert_allclose(found, samples, atol=step)


@pytest.mark.parametrize(
    "name", ["EOG-{0}", "EOG {1}", "EOG_{0}", "EOG{0}", "{0}-EOG", "{1} EOG", "EOG ({1})", "EEG EOG-{0}"]
)
def test_vertical_eog_is_found_under_its_names_and_horizontal_is_refused(name):
    labels = ["Cz", name.format("H", "horizontal"), name.format("V", "vertical")]
    assert choose_electrodes(labels).rows == (2,)
    with pytest.raises(InputError, match="cancel"):
        choose_electrodes(labels, ["2"])


@pytest.mark.parametrize(("label", "scale"), [("EOG_V", 1), ("EOG V", 1), ("EOG_V (mV)", 1e-3), ("VEOG_V", 1e-6)])
def test_the_v_of_a_vertical_lead_is_no_unit(drive, tmp_path, label, scale):
    rows = [f"time,{label}", *(f"{k / 250},{value * scale!r}" for k, value in enumerate(drive[0, :4000].tolist()))]
    np.testing.assert_allclose(read_content(tmp_path, "\n".join(rows) + "\n")[1], drive[:1, :4000])


def test_counts_get_a_warning_or_a_refusal_and_a_scale_mends_them(drive, tmp_path, caplog):
    for step in (0.22, 0.002):
        np.savetxt(tmp_path / "a.csv", (drive[0, :4000] / step).round(), "%d", header="Fp1", comments="")
        np.testing.assert_allclose(
            read(tmp_path / "a.csv", rate=250, unit=f"{step}uV")[1][0], drive[0, :4000], atol=step
        )
        assert "counts" not in caplog.text
    with pytest.raises(InputError, match=r"ADC counts.*--unit"):
        read(tmp_path / "a.csv", rate=250)
    for unit in ("0uV", "-1uV", "1e99uV", "0.22", "uV2"):
        with pytest.raises(InputError, match="a count's size"):
            read(tmp_path / "a.csv", rate=250, unit=unit)
    np.savetxt(tmp_path / "a.csv", (drive[0, :4000] / 0.22).round(), "%d", header="Fp1", comments="")
    read(tmp_path / "a.csv", rate=250)
    assert "If they are ADC counts" in caplog.text


@pytest.mark.parametrize(
    "header", ["attention,meditation,delta,theta,lowAlpha", "time,Fp1_delta,Fp1_theta,Fp1_alpha,Fp2_beta"]
)
def test_a_table_of_band_powers_is_refused_unless_it_has_the_signal_too(drive, tmp_path, header):
    table = np.column_stack([np.arange(4000) / 250, np.random.default_rng(0).lognormal(5, 1, (4000, 4))])
    np.savetxt(tmp_path / "a.csv", table, delimiter=",", header=header, comments="")
    with pytest.raises(InputError, match=r"band powers.*no raw signal"):
        read(tmp_path / "a.csv", rate=250)
    np.savetxt(tmp_path / "a.csv", np.c_[table, drive[0, :4000]], delimiter=",", header=f"{header},eeg", comments="")
    np.testing.assert_allclose(read(tmp_path / "a.csv", rate=250, channels=("eeg",))[1], drive[:1, :4000])


def test_a_gzipped_table_is_found_and_read_and_a_bad_one_refused(drive, tmp_path):
    text = formats.plain(drive[:2])
    packed = gzip.compress(text.encode())
    np.testing.assert_array_equal(read_content(tmp_path, packed, "a.csv.gz")[1], read_content(tmp_path, text)[1])
    assert recordings_in(tmp_path) == [str(tmp_path / "a.csv"), str(tmp_path / "a.csv.gz")]
    for content, message in (
        (packed[:-2000], "cut off"),
        (gzip.compress(write_edf(tmp_path / "a.edf", drive).read_bytes()), "unpack it first"),
        (gzip.compress(text.encode() + (b"\n" + b" " * 4000) * 10_000), "over 100 times"),
    ):
        with pytest.raises(InputError, match=message):
            read_content(tmp_path, content, "b.gz")
