"""Say before pip does, and more plainly, that TensorFlow has no wheel for this Python. Any Python runs it."""

import os
import platform
import sys

# TensorFlow has wheels for 3.14 too, but hmmlearn and the h5py that TensorFlow asks for have none.
OLDEST, NEWEST = (3, 11), (3, 13)
LIBOMP = ("/opt/homebrew/opt/libomp/lib/libomp.dylib", "/opt/local/lib/libomp/libomp.dylib")


def obstacle(version, system, processor):
    if not OLDEST <= version <= NEWEST:
        numbers = (".".join(map(str, each)) for each in (OLDEST, NEWEST, version))
        return (
            "ecgai needs Python {} to {}, for which TensorFlow and its other libraries have wheels, "
            "and this is Python {}. "
            "Name another one, as in: make install PYTHON=python3.12"
        ).format(*numbers)
    if system == "Darwin" and processor != "arm64":
        return (
            "TensorFlow has no current wheel for Intel Macs. "
            "On Apple silicon, use a Python that was built for arm64; otherwise use Linux."
        )
    return None


if __name__ == "__main__":
    if platform.system() == "Darwin" and not any(map(os.path.exists, LIBOMP)):
        sys.stderr.write("XGBoost needs OpenMP on macOS. Install it with: brew install libomp\n")
    sys.exit(obstacle(sys.version_info[:2], platform.system(), platform.machine()))
