"""ONNX Runtime, imported with its telemetry off. ecgai takes it from here."""

import os

# Official builds report their use to Microsoft unless this is set before they load.
os.environ["ORT_DISABLE_TELEMETRY"] = "1"

import onnxruntime

# For a process that had loaded it already.
onnxruntime.disable_telemetry_events()

__all__ = ["onnxruntime"]
