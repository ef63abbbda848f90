"""Files of every format, written from one known signal without any of the code that reads them."""

import base64
import json
import struct
import zlib
from binascii import crc_hqx

import numpy as np

from ecgai.ecg import STANDARD_LEADS

EIGHT = ("I", "II", "V1", "V2", "V3", "V4", "V5", "V6")
NAME, BIRTH_YEAR, ID = "Zzyzx", "1957", "00482913"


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
<PatientID>{ID}</PatientID><PatientLastName>{NAME}</PatientLastName></PatientDemographics>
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
<PID>{ID}</PID>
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
<trialSubject><id root="1.2" extension="{ID}"/></trialSubject>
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
    data = as_bytes(bits)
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
<patientid>{ID}</patientid><age><dateofbirth>{BIRTH_YEAR}-03-04</dateofbirth></age></generalpatientdata></patient>
<waveforms><parsedwaveforms dataencoding="Base64" compression="XLI" numberofleads="12"
leadlabels="{" ".join(STANDARD_LEADS)}"
durationperchannel="{len(signal) * 1000 // fs}">{data}</parsedwaveforms>
</waveforms><interpretations><interpretation><severity code="NO">- NORMAL ECG -</severity>
<statement><leftstatement>Sinus rhythm</leftstatement></statement></interpretation></interpretations>
</restingecgdata>"""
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
        PatientID=ID,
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
        patient=edfio.Patient(code=ID, name=NAME, sex="F", birthdate=datetime.date(int(BIRTH_YEAR), 3, 4)),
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


def write_bdf(folder, signal, fs=250):
    import datetime

    import edfio

    ranges = {"physical_range": (-200, 200), "digital_range": (-8_000_000, 8_000_000)}
    edfio.Bdf(
        [
            edfio.BdfSignal(mv, fs, label=name, physical_dimension="mV", **ranges)
            for name, mv in by_lead(signal)
        ],
        patient=edfio.Patient(code=ID, name=NAME, sex="F", birthdate=datetime.date(int(BIRTH_YEAR), 3, 4)),
        recording=edfio.Recording(startdate=datetime.date(2021, 2, 6)),
        starttime=datetime.time(7, 8, 9),
        annotations=(),
    ).write(folder / "ecg.bdf")
    return folder / "ecg.bdf"


def write_matlab(folder, signal, fs=250, compressed=False):
    from scipy.io import savemat

    ecg = {"data": signal.T, "Fs": fs, "units": "mV", "leads": np.array(STANDARD_LEADS, object)}
    patient = {"name": NAME, "age": 63, "sex": "Female", "patient_id": ID, "date": "2021-02-06 07:08:09"}
    savemat(folder / "struct.mat", {"ECG": ecg | patient}, do_compression=compressed)
    return folder / "struct.mat"


def write_mortara(folder, signal, fs=250):
    channels = "".join(
        f'<CHANNEL OFFSET="0" BITS="16" FORMAT="SIGNED" UNITS_PER_MV="400" DURATION="{len(signal)}" '
        f'SAMPLE_FREQ="{fs}" NAME="{name}" ENCODING="BASE64" '
        f'DATA="{base64.b64encode(counts(2 * samples).tobytes()).decode()}"/>\n'
        for name, samples in by_lead(signal)
    )
    text = f"""<?xml version="1.0" encoding="utf-8"?>
<ECG ACQUISITION_TIME="20210206070809" AGE="0" AGE_UNITS="Y" AVERAGE_RR="830" VENT_RATE="72">
<SUBJECT LAST_NAME="{NAME}" GENDER="Female" ID="{ID}" DOB="{BIRTH_YEAR}0304"/>
<AUTOMATIC_INTERPRETATION><STATEMENT TEXT="SINUS RHYTHM " REASON=""/><STATEMENT TEXT=""/>
<STATEMENT TEXT="Electronically signed on 02-06-2021 by {NAME}"/></AUTOMATIC_INTERPRETATION>
<TYPICAL_CYCLE PR_DURATION="160" QRS_DURATION="90" QT="380" QTC="402" P_AXIS="999" QRS_AXIS="-20"
UNITS_PER_MV="100"><TYPICAL_CYCLE_CHANNEL NAME="I" DATA="AAAAAA=="/></TYPICAL_CYCLE>{channels}</ECG>"""
    return saved(folder / "mortara.xml", text)


def write_schiller(folder, signal, fs=250):
    def waves(kind, samples):
        channels = "".join(
            f"<channel><name>{name.upper()}</name><data>{','.join(map(str, counts(2 * lead)))},</data>"
            f"<datastype>COMMASEPARATE</datastype><samplecount>{len(lead)}</samplecount></channel>\n"
            for name, lead in by_lead(samples)
        )
        values = "".join(
            f"<annotation_global><name>{name}</name><value>{value}</value></annotation_global>"
            for name, value in {"HR": 72, "PQ": 160, "QT": 380, "AXIS_P": " -", "AXIS_QRS": -20}.items()
        )
        return (
            f"<wavedata><type>{kind}</type><resolution><samplerate><exponent>1</exponent><value>{fs}</value>"
            "</samplerate><yres><unitperbit>2.5</unitperbit><units>UV</units></yres></resolution>"
            f"{channels}{values}</wavedata>"
        )

    root = "com.xiriuz.sema.xml.schillerEDI.SchillerEDI"
    text = f"""<{root}><patdata><id>{ID}</id><lastname>{NAME}</lastname><gender>FEMALE</gender>
