import json
import os
import shutil
import subprocess
import sys

import numpy as np
import pandas as pd
import pydicom.examples
import pytest

import ecgai
from ecgai.signal.quality.gain import USUAL_MV, amplitude_mv
from tests.synthetic import simulate, write_wfdb


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("ecgs")
    ecg, _ = simulate(75)
    write_wfdb(folder, "a_sinus", ecg)
    write_wfdb(folder, "b_flat", ecg.replace(signal=0 * ecg.signal))
    cut = write_wfdb(folder, "c_cut", ecg).with_suffix(".dat")
    cut.write_bytes(cut.read_bytes()[:5000])
    (folder / "d_empty.dcm").touch()
    (folder / "e_menu.xml").write_text("<menu><soup/></menu>")
    write_wfdb(folder, "f_af", simulate(90, af=True)[0])
    return folder


@pytest.mark.parametrize("command", ["info", "segment", "rhythm", "predict"])
def test_bad_files_get_one_line_each_and_the_rest_go_on(ecgai_cli, folder, command):
    status, out, _ = ecgai_cli(command, folder, "--json")
    first, *bad, last = map(json.loads, out.splitlines())
    assert status == 1
    assert all("warnings" in good and "error" not in good for good in (first, last))
    for result, cause in zip(bad, ["flat", "truncated", "empty", "ECG"], strict=True):
        assert set(result) == {"source", "error"}
        assert result["source"] in result["error"]
        assert cause in result["error"].replace(result["source"], "")
        assert "\n" not in result["error"]


def test_info_and_segment_give_what_was_written(ecgai_cli, folder):
    info = json.loads(ecgai_cli("info", folder / "a_sinus.hea", "--json")[1])
    assert (info["format"], info["fs"], info["duration_s"], len(info["leads"])) == ("wfdb", 500, 10, 12)
    assert info["peak_to_peak_mv"]["V2"] == pytest.approx(np.ptp(simulate(75)[0].lead("V2")), abs=0.002)
    status, out, _ = ecgai_cli("segment", folder / "f_af.hea", "--json")
    found = json.loads(out)
    assert status == 0
    assert found["intervals"]["pr_ms"] is None


def test_tables_keep_failed_files(ecgai_cli, folder, tmp_path):
    assert ecgai_cli("segment", folder, "--out", tmp_path / "t.csv")[0] == 1
    table = pd.read_csv(tmp_path / "t.csv")
    assert table["error"].notna().tolist() == table["qrs_ms"].isna().tolist() == [False, *[True] * 4, False]


@pytest.mark.parametrize(("name", "load"), [("p.csv", pd.read_csv), ("p.parquet", pd.read_parquet)])
def test_profile_has_source_and_725_columns(ecgai_cli, folder, tmp_path, name, load):
    assert ecgai_cli("profile", folder, "--out", tmp_path / name)[0] == 1
    table = load(tmp_path / name)
    assert (table.shape, table.columns[0]) == ((2, 726), "source")
    assert pd.read_csv(tmp_path / "p.problems.csv")["error"].count() == 4


def test_analyze_links_each_record_and_lists_failures(ecgai_cli, folder, tmp_path):
    assert ecgai_cli("analyze", folder, "--out", tmp_path)[0] == 1
    index = (tmp_path / "report.html").read_text(encoding="utf-8")
    pages = sorted(page.name for page in (tmp_path / "records").iterdir())
    assert pages == ["0001-a_sinus.html", "0006-f_af.html"]
    assert all(f'href="./records/{page}"' in index for page in pages)
    assert "truncated" in index
    assert index.index("0006-f_af.html") < index.index("0001-a_sinus.html")
    assert pd.read_csv(tmp_path / "summary.csv").iloc[5, 1].startswith("AF")
    assert pd.read_csv(tmp_path / "summary.csv")["heart_rate_bpm"][0] == pytest.approx(75, abs=0.3)


def test_analyze_keeps_a_users_own_report(ecgai_cli, folder, tmp_path):
    (tmp_path / "report.html").write_text("mine")
    assert ecgai_cli("analyze", folder, "--out", tmp_path)[0] == 2
    assert (tmp_path / "report.html").read_text() == "mine"


@pytest.mark.parametrize(
    "arguments",
    [
        ["segment"],
        ["segment", "x.hea", "--weights", "nothing"],
        ["segment", "x.hea", "--weights", "rhythm-12"],
        ["info", "x.hea", "--units", "mmHg"],
        ["profile", "x.hea", "--out", "table.doc"],
        ["reproduce", "segmentation", "--set", "sead=1"],
    ],
)
def test_wrong_usage_exits_with_2(ecgai_cli, arguments):
    status, out, err = ecgai_cli(*arguments)
    assert (status, out) == (2, "")
    assert err
    assert "Traceback" not in err


