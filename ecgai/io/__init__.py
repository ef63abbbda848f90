"""Readers for ECG files and users' tables. Each format's library is imported when a file needs it."""

from ecgai.io.folders import find_ecg_files
from ecgai.io.recording import Recording, open_recording, read

__all__ = ["Recording", "find_ecg_files", "open_recording", "read"]
