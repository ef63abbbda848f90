"""Maps the top-level data folders into the package, and picks XGBoost's build; the rest is in setup.cfg."""

import os
import sys
from configparser import ConfigParser

from setuptools import find_packages, setup

DATA_PACKAGES = {"ecgai.experiments": "experiments", "ecgai.weights": "weights"}


def requirements() -> list[str]:
    """xgboost-cpu is 600 MB smaller, but would write over a user's own xgboost.

    So only `make` asks for it, for the environment that it makes and that holds nothing of the user's.
    """
    config = ConfigParser()
    config.read("setup.cfg", encoding="utf-8")
    listed = config["options"]["install_requires"].strip()
    is_small = os.environ.get("ECGAI_OWN_ENVIRONMENT") and sys.platform == "linux"
    return (listed.replace("xgboost", "xgboost-cpu") if is_small else listed).splitlines()


setup(
    install_requires=requirements(),
    packages=[*find_packages(include=["ecgai", "ecgai.*"]), *DATA_PACKAGES],
    package_dir={"ecgai": "ecgai", **DATA_PACKAGES},
)
