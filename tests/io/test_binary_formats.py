"""SCP-ECG, ISHNE and MFER."""

import struct
import tracemalloc

import numpy as np
import pytest
from numpy.testing import assert_allclose

from ecgai.errors import ReadError
from ecgai.io import open_recording, read
from tests.io import builders
from tests.io.builders import by_lead, counts, mfer_frame, mfer_tag, save_mfer, save_scp, scp_waves

STORED = [0, 1, *range(6, 12)]


@pytest.fixture
def sections(signal):
    return builders.scp_sections(signal[:300])


def test_scp_keeps_the_carts_values_words_and_codes(sections, tmp_path):
    ecg = read(save_scp(sections, tmp_path / "ecg.scp"))
    assert ecg.measurements == {
        **{"rr_ms": 830, "qrs_ms": 90, "qt_ms": 380, "qtc_ms": 402},
        **{"heart_rate_bpm": 72, "r_axis_deg": -20, "t_axis_deg": 40},
    }
    assert ecg.statements == ("Fibrillation auriculaire", "SCP AFIB", "tracé anormal")


@pytest.mark.parametrize("differences", [0, 1, 2])
@pytest.mark.parametrize("code", [None, builders.scp_default_code])
def test_scp_in_each_lossless_packing(differences, code, sections, signal, tmp_path):
    digital = counts(signal[:300, STORED])
    # The difference across this step does not fit 16 bits.
    digital[100:102, 7] = 30_000, -30_000
    sections[6] = scp_waves(digital, 250, code, differences)
    if code is None:
        del sections[2]
    assert_allclose(
        read(save_scp(sections, tmp_path / "ecg.scp")).signal[:, STORED], digital / 200, atol=1e-4
    )


def test_scp_with_huffman_tables_of_its_own(sections, signal, tmp_path):
    def table(*codes):
        rows = (
            struct.pack("<BBBhI", len(p), len(p) + n, mode, value, int(p[::-1], 2))
            for p, n, mode, value in codes
        )
        return struct.pack("<H", len(codes)) + b"".join(rows)

    def code(values):
        first = "".join("0" if v == 0 else f"10{v & 0xFFF:012b}" for v in values[:100].tolist())
        return builders.as_bytes(
            first + "110" + "".join(f"01{v & 0x7FF:011b}" for v in values[100:].tolist())
        )

    sections[2] = (
        b"\2\0" + table(("0", 0, 1, 0), ("10", 12, 1, 0), ("110", 0, 0, 2)) + table(("01", 11, 1, 0))
    )
    sections[6] = scp_waves(counts(signal[:300, STORED]), 250, code, 1)
    assert_allclose(read(save_scp(sections, tmp_path / "ecg.scp")).signal, signal[:300], atol=1e-5)


def test_scp_adds_the_reference_beat_back_to_beats_of_its_type_alone(signal, tmp_path):
    sections = builders.scp_sections(signal[:600], flags=5)
    digital = counts(signal[:600, STORED])
    reference = digital[40:140] // 2
    digital[50:130] -= 2 * reference[10:90]
    digital[258:338] -= 2 * reference[10:90]
    beats = [(0, 51, 91, 130), (0, 259, 299, 338), (1, 466, 506, 545)]
    sections[4] = struct.pack("<3H", 400, 51, 3) + b"".join(struct.pack("<H3I", *beat) for beat in beats)
    sections[5] = scp_waves(reference, 250, builders.scp_default_code, nanovolts=10_000)
    sections[6] = scp_waves(digital, 250, builders.scp_default_code)
    assert_allclose(read(save_scp(sections, tmp_path / "ecg.scp")).signal, signal[:600], atol=1e-5)
    del sections[5]
    with pytest.raises(ReadError, match="lacks the reference beat"):
        read(save_scp(sections, tmp_path / "ecg.scp"))