<birthdate>{BIRTH_YEAR}0304</birthdate></patdata><examdescript><startdatetime><date>20210206</date>
<time>070809000</time></startdatetime></examdescript><eventdata><event>
{waves("ECG_AVERAGES", signal[:10] * 2)}{waves("ECG_RHYTHMS", signal)}
<textdata><type>INTERPRETATION</type><textdata>SINUSRHYTHMUS\nNORMALES EKG</textdata></textdata>
<textdata><type>REMARK_1</type><textdata>{NAME}</textdata></textdata></event></eventdata></{root}>"""
    return saved(folder / "schiller.xml", text, "utf-8-sig")


def write_ishne(folder, signal, fs=250, codes=range(5, 17), claimed=None):
    def twelve(values):
        return struct.pack("<12h", *values, *[-9] * (12 - len(values)))

    notes = NAME.encode()
    header = struct.pack(
        "<4ih80s20s", len(notes), claimed or len(signal), 522, 522 + len(notes), 1, notes, ID.encode()
    )
    header += struct.pack("<15h", 2, 0, 4, 3, int(BIRTH_YEAR), 6, 2, 2021, 1, 1, 2022, 7, 8, 9, len(codes))
    header += twelve(codes) + twelve([1] * len(codes)) + twelve([5000] * len(codes))
    header = (header + struct.pack("<h40sh", 0, b"digital", fs)).ljust(512, b"\0") + notes
    data = b"ISHNE1.0" + struct.pack("<H", crc_hqx(header, 0xFFFF)) + header + counts(signal).tobytes()
    (folder / "holter.ishne").write_bytes(data)
    return folder / "holter.ishne"


LEAD_CODES = dict(zip(STANDARD_LEADS, (1, 2, 61, 62, 63, 64, 3, 4, 5, 6, 7, 8), strict=True))


def as_bytes(bits):
    return int(bits + "0" * (-len(bits) % 8), 2).to_bytes(-(-len(bits) // 8))


def scp_default_code(values):
    def code(value):
        if abs(value) <= 8:
            return "1" * abs(value) + "0" + ("" if value == 0 else "1" if value < 0 else "0")
        return f"1111111110{value & 0xFF:08b}" if abs(value) < 128 else f"1111111111{value & 0xFFFF:016b}"

    return as_bytes("".join(map(code, values.tolist())))


def scp_waves(digital, fs, code, differences=2, nanovolts=5000, bimodal=0):
    leads = [np.concatenate([x[:differences], np.diff(x, differences)]) for x in digital.T]
    packed = [code(lead) if code else lead.astype("<i2").tobytes() for lead in leads]
    head = struct.pack(
        f"<HHBB{len(packed)}H", nanovolts, 10**6 // fs, differences, bimodal, *map(len, packed)
    )
    return head + b"".join(packed)


def scp_sections(signal, fs=250, flags=4):
    def field(number, data):
        return struct.pack("<BH", number, len(data)) + data

    def statements(*entries):
        return bytes(8) + bytes([len(entries)]) + b"".join(field(n, e) for n, e in enumerate(entries, 1))

    patient = {
        0: NAME.encode(),
        2: f"{ID}\0".encode(),
        4: bytes(3),
        5: struct.pack("<HBB", int(BIRTH_YEAR), 3, 4),
    }
    patient |= {8: b"\2", 25: struct.pack("<HBB", 2021, 2, 6), 26: b"\7\10\11", 255: b""}
    values = struct.pack("<BBHH5H3h", 1, 1, 830, 29999, 29999, 29999, 300, 390, 680, 29999, -20, 40)
    return {
        1: b"".join(field(*item) for item in patient.items()),
        2: struct.pack("<H", 19999),
        3: bytes([8, flags]) + b"".join(struct.pack("<IIB", 1, len(signal), LEAD_CODES[n]) for n in EIGHT),
        6: scp_waves(counts(signal)[:, [0, 1, *range(6, 12)]], fs, scp_default_code),
        7: values + bytes(10) + struct.pack("<H2B3H", 2, 0, 0, 72, 29999, 402),
        8: statements(b"Fibrillation auriculaire\0", f"Confirmed by {NAME}\0".encode()),
        11: statements(b"\1AFIB\0", b"\2trac\xe9 anormal\0"),
    }


def save_scp(sections, path):
    def checked(data):
        return struct.pack("<H", crc_hqx(data, 0xFFFF)) + data

    def section(number, data):
        data += bytes(len(data) % 2)
        return checked(
            struct.pack("<HIBB6s", number, 16 + len(data), 20, 20, b"" if number else b"SCPECG") + data
        )

    pointers, body = struct.pack("<HII", 0, 136, 7), b""
    for number in range(1, 12):
        part = section(number, sections[number]) if number in sections else b""
        pointers += struct.pack("<HII", number, len(part), 143 + len(body) if part else 0)
        body += part
    path.write_bytes(checked(struct.pack("<I", 142 + len(body)) + section(0, pointers) + body))
    return path


def write_scp(folder, signal, fs=250):
    return save_scp(scp_sections(signal, fs), folder / "ecg.scp")


def mfer_tag(tag, data, channel=None):
    size = bytes([len(data)]) if len(data) < 128 else b"\x84" + len(data).to_bytes(4)
    return bytes([tag] if channel is None else [tag, channel]) + size + data


def mfer_frame(strips, block=10):
    """Big-endian, as MFER is unless it says otherwise."""
    digital = counts(np.column_stack([samples for _, samples in strips])).astype(">i2")
    names = (mfer_tag(0x3F, mfer_tag(9, bytes([LEAD_CODES[n]])), i) for i, (n, _) in enumerate(strips))
    layout = mfer_tag(4, block.to_bytes(2)) + mfer_tag(5, bytes([len(strips)])) + b"".join(names)
    samples = digital.reshape(-1, block, len(strips)).transpose(0, 2, 1).tobytes()
    return layout + mfer_tag(6, (len(digital) // block).to_bytes(4)) + mfer_tag(30, samples)


def save_mfer(frames, path, fs=250):
    tags = {0x40: b"MFR Standard 12 leads ECG".ljust(32), 0x81: NAME.encode(), 0x82: ID.encode(), 0x84: b"\2"}
    tags[0x83] = struct.pack(">BHHBB", 255, 65535, int(BIRTH_YEAR), 3, 4)
    tags[0x85] = struct.pack(">H5B", 2021, 2, 6, 7, 8, 9)
    tags |= {8: b"\1", 11: struct.pack(">BbH", 0, 0, fs), 12: struct.pack(">BbH", 0, -9, 5000)}
    path.write_bytes(b"".join(mfer_tag(*item) for item in tags.items()) + frames + b"\x80")
    return path


def write_mfer(folder, signal, fs=250):
    return save_mfer(mfer_frame(by_lead(signal, EIGHT)), folder / "ecg.mwf", fs)


def polar_text(millivolts, fs=130):
    """As the Polar Sensor Logger writes: the phone's clock stands still within a packet of 73."""
    rows = [
        f"2021-02-06T07:{n // 73 * 73 / fs // 60:02.0f}:{n // 73 * 73 / fs % 60:06.3f};"
        f"{665_910_489 * 10**9 + round(n * 1e9 / fs)};{n * 1000 / fs:.3f};{value * 1000:.0f}"
        for n, value in enumerate(millivolts)
    ]
    return "\n".join(["Phone timestamp;sensor timestamp [ns];timestamp [ms];ecg [uV]", *rows, ""])


