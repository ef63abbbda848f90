"""Maps the top-level data folders into the package; everything else is in setup.cfg."""

from setuptools import find_packages, setup

DATA_PACKAGES = {"ecgai.experiments": "experiments", "ecgai.weights": "weights"}

setup(
    packages=[*find_packages(include=["ecgai", "ecgai.*"]), *DATA_PACKAGES],
    package_dir={"ecgai": "ecgai", **DATA_PACKAGES},
)
