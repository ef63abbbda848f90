import runpy
from configparser import ConfigParser
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
CHECK = runpy.run_path(str(ROOT / ".ci/check_python.py"))


@pytest.mark.parametrize(
    ("version", "system", "processor", "cause"),
    [
        ((3, 10), "Linux", "x86_64", "this is Python 3.10"),
        ((3, 15), "Linux", "x86_64", "this is Python 3.15"),
        ((3, 12), "Darwin", "x86_64", "Intel Macs"),
    ],
)
def test_a_python_without_wheels_is_told_why(version, system, processor, cause):
    assert cause in CHECK["obstacle"](version, system, processor)


def test_the_versions_that_the_package_lists_pass():
    config = ConfigParser()
    config.read(ROOT / "setup.cfg")
    listed = [line for line in config["metadata"]["classifiers"].splitlines() if "Python :: 3." in line]
    passing = [minor for minor in range(30) if not CHECK["obstacle"]((3, minor), "Darwin", "arm64")]
    assert [int(line.rpartition(".")[2]) for line in listed] == passing


@pytest.mark.parametrize(("variable", "build"), [("", "xgboost"), ("1", "xgboost-cpu")])
def test_only_our_own_environment_gets_the_build_that_would_overwrite_a_user_s(variable, build, monkeypatch):
    asked = {}
    monkeypatch.chdir(ROOT)
    monkeypatch.setenv("ECGAI_OWN_ENVIRONMENT", variable)
    monkeypatch.setattr("setuptools.setup", asked.update)
    monkeypatch.setattr("sys.platform", "linux")
    runpy.run_path("setup.py")
    assert [line.partition(">")[0] for line in asked["install_requires"] if "xgboost" in line] == [build]
