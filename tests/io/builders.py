"""Files of every format, written from one known signal without any of the code that reads them."""

import base64
import zlib

import numpy as np

from ecgai.ecg import STANDARD_LEADS

EIGHT = ("I", "II", "V1", "V2", "V3", "V4", "V5", "V6")
NAME, BIRTH_YEAR = "Zzyzx", "1957"


def twelve_leads(seconds=4, fs=250):
    """Samples × 12 in mV. I and II are multiples of 10 µV, so every lead is whole in steps of 5 µV."""
    rng = np.random.default_rng(0)
    phase = (np.arange(round(seconds * fs)) / fs % 0.83)[:, None]
    waves = [(0.2, 0.025, 0.15), (0.36, 0.012, 1.2), (0.39, 0.01, -0.5), (0.62, 0.05, 0.35)]
    eight = sum(
        size * rng.uniform(0.3, 1.6, 8) * np.exp(-(((phase - at) / width) ** 2)) for at, width, size in waves
    )
    eight = np.round(eight + rng.normal(0, 0.015, eight.shape), 2)
    i, ii = eight[:, 0], eight[:, 1]
    return np.column_stack([i, ii, ii - i, -(i + ii) / 2, i - ii / 2, ii - i / 2, eight[:, 2:]])


def counts(millivolts):
    return np.rint(millivolts * 200).astype("<i2")


def by_lead(signal, leads=STANDARD_LEADS):
    return [(name, signal[:, STANDARD_LEADS.index(name)]) for name in leads]


def saved(path, text, encoding="utf-8"):
    path.write_bytes(text.encode(encoding))
    return path


def csv_text(rows, header=None, delimiter=",", decimal=".", digits=3):
    lines = [delimiter.join(f"{value:.{digits}f}".replace(".", decimal) for value in row) for row in rows]
    return "\n".join(([delimiter.join(header)] if header else []) + lines) + "\n"


def write_csv(folder, signal, fs=250):
    rows = np.column_stack([np.arange(len(signal)) / fs, signal])
    return saved(
        folder / "ecg.csv", csv_text(rows, ["time (s)", *(f"{name} (mV)" for name in STANDARD_LEADS)])
    )


def apple_text(millivolts, german=False):
    english = (
        f'Name,{NAME}\nDate of Birth,"Mar 4, {BIRTH_YEAR}"\nRecorded Date,2021-05-06 07:08:09 +0200\n'
        'Classification,Sinus Rhythm\nSymptoms,\nSoftware Version,1.90\nDevice,"Watch6,2"\n'
        "Sample Rate,512.508 hertz\n,\n,\nLead,Lead I\nUnit,µV\n\n"
    )
    translated = (
        f'Name,{NAME}\nGeburtstag,"04.03.{BIRTH_YEAR}"\nAufzeichnungsdatum,2021-05-06 07:08:09 +0200\n'
        'Klassifizierung,Sinusrhythmus\nSoftwareversion,2\nGerät,"Watch6,2"\n'
        "Messrate,512,508\xa0Hertz\n\n\nAbleitung,Ableitung I\nEinheit,µV\n\n"
    )
    samples = csv_text(millivolts[:, None] * 1000, decimal="," if german else ".")
    return (translated if german else english) + samples


def write_wfdb(folder, signal, fs=250, name="ecg", leads=STANDARD_LEADS, comments=""):
    digital = counts(signal)
    (folder / f"{name}.dat").write_bytes(digital.tobytes())
    lines = [f"{name} {len(leads)} {fs} {len(signal)}"] + [
        f"{name}.dat 16 200/mV 16 0 {column[0]} {int(column.sum()) % 2**16} 0 {lead}"
        for lead, column in zip(leads, digital.T, strict=True)
    ]
    return saved(folder / f"{name}.hea", "\n".join(lines) + "\n" + comments)


def muse_waveform(strips, fs, kind="Rhythm"):
    """`strips` are (lead, millivolts) or (lead, millivolts, offset)."""
    leads = ""
    for name, samples, *offset in strips:
        data = counts(samples).tobytes()
        leads += (
            f"<LeadData><LeadTimeOffset>{sum(offset)}</LeadTimeOffset>"
            f"<LeadSampleCountTotal>{len(samples)}</LeadSampleCountTotal>"
            "<LeadAmplitudeUnitsPerBit>5</LeadAmplitudeUnitsPerBit>"
            f"<LeadAmplitudeUnits>MICROVOLTS</LeadAmplitudeUnits><LeadID>{name}</LeadID>"
            f"<LeadDataCRC32>{zlib.crc32(data)}</LeadDataCRC32>"
            f"<WaveFormData>\n{base64.encodebytes(data).decode()}</WaveFormData></LeadData>\n"
        )
    return (
        f"<Waveform><WaveformType>{kind}</WaveformType><NumberofLeads>{len(strips)}</NumberofLeads>"
        f"<SampleBase>{fs}</SampleBase><SampleExponent>0</SampleExponent>\n{leads}</Waveform>"
    )


