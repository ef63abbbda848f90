import edfio
import h5py
import numpy as np
import pytest
from numpy.testing import assert_allclose

from ecgai.ecg import STANDARD_LEADS, millivolts_per
from ecgai.errors import ReadError
from ecgai.io import limits, open_recording, read
from ecgai.io.identity import read_identity
from tests.io.builders import write_edf

OPTIONS = {"fs": 250, "units": "mV", "leads": STANDARD_LEADS}


def test_edf_takes_the_ecg_out_of_a_sleep_study(signal, tmp_path):
    eeg = edfio.EdfSignal(np.sin(np.arange(2000)), 500, label="EEG Fpz-Cz", physical_dimension="uV")
    ecg = read(write_edf(tmp_path, signal, extra=[eeg]))
    assert_allclose(ecg.signal, signal, atol=1e-5)
    assert ecg.warnings == ("left out as not ECG leads: EEG Fpz-Cz",)
    edfio.Edf([eeg]).write(tmp_path / "eeg.edf")
    with pytest.raises(ReadError, match="no channel is an ECG"):
        read(tmp_path / "eeg.edf")


def test_edf_with_a_jump_in_time_is_not_spliced(signal, tmp_path):
    path = write_edf(tmp_path, signal)
    path.write_bytes(path.read_bytes().replace(b"EDF+C", b"EDF+D"))
    assert read(path).n_samples == len(signal)
    path.write_bytes(path.read_bytes().replace(b"+3\x14\x14", b"+9\x14\x14"))
    with pytest.raises(ReadError, match="discontinuous"):
        read(path)


@pytest.mark.parametrize("claimed", [3, 5, 7])
def test_edf_whose_count_of_records_is_one_off_is_read_with_a_warning(claimed, signal, tmp_path):
    path = write_edf(tmp_path, signal)
    data = path.read_bytes()
    path.write_bytes(data[:236] + f"{claimed:<8}".encode() + data[244:])
    if claimed == 7:
        with pytest.raises(ReadError, match="holds 4 data records and claims 7"):
            read(path)
    else:
        assert_allclose(read(path).signal, signal, atol=1e-5)
        assert f"counts {claimed} data records, but the file holds 4" in read(path).warnings[0]


def test_edf_with_decimal_commas_references_in_its_labels_and_a_name_for_an_id(signal, tmp_path):
    channel = edfio.EdfSignal(
        signal[:, 6], 250, label="ECG V1-Ref", physical_dimension="mV", physical_range=(-2.5, 3.5)
    )
    path = tmp_path / "ecg.edf"
    edfio.Edf([channel], data_record_duration=0.5).write(path)
    data = path.read_bytes()
    path.write_bytes(data[:8] + b"Zzyzx, Anna".ljust(80) + data[88:512].replace(b".5", b",5") + data[512:])
    assert (read(path).fs, read_identity(path).patient_id) == (250, None)
    assert_allclose(read(path).lead("V1"), signal[:, 6], atol=1e-4)


def test_a_real_edf_agrees_with_edfio(real_data):
    path = real_data("formats") / "edf/contec_0000050.edf"
    reference, ecg = edfio.read_edf(path), read(path)
    assert (ecg.fs, ecg.time) == (reference.signals[0].sampling_frequency, reference.startdatetime)
    for channel in reference.signals[:6]:
        assert_allclose(
            ecg.lead(channel.label), channel.data * millivolts_per(channel.physical_dimension), atol=1e-5
        )


def test_edf_without_a_unit_needs_the_option(signal, tmp_path):
    edfio.Edf([edfio.EdfSignal(signal[:, 1] * 1000, 250, label="EKG")]).write(tmp_path / "ecg.edf")
    with pytest.raises(ReadError, match="--units"):
        read(tmp_path / "ecg.edf")
    assert_allclose(read(tmp_path / "ecg.edf", units="uV").signal[:, 0], signal[:, 1], atol=1e-4)