def withings_text(*recordings, fs=250):
    rows = [
        f'"2021-02-06 07:08:09",1,{fs},{len(mv) / fs:.0f},1,"{(5 * counts(mv)).tolist()}",,{NAME}'
        for mv in recordings
    ]
    return "\n".join(
        ["date,type,frequency,duration,wearposition,signal,doctor_assessment,doctor_name", *rows]
    )


def biopac_text(millivolts, delimiter="\t", with_time=True):
    rows = [["min", "CH1", "CH2"], ["", len(millivolts), len(millivolts)]]
    rows += [[f"{n / 250 / 60:.3g}", 0.5, f"{value:.3f}"] for n, value in enumerate(millivolts)]
    return (
        f"{NAME}.acq\nRecording on: 2021-02-06 07:08:09.000\n4 msec/sample\n2 channels\n"
        "EDA100C\nmicrosiemens\nECG100C\nmV\n"
        + "".join(delimiter.join(map(str, row[not with_time :])) + f"{delimiter}\n" for row in rows)
    )


def opensignals_text(millivolts, sensors=("EDA", "ECG")):
    """A BITalino's 10 bits span 3 mV."""
    device = {"device": "bitalino_rev", "sampling rate": 250, "date": "2021-2-6", "time": "7:8:9.25"}
    device |= {"column": ["nSeq", "I1", "A1", "A2"], "sensor": sensors, "resolution": [4, 1, 10, 10]}
    rows = "".join(
        f"{n % 16}\t0\t{300 + n % 3}\t{512 + mv * 1024 / 3:.0f}\t\n" for n, mv in enumerate(millivolts)
    )
    return f"# OpenSignals Text File Format\n# {json.dumps({'20:16': device})}\n# EndOfHeader\n{rows}"


WRITERS = {
    "bdf": write_bdf,
    "matlab": write_matlab,
    "mortara": write_mortara,
    "schiller": write_schiller,
    "ishne": write_ishne,
    "scp": write_scp,
    "mfer": write_mfer,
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