def muse_text(waveforms, rr=830):
    return f"""<?xml version="1.0" encoding="ISO-8859-1"?>
<!DOCTYPE RestingECG SYSTEM "restecg.dtd">
<RestingECG><PatientDemographics><DateofBirth>03-04-{BIRTH_YEAR}</DateofBirth><Gender>FEMALE</Gender>
<PatientLastName>{NAME}</PatientLastName></PatientDemographics>
<TestDemographics><AcquisitionTime>07:08:09</AcquisitionTime><AcquisitionDate>02-06-2021</AcquisitionDate>
</TestDemographics><RestingECGMeasurements><VentricularRate>72</VentricularRate><PRInterval>0</PRInterval>
<QTInterval>380</QTInterval><PAxis>32767</PAxis><RAxis>-20</RAxis></RestingECGMeasurements>
<Diagnosis><DiagnosisStatement><StmtText>Atrial fibrillation</StmtText></DiagnosisStatement>
<DiagnosisStatement><StmtFlag>ENDSLINE</StmtFlag><StmtText>with a PVC</StmtText></DiagnosisStatement>
<DiagnosisStatement><StmtFlag>ENDSLINE</StmtFlag><StmtText>Confirmed by {NAME}</StmtText></DiagnosisStatement>
</Diagnosis><QRSTimesTypes><GlobalRR>{rr}</GlobalRR></QRSTimesTypes>{waveforms}</RestingECG>"""


def write_muse(folder, signal, fs=250, leads=EIGHT):
    median = muse_waveform(by_lead(signal[:100] * 2, leads), fs, "Median")
    return saved(folder / "muse.xml", muse_text(median + muse_waveform(by_lead(signal, leads), fs)))


def write_cardiosoft(folder, signal, fs=250):
    leads = "".join(
        f'<WaveformData lead="{name}">{",".join(map(str, counts(samples)))}</WaveformData>\n'
        for name, samples in by_lead(signal)
    )
    text = f"""<?xml version="1.0" encoding="ISO8859-1" ?>
<CardiologyXML><ObservationDateTime><Hour>7</Hour><Minute>8</Minute><Second>9</Second><Day>6</Day>
<Month>2</Month><Year>2021</Year></ObservationDateTime><PatientInfo><Name>{NAME}</Name><Gender>Female</Gender>
<BirthDateTime><Day>4</Day><Month>3</Month><Year>{BIRTH_YEAR}</Year></BirthDateTime></PatientInfo>
<Interpretation><Diagnosis><DiagnosisText>Unauffällig</DiagnosisText></Diagnosis></Interpretation>
<RestingECGMeasurements><PQInterval units="ms">172</PQInterval><QTInterval/></RestingECGMeasurements>
<StripData><SampleRate units="Hz">{fs}</SampleRate><Resolution units="uVperLsb">5</Resolution>
<ChannelSampleCountTotal>{len(signal)}</ChannelSampleCountTotal>{leads}</StripData></CardiologyXML>"""
    return saved(folder / "cardiosoft.xml", text, "latin-1")


def aecg_set(strips, fs, start="20210206070809.000"):
    leads = "".join(
        f'<component><sequence><code code="MDC_ECG_LEAD_{name.upper()}"/><value>'
        '<origin value="-0.5" unit="mV"/>'
        f'<scale value="5" unit="uV"/><digits>{" ".join(map(str, counts(samples + 0.5)))}</digits>'
        "</value></sequence></component>\n"
        for name, samples in strips
    )
    return (
        '<component><sequenceSet><component><sequence><code code="TIME_ABSOLUTE"/><value>'
        f'<head value="{start}"/><increment value="{1000 / fs}" unit="ms"/></value></sequence></component>'
        f"{leads}</sequenceSet></component>"
    )


def aecg_text(sets):
    return f"""<AnnotatedECG xmlns="urn:hl7-org:v3">
<effectiveTime><center value="20210206070809"/></effectiveTime>
<subjectDemographicPerson><name>{NAME}</name><administrativeGenderCode code="F"/>
<birthTime value="{BIRTH_YEAR}0304"/></subjectDemographicPerson>
<component><series><code code="RHYTHM"/>{sets}</series></component></AnnotatedECG>"""


def write_aecg(folder, signal, fs=250):
    return saved(folder / "aecg.xml", aecg_text(aecg_set(by_lead(signal)[::-1], fs)))