@pytest.mark.parametrize(
    "arrange", [np.asarray, np.transpose, lambda a: a.T.copy(), lambda a: a[None], lambda a: a.astype(">f4")]
)
def test_arrays_in_either_orientation(arrange, signal, tmp_path):
    np.save(tmp_path / "ecg.npy", arrange(signal))
    with h5py.File(tmp_path / "ecg.h5", "w") as file:
        file["tracings"], file["exam_id"] = arrange(signal), np.arange(5)
    for name in ("ecg.npy", "ecg.h5"):
        assert_allclose(
            open_recording(tmp_path / name, **OPTIONS).read(5, 17).signal, signal[5:17], atol=1e-5
        )


def test_one_lead_needs_no_name(signal, tmp_path):
    np.save(tmp_path / "ecg.npy", signal[:, 1])
    assert read(tmp_path / "ecg.npy", fs=250, units="mV").leads == ("ECG",)


@pytest.mark.parametrize(
    ("array", "cause"),
    [
        (np.zeros((3, 100, 12)), "several recordings"),
        (np.zeros((100, 100)), "not an ECG"),
        (np.zeros((0, 12)), "no samples"),
        (np.array(["a", "b"]), "plain numbers"),
        (np.zeros((100, 8)), "names 12 leads, but the file has 8"),
    ],
)
def test_arrays_that_are_not_one_ecg_are_refused(array, cause, tmp_path):
    np.save(tmp_path / "ecg.npy", array)
    with pytest.raises(ReadError, match=cause):
        read(tmp_path / "ecg.npy", **OPTIONS)


@pytest.mark.parametrize(("save", "name"), [(np.save, "ecg.npy"), (np.savez, "ecg.npz")])
def test_nothing_is_unpickled(save, name, tmp_path):
    class Tripwire:
        def __reduce__(self):
            return (tmp_path / "unpickled").touch, ()

    save(tmp_path / name, np.array([Tripwire(), Tripwire()]))
    with pytest.raises(ReadError, match="pickled"):
        read(tmp_path / name, **OPTIONS)
    assert not (tmp_path / "unpickled").exists()


def test_arrays_that_claim_more_than_they_hold_are_refused(tmp_path):
    with (tmp_path / "ecg.npy").open("wb") as file:
        np.lib.format.write_array_header_1_0(
            file, {"descr": "<f8", "fortran_order": False, "shape": (10**9, 12)}
        )
    with h5py.File(tmp_path / "huge.h5", "w") as file:
        file.create_dataset("ecg", (10**9, 12), "f4", chunks=True)
    with h5py.File(tmp_path / "half.h5", "w") as file:
        file.create_dataset("ecg", (1000, 12), "f4", chunks=(100, 12))[:500] = 1
    np.savez_compressed(tmp_path / "ecg.npz", ecg=np.zeros((200_000, 12)))
    for path in tmp_path.iterdir():
        with pytest.raises(ReadError, match=r"truncated|claims"):
            read(path, **OPTIONS)


def test_hdf5_never_reads_another_file(signal, tmp_path):
    signal.tofile(tmp_path / "other.bin")
    with h5py.File(tmp_path / "other.h5", "w") as file:
        file["ecg"] = signal
    with h5py.File(tmp_path / "link.h5", "w") as file:
        file["ecg"] = h5py.ExternalLink(tmp_path / "other.h5", "ecg")
    with h5py.File(tmp_path / "external.h5", "w") as file:
        file.create_dataset("ecg", signal.shape, "f8", external=str(tmp_path / "other.bin"))
    for name, cause in [("link.h5", "no array"), ("external.h5", "other files")]:
        with pytest.raises(ReadError, match=cause):
            read(tmp_path / name, **OPTIONS)


def test_what_is_too_large_to_hold_can_still_be_streamed(signal, tmp_path, monkeypatch):
    path = write_edf(tmp_path, signal)
    recording = open_recording(path)
    assert recording.warnings == ()
    monkeypatch.setattr(limits, "MAX_VALUES_IN_MEMORY", 6000)
    with pytest.raises(ReadError, match="open_recording"):
        read(path)
    assert_allclose(recording.read(500, 1000).signal, signal[500:], atol=1e-5)
