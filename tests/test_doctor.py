from types import SimpleNamespace

import pytest

from ecgai import doctor
from ecgai.bundles.revisions import shipped_revisions
from ecgai.errors import BundleError
from ecgai.machine import Gpu
from ecgai.models.backend import tf


def test_a_sound_installation_is_described(ecgai_cli, tmp_path, monkeypatch):
    (tmp_path / "mitdb").mkdir()
    (tmp_path / "mitdb/100.atr").touch()
    monkeypatch.setenv("ECGAI_DATA", str(tmp_path))
    status, output, _ = ecgai_cli("doctor")
    assert status == 0
    for part in (
        *shipped_revisions(),
        f"{tmp_path}: mitdb",
        tf.__version__,
        "GB free",
        "a step on CPU:0 took",
    ):
        assert part in output


def test_each_fault_comes_with_its_remedy_and_the_other_checks_go_on(ecgai_cli, monkeypatch):
    def fail(*_):
        raise BundleError("it is damaged")

    packages = [SimpleNamespace(name=name) for name in ("xgboost", "xgboost_cpu")]
    monkeypatch.setattr(doctor, "metadata", SimpleNamespace(distributions=lambda: packages))
    monkeypatch.setattr(doctor, "_LIBRARIES", ("numpy", "absent_library"))
    monkeypatch.setattr(doctor, "_training_step", fail)
    monkeypatch.setattr("ecgai.analysis.weights.load_weights", fail)
    monkeypatch.setattr("ecgai.training.devices.nvidia_gpus", lambda: [Gpu("Tesla T4")])
    monkeypatch.setattr(tf.config, "list_physical_devices", lambda kind: [])
    status, output, _ = ecgai_cli("doctor")
    assert status == 1
    lines = output.splitlines()
    for problem, remedy in {
        "absent_library does not load": "make install",
        "xgboost and xgboost-cpu": "pip uninstall",
        "segmenter@1: it is damaged": "make install",
        "Tesla T4": "GPU=1",
        "a step on CPU:0 failed": "make install",
    }.items():
        (index,) = (index for index, line in enumerate(lines) if problem in line)
        assert remedy in lines[index + 1]


@pytest.mark.parametrize("free", [0, 10**12])
def test_little_room_is_a_warning(free, monkeypatch):
    monkeypatch.setattr(doctor, "free_memory", lambda: free)
    monkeypatch.setattr("shutil.disk_usage", lambda _: SimpleNamespace(free=free))
    assert {finding.status for finding in doctor._room()} == {"ok" if free else "warning"}