def _xli(samples):
    """One lead as second differences, in LZW that uses only its 256 literal codes."""
    x = samples.astype(int)
    residuals = 2 * x[1:-1] - x[:-2] - x[2:]
    words = np.concatenate([x[:2], residuals[1:] + 64, [64]]) & 0xFFFF
    bits = "".join(f"{byte:010b}" for byte in [*(words >> 8), *(words & 0xFF), 1023])
    data = int(bits + "0" * (-len(bits) % 8), 2).to_bytes(-(-len(bits) // 8), "big")
    return (
        len(data).to_bytes(4, "little")
        + b"\1\0"
        + int(residuals[0]).to_bytes(2, "little", signed=True)
        + data
    )


def write_philips(folder, signal, fs=250):
    i, ii, iii, avr, avl, avf, *chest = counts(signal).T
    residuals = [ii - i - iii, -avr - (i + ii) // 2, (i - iii) // 2 - avl, (ii + iii) // 2 - avf]
    data = base64.b64encode(b"".join(map(_xli, [i, ii, *residuals, *chest]))).decode()
    text = f"""<?xml version="1.0" encoding="utf-16"?>
<restingecgdata xmlns="http://www3.medical.philips.com"><documentinfo><documenttype>PhilipsECG</documenttype>
<documentversion>1.04</documentversion></documentinfo><dataacquisition date="2021-02-06" time="07:08:09">
<signalcharacteristics><samplingrate>{fs}</samplingrate><resolution>5</resolution></signalcharacteristics>
</dataacquisition><patient><generalpatientdata><name>{NAME}</name><sex>Female</sex>
<age><dateofbirth>{BIRTH_YEAR}-03-04</dateofbirth></age></generalpatientdata></patient>
<waveforms><parsedwaveforms dataencoding="Base64" compression="XLI" numberofleads="12"
leadlabels="{" ".join(STANDARD_LEADS)}"
durationperchannel="{len(signal) * 1000 // fs}">{data}</parsedwaveforms>
</waveforms></restingecgdata>"""
    return saved(folder / "philips.xml", text, "utf-16")


def dicom_dataset(signal, fs=250):
    from pydicom import Dataset

    def item(**values):
        dataset = Dataset()
        dataset.update(values)
        return dataset

    channels = [
        item(
            ChannelSourceSequence=[item(CodeValue=f"5.6.3-9-{code}", CodeMeaning="Derivazione")],
            ChannelSensitivity=2.5,
            ChannelSensitivityCorrectionFactor=2,
            ChannelBaseline=-500,
            ChannelSensitivityUnitsSequence=[item(CodeValue="uV")],
        )
        for code in (1, 2, 61, 62, 63, 64, 3, 4, 5, 6, 7, 8)
    ]
    group = item(
        NumberOfWaveformChannels=12,
        NumberOfWaveformSamples=len(signal),
        SamplingFrequency=fs,
        WaveformBitsAllocated=16,
        WaveformSampleInterpretation="SS",
        ChannelDefinitionSequence=channels,
    )
    group.add_new("WaveformData", "OW", counts(signal + 0.5).tobytes())
    return item(
        SOPClassUID="1.2.840.10008.5.1.4.1.1.9.1.1",
        SOPInstanceUID="1.2.3",
        Modality="ECG",
        PatientName=NAME,
        PatientBirthDate=f"{BIRTH_YEAR}0304",
        PatientSex="F",
        AcquisitionDateTime="20210206070809",
        WaveformSequence=[group],
    )


def save_dicom(dataset, path, syntax="1.2.840.10008.1.2.1"):
    dataset.ensure_file_meta()
    dataset.file_meta.TransferSyntaxUID = syntax
    dataset.save_as(path, enforce_file_format=True)
    return path


def write_dicom(folder, signal, fs=250):
    return save_dicom(dicom_dataset(signal, fs), folder / "ecg.dcm")


def write_edf(folder, signal, fs=250, extra=()):
    import datetime

    import edfio

    ranges = {"physical_range": (-10_000, 10_000), "digital_range": (-2000, 2000)}
    signals = [
        edfio.EdfSignal(samples * 1000, fs, label=f"ECG {name}", physical_dimension="uV", **ranges)
        for name, samples in by_lead(signal)
    ]
    edfio.Edf(
        [*extra, *signals],
        patient=edfio.Patient(name=NAME, sex="F", birthdate=datetime.date(int(BIRTH_YEAR), 3, 4)),
        recording=edfio.Recording(startdate=datetime.date(2021, 2, 6)),
        starttime=datetime.time(7, 8, 9),
        annotations=(),
    ).write(folder / "ecg.edf")
    return folder / "ecg.edf"


def write_npz(folder, signal, fs=250):
    np.savez_compressed(folder / "ecg.npz", ecg=signal.T, fs=fs, units="mV", leads=STANDARD_LEADS)
    return folder / "ecg.npz"


def write_hdf5(folder, signal, fs=250):
    import h5py

    with h5py.File(folder / "ecg.h5", "w") as file:
        file["exam/tracing"] = signal * 1000
        file["exam/tracing"].attrs.update(fs=fs, units="uV", leads=STANDARD_LEADS)
    return folder / "ecg.h5"


WRITERS = {
    "wfdb": write_wfdb,
    "muse": write_muse,
    "cardiosoft": write_cardiosoft,
    "philips": write_philips,
    "aecg": write_aecg,
    "dicom": write_dicom,
    "edf": write_edf,
    "csv": write_csv,
    "numpy": write_npz,
    "hdf5": write_hdf5,
}