def test_weights_are_listed_and_shown(ecgai_cli):
    assert "segmenter" in ecgai_cli("weights", "list")[1]
    assert "Kalyakulina" in ecgai_cli("weights", "show", "segmenter")[1]


def test_the_demo_is_quiet_and_names_no_patient(tmp_path):
    demo = pydicom.examples.get_path("waveform")
    command = [sys.executable, "-m", "ecgai", "analyze", str(demo), "--out", str(tmp_path)]
    done = subprocess.run(command, capture_output=True, text=True)
    assert done.returncode == 0
    assert all(line.startswith(("wrote ", "warning: ")) for line in done.stderr.splitlines())
    assert "cart  368" in done.stdout
    page = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert "not a medical device" in page
    dataset = pydicom.dcmread(demo)
    for private in (str(dataset.PatientName), dataset.PatientBirthDate):
        assert private not in page + done.stdout + (tmp_path / "results.jsonl").read_text()


def test_help_and_info_import_nothing_heavy(folder):
    script = f"""
import sys
from ecgai.cli import app
assert "numpy" not in sys.modules
app(["info", {str(folder / "a_sinus.hea")!r}], standalone_mode=False)
print(sorted({{"tensorflow", "keras", "pandas", "scipy", "matplotlib"}} & set(sys.modules)))
"""
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, check=True)
    assert done.stdout.splitlines()[-1] == "[]"


@pytest.mark.parametrize(("gain", "is_doubted"), [(1, False), (2.4, True)])
def test_a_gain_that_one_ecg_could_have_is_doubted_in_an_archive(ecgai_cli, tmp_path, gain, is_doubted):
    ecg = simulate(75)[0]
    ecg = ecg.replace(signal=ecg.signal * gain * USUAL_MV / amplitude_mv(ecg))
    header = write_wfdb(tmp_path / "ecgs", "a", ecg)
    assert "gain" not in ecgai_cli("info", header)[2]
    for number in range(20):
        shutil.copy(header, header.with_stem(f"copy{number}"))
    err = ecgai_cli("info", header.parent, "--out", tmp_path / "t.csv")[2]
    assert err.count("the gain is unlikely") == is_doubted
    in_table = pd.read_csv(tmp_path / "t.csv", keep_default_na=False)["warnings"].str.contains(
        "these 21 ECGs"
    )
    assert in_table.tolist() == [is_doubted] * 21


@pytest.mark.parametrize("command", ["info", "segment", "rhythm", "quality", "analyze"])
def test_every_command_takes_a_channel_and_a_unit_that_overrules(ecgai_cli, folder, tmp_path, command):
    options = ["--json", "--channel", "V2", *["--out", tmp_path] * (command == "analyze")]
    assert ecgai_cli(command, folder / "a_sinus.hea", *options[:2], "X9", *options[3:])[0] == 1
    found = json.loads(ecgai_cli(command, folder / "a_sinus.hea", *options, "--override-units", "uV")[1])
    assert any("overruled" in warning for warning in found["warnings"])
    assert found.get("lead", "V2") == "V2"
    if command == "info":
        assert found["peak_to_peak_mv"] == pytest.approx(
            {"V2": np.ptp(simulate(75)[0].lead("V2")) / 1000}, 0.01
        )


@pytest.mark.skipif(sys.platform != "linux", reason="other systems refuse such a name")
def test_a_file_name_that_is_not_utf8_costs_no_table(ecgai_cli, ecg_file, tmp_path):
    odd = ecg_file.rename(ecg_file.with_name(os.fsdecode(b"M\xfcller.hea")))
    for suffix in (".pdf", ".xml"):
        odd.with_name(f"x{odd.stem}{suffix}").write_text("?")
    assert ecgai_cli("analyze", odd.parent, "--out", tmp_path / "out", "--tables", "parquet")[0] == 1
    summary = pd.read_parquet(tmp_path / "out/summary.parquet")
    assert summary["source"][0].endswith(r"M\xfcller.hea")
    assert summary["error"].notna().tolist() == [False, True]


def test_a_grave_rhythm_is_reported_where_no_waves_are_found_and_noise_is_refused(real_data):
    holter = ecgai.open_recording(real_data("mitdb") / "207.hea")
    flutter = holter.read(1570 * 360, 1580 * 360)
    assert ecgai.analyze(flutter).rhythm.headline.startswith(("VF", "VT"))
    with pytest.raises(ecgai.EcgaiError, match="not an ECG"):
        ecgai.analyze(flutter.replace(signal=np.random.default_rng(0).normal(0, 0.3, flutter.signal.shape)))
