"""Time columns, and the text that wearables and lab systems write."""

from datetime import datetime, timedelta

import numpy as np
import pytest
from numpy.testing import assert_allclose

from ecgai.errors import ReadError
from ecgai.io import find_ecg_files, read
from tests.io import builders
from tests.io.builders import NAME, saved

TIME = datetime(2021, 2, 6, 7, 8, 9)
EPOCH_S = 1_612_595_289


@pytest.fixture
def lead(signal):
    return signal[:, 1]


def timed(folder, heading, times, lead):
    rows = (f"{time},{value}" for time, value in zip(np.asarray(times).tolist(), lead, strict=True))
    return saved(folder / "ecg.csv", "\n".join([f"{heading},ECG (mV)", *rows]))


@pytest.mark.parametrize(
    ("heading", "seconds"),
    [
        *[("Time (min)", 60), ("min", 60), ("Zeit [Minuten]", 60), ("t/h", 3600), ("Elapsed (hours)", 3600)],
        *[("time_ns", 1e-9), ("timestampUs", 1e-6), ("Time [µs]", 1e-6), ("x (msec)", 1e-3), ("time", 1e-9)],
    ],
)
def test_the_unit_of_time_comes_from_the_heading(heading, seconds, lead, tmp_path):
    assert read(timed(tmp_path, heading, np.arange(300) / 125 / seconds, lead[:300])).fs == 125


@pytest.mark.parametrize(
    ("heading", "step", "cause"),
    [
        ("time (s)", 1 / 30_000, "30,000 Hz"),
        ("time (s)", 2, "0.5 Hz"),
        ("time", 1 / 7500, "--fs"),
        ("time (samples)", 2, "--fs"),
        ("time (0.1 ms)", 20, "--fs"),
    ],
)
def test_a_rate_that_is_impossible_or_open_to_doubt_is_refused(heading, step, cause, lead, tmp_path):
    with pytest.raises(ReadError, match=cause):
        read(timed(tmp_path, heading, np.arange(100) * step, lead[:100]))


def test_a_stamp_for_each_packet_gives_a_rate_that_fs_may_refine(lead, tmp_path):
    late_ms = np.array([0, 20, 5, 400, 0, 12, 30, 0, 8, 0, 15, 3, 0, 9, 0] * 2).repeat(73)[30:2030]
    stamps = EPOCH_S * 1000 + np.arange(30, 2030) // 73 * 73_000 // 130 + late_ms
    path = timed(tmp_path, "timestamp", stamps, np.tile(lead, 2))
    assert read(path).fs == pytest.approx(130, rel=0.005)
    assert (read(path, fs=130).fs, read(path, fs=130).n_samples) == (130, 2000)
    assert any("--fs 500 was not used" in warning for warning in read(path, fs=500).warnings)


@pytest.mark.parametrize("packet", [1, 73])
def test_lost_packets_keep_their_place_in_time(packet, lead, tmp_path):
    lead, kept = np.tile(lead, 2), np.r_[:730, 876:2000]
    stamps = EPOCH_S * 10**9 + kept // packet * packet * 10**9 // 130
    ecg = read(timed(tmp_path, "time", stamps, lead[kept]))
    lead[730:876] = np.nan
    assert ecg.fs == 130
    assert_allclose(ecg.signal[:, 0], lead, atol=1e-5)
    assert "1 gap(s), 1.1 s" in ecg.warnings[0]
    with pytest.raises(ReadError, match="not evenly spaced"):
        read(timed(tmp_path, "time", np.roll(stamps, 900), lead[kept]))


@pytest.mark.parametrize("form", ["%Y-%m-%d %H:%M:%S.%f", "%d.%m.%Y %H:%M:%S.%f", "%H:%M:%S.%f"])
def test_a_clock_may_pass_midnight(form, lead, tmp_path):
    times = [
        (datetime(2021, 2, 6, 23, 59, 59, 800_000) + timedelta(seconds=n / 250)).strftime(form)
        for n in range(99)
    ]
    assert read(timed(tmp_path, "Date time", times, lead[:99])).fs == 250


def test_cells_past_a_logs_header_are_dropped_unless_they_may_be_part_of_the_sample(lead, tmp_path):
    path = timed(tmp_path, "ts", np.arange(99) * 4, lead[:99])
    text = path.read_text()
    assert_allclose(read(saved(path, text + ",72,830")).signal[:, 0], lead[:99], atol=1e-5)
    with pytest.raises(ReadError, match="line 101 has 3 values"):
        read(saved(path, text + "\n396,1,234"))


def test_a_count_of_packets_is_no_clock(lead, tmp_path):
    with pytest.raises(ReadError, match="--fs"):
        read(timed(tmp_path, "time", np.arange(1000) // 73, lead))


def test_polar_with_three_clocks_or_with_a_heart_rate_on_some_rows(lead, tmp_path):
    ecg = read(saved(tmp_path / "ecg.txt", builders.polar_text(lead)))
    assert (ecg.fs, ecg.warnings) == (130, ())
    assert_allclose(ecg.signal[:, 0], lead, atol=1e-5)
    for first in (0, 40):
        extra = {first: ",72,830", 150: ",71,845,felt dizzy"}
        rows = [
            f"{EPOCH_S * 10**9 + n * 7_692_308},{mv}{extra.get(n, '')}" for n, mv in enumerate(lead[:300])
        ]
        ecg = read(saved(tmp_path / "ecg.csv", "\n".join(["time,ecg,hr,rr,marker", *rows])), units="mV")
        assert (round(ecg.fs, 3), ecg.leads) == (130, ("ecg",))
        assert_allclose(ecg.signal[:, 0], lead[:300], atol=1e-5)
    with pytest.raises(ReadError, match="line 302 has 1 values"):
        read(saved(tmp_path / "ecg.csv", "\n".join(["time,ecg,hr,rr,marker", *rows, "16125"])), units="mV")


@pytest.mark.parametrize(
    ("format", "write"),
    [
        ("withings", builders.withings_text),
        ("biopac", builders.biopac_text),
        ("biopac", lambda lead: builders.biopac_text(lead, ",", with_time=False)),
        ("opensignals", builders.opensignals_text),
    ],
)
def test_a_devices_export_needs_no_option_and_is_found_in_a_folder(format, write, lead, tmp_path):
    lead /= 2
    path = saved(tmp_path / "export.txt", write(lead).replace("\n", "\r\n"))
    ecg = read(path)
    assert (ecg.format, ecg.fs, ecg.time) == (format, 250, TIME)
    assert_allclose(ecg.signal, lead[:, None], atol=0.0015)
    assert NAME not in repr(vars(ecg))
    assert find_ecg_files(tmp_path) == [path]


def test_what_a_devices_export_leaves_open_is_said(lead, tmp_path):
    path = saved(tmp_path / "export.txt", builders.withings_text(lead, -lead))
    assert "holds 2 recordings" in read(path).warnings[0]
    assert (
        "counts 1,000 samples" in read(saved(path, builders.biopac_text(lead).rsplit("\n", 9)[0])).warnings[0]
    )
    with pytest.raises(ReadError, match="--units"):
        read(saved(path, builders.opensignals_text(lead, ["RAW", "RAW"])))
    assert read(path, units="uV").leads == read(path, units="uV", channel="a2").leads == ("A2",)
