"""Draws score.png, from an ECG of PTB-XL's test fold (Wagner et al. 2020, CC BY 4.0).

python docs/images/score.py
"""

import os
from pathlib import Path

import pandas as pd

import ecgai

root = Path(os.environ["ECGAI_DATA"]) / "ptbxl"
records = pd.read_csv(root / "ptbxl_database.csv").query("strat_fold == 10")
paths = (root / f"{name}.hea" for name in records["filename_lr"][records["scp_codes"].str.contains("AFIB")])
(score,) = ecgai.load_weights("statements-five-branch").predict(
    [ecgai.read(next(filter(Path.exists, paths)))]
)
score.plot().savefig(Path(__file__).with_suffix(".png"), dpi=80)