def test_scp_refuses_a_changed_sample_lossy_packing_and_a_wrong_count(sections, signal, tmp_path):
    path = save_scp(sections, tmp_path / "ecg.scp")
    data = bytearray(path.read_bytes())
    data[len(data) // 2] ^= 1
    path.write_bytes(data)
    with pytest.raises(ReadError, match="section 6 fails its checksum"):
        read(path)
    with pytest.raises(ReadError, match="bimodal"):
        read(save_scp(sections | {6: scp_waves(counts(signal[:300, STORED]), 250, None, bimodal=1)}, path))
    with pytest.raises(ReadError, match="lead I is truncated"):
        read(save_scp(sections | {6: builders.scp_sections(signal[:200])[6]}, path))


@pytest.mark.parametrize(("claimed", "warning"), [(1000, None), (3000, None), (80_000, "counts 80,000")])
def test_ishne_counts_samples_by_lead_in_all_or_for_a_longer_recording(claimed, warning, signal, tmp_path):
    ecg = read(builders.write_ishne(tmp_path, signal[:, 6:9], codes=[2, 1, 1], claimed=claimed))
    assert ecg.leads == ("X", "ECG1", "ECG2")
    assert_allclose(ecg.signal, signal[:, 6:9], atol=1e-5)
    assert [warning in text for text in ecg.warnings] == ([True] if warning else [])


def test_ishne_marks_a_lead_fault_and_an_edited_header(signal, tmp_path):
    signal[100:110, 6] = -32768 / 200
    path = builders.write_ishne(tmp_path, signal)
    assert np.flatnonzero(np.isnan(read(path).lead("V1"))).tolist() == list(range(100, 110))
    path.write_bytes(path.read_bytes().replace(b"digital", b"analog "))
    assert "checksum" in read(path).warnings[0]


def test_a_week_of_ishne_is_streamed_in_bounded_memory(signal, tmp_path):
    n_samples = 7 * 86_400 * 250
    path = builders.write_ishne(tmp_path, signal[:0, :1], codes=[6], claimed=n_samples)
    with path.open("r+b") as file:
        file.seek(2 * (n_samples - len(signal)), 2)
        file.write(counts(signal[:, 1]).tobytes())
    tracemalloc.start()
    try:
        end = open_recording(path).read(n_samples - len(signal), n_samples)
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert_allclose(end.lead("II"), signal[:, 1], atol=1e-5)
    assert peak < 20e6


def test_mfer_from_a_monitor_with_channels_of_their_own_rate_and_unit(signal, tmp_path):
    def channel(lead, block, milliseconds, unit):
        values = {
            9: struct.pack("<H", lead),
            4: struct.pack("<I", block),
            12: struct.pack("<BbH", unit, -6, 5),
        }
        return b"".join(
            mfer_tag(*item) for item in {**values, 11: struct.pack("<BbB", 1, -3, milliseconds)}.items()
        )

    digital = counts(signal[:, 1])
    digital[600:610] = -32768
    blocks = np.hstack([np.ones((2, 250), "<i2"), digital.reshape(2, 500)])
    frames = mfer_tag(1, b"\1") + mfer_tag(5, b"\2") + mfer_tag(18, b"\0\x80")
    # The first channel's definitions have no stated length, and end in two zeros.
    frames += b"\x3f\0\x80" + channel(143, 250, 8, 1) + b"\0\0" + mfer_tag(0x3F, channel(2, 500, 4, 0), 1)
    ecg = read(save_mfer(frames + mfer_tag(30, blocks.tobytes()), tmp_path / "monitor.mwf", fs=1000))
    signal[600:610] = np.nan
    assert (ecg.fs, ecg.leads) == (250, ("II",))
    assert_allclose(ecg.lead("II"), signal[:, 1], atol=1e-5)


def test_mfer_frames_follow_each_other_or_their_pointer_and_an_average_beat_is_left_out(signal, tmp_path):
    frames = mfer_frame(by_lead(signal[:300], ["V1"])) + mfer_frame(by_lead(signal[300:500], ["V1"]), 100)
    frames += mfer_tag(7, (600).to_bytes(4)) + mfer_frame(by_lead(signal[600:], ["V4"]), 1)
    frames += mfer_tag(8, b"\x09") + mfer_frame(by_lead(signal[:100], ["V1"]))
    expected = signal[:, [6, 9]]
    expected[500:, 0] = expected[:600, 1] = np.nan
    assert_allclose(read(save_mfer(frames, tmp_path / "ecg.mwf")).signal, expected, atol=1e-5)
    with pytest.raises(ReadError, match="compressed"):
        read(save_mfer(mfer_tag(14, b"\0\2") + frames, tmp_path / "ecg.mwf"))
