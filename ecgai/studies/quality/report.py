"""The report of a quality run."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from ecgai.datasets.catalogue import CATALOGUE
from ecgai.report.document import Report
from ecgai.report.figures.style import BLUE, GREEN, GREY, INK, ORANGE, panels
from ecgai.report.numbers import percent
from ecgai.signal.quality.gain import LIMITS_MV
from ecgai.studies.quality.config import Config
from ecgai.studies.quality.evaluation import WRONG_GAIN

_NAMES = {"ptbxl": "PTB-XL", "chapman": "Chapman", "ludb": "LUDB"}
_GAINS = {"true": "Gain doubted", "high": f"Doubted at ×{WRONG_GAIN}", "low": f"Doubted at ÷{WRONG_GAIN}"}


def quality_report(config: Config, metrics: Mapping[str, Any], rows: pd.DataFrame) -> Report:
    report = Report("Technical quality of ECGs", f"{config.name}, on {config.report_on} records")
    hospitals = {_NAMES[name]: figures for name, figures in metrics["hospitals"].items()}
    report.summary(_summary(hospitals, metrics["usability"]))
    report.figure(
        "checks",
        _overview(hospitals, rows),
        "Left: exchanges that were named rightly. Right: QRS amplitudes as recorded and at a wrong gain; "
        "a warning is given beyond the lines.",
    )
    report.heading("Exchanged electrodes")
    reversals = pd.DataFrame(
        {"Exchange": change, "Data": name, "ECGs": found["named"]["of"]}
        | _percent("Named", found["named"])
        | _percent("Noticed", found["noticed"])
        for name, figures in hospitals.items()
        for change, found in figures["reversals"].items()
    )
    report.table("reversals", reversals, "In percent. Noticed means that some exchange was claimed.", 1)
    report.heading("ECGs as they were recorded")
    recorded = pd.DataFrame(
        {"Data": name, "ECGs": figures["records"]}
        | _percent("Exchange claimed", figures["reversal_claimed"])
        | _percent("Called unusable", figures["called_unusable"])
        | {
            key: value
            for gain, title in _GAINS.items()
            for key, value in _percent(title, figures["gain_doubted"][gain]).items()
        }
        for name, figures in hospitals.items()
    )
    report.table(
        "as_recorded", recorded, "In percent. Every claim counts as false, though some may be true.", 1
    )
    if usability := metrics["usability"]:
        report.heading("Usable or not")
        shares = [
            {"Measure": key.replace("_", " ").capitalize(), "ECGs": usability[key]["of"]}
            | _percent("Percent", usability[key])
            for key in ("accuracy", "unacceptable_found", "acceptable_kept")
        ]
        report.table("usability", pd.DataFrame(shares), "Against the readers of CinC 2011.", 1)
    trained = metrics["trained_on"]
    report.methods_and_limitations(
        [
            f"A network with hidden layers of {' and '.join(map(str, config.reversal.layers))} units "
            "learnt the six arrangements of three limb electrodes from the median beats of "
            f"{trained['ptbxl']:,} ECGs in PTB-XL's folds 1 to 7. A logistic regression learnt usability "
            f"from {trained['cinc2011']:,} ECGs of CinC 2011. The intervals are Wilson's, and take each ECG "
            "as independent.",
            " ".join(
                f"{CATALOGUE[name].credit}." for name in dict.fromkeys([*trained, *metrics["hospitals"]])
            ),
        ],
        [
            "The exchanges were computed from recorded ECGs. Those with the right leg take both legs to be "
            "at one potential, which makes them easier than real ones.",
            "An exchange of the two legs changes nothing that can be seen. Chest electrodes are not checked.",
            "CinC 2011 names no patients, so one may be in both its training and its test records.",
        ],
    )
    return report


def _percent(title: str, share: Mapping[str, float]) -> dict[str, float]:
    return {
        title: 100 * share["share"],
        f"{title} low": 100 * share["low"],
        f"{title} high": 100 * share["high"],
    }


def _summary(hospitals: Mapping[str, Any], usability: Mapping[str, Any] | None) -> str:
    def words(share: Mapping[str, float]) -> str:
        return percent(share["share"], share["low"], share["high"])

    sentences = [
        f"In {name}, exchanged arm electrodes were named in "
        f"{words(figures['reversals']['RA-LA']['named'])} of ECGs, and an exchange was claimed in "
        f"{words(figures['reversal_claimed'])} of {figures['records']:,} as recorded."
        for name, figures in hospitals.items()
    ]
    if usability:
        sentences.append(
            f"Usable or not agreed with the readers in {words(usability['accuracy'])} of "
            f"{usability['records']:,} ECGs of CinC 2011."
        )
    return " ".join(sentences)


def _overview(hospitals: Mapping[str, Any], rows: pd.DataFrame) -> Figure:
    figure, (left, right) = panels(1, 2, (9, 3.2))
    height = 0.8 / len(hospitals)
    for place, ((name, figures), colour) in enumerate(
        zip(hospitals.items(), (BLUE, ORANGE, GREEN), strict=False)
    ):
        named = [100 * found["named"]["share"] for found in figures["reversals"].values()]
        left.barh(
            np.arange(len(named)) - 0.4 + height * (place + 0.5), named, height, color=colour, label=name
        )
        left.set_yticks(range(len(named)), list(figures["reversals"]))
    left.set(xlabel="Exchanges named (%)", xlim=(0, 100))
    left.invert_yaxis()
    left.legend(ncols=3, frameon=False, fontsize=8, loc="lower center", bbox_to_anchor=(0.5, 1))
    amplitudes = rows.loc[rows["data"] != "cinc2011", "amplitude_mv"].dropna()
    for factor, colour, label in (
        (1 / WRONG_GAIN, GREY, f"÷{WRONG_GAIN}"),
        (1, BLUE, "as recorded"),
        (WRONG_GAIN, ORANGE, f"×{WRONG_GAIN}"),
    ):
        right.hist(
            amplitudes * factor, np.geomspace(0.05, 20, 90).tolist(), color=colour, alpha=0.8, label=label
        )
    for limit in LIMITS_MV:
        right.axvline(limit, color=INK, linewidth=0.8, linestyle=":")
    right.set(xscale="log", xlabel="QRS amplitude (mV)", ylabel="ECGs")
    right.set_xticks([0.1, 0.2, 0.5, 1, 2, 5, 10], ["0.1", "0.2", "0.5", "1", "2", "5", "10"])
    right.legend(ncols=3, frameon=False, fontsize=8, loc="lower center", bbox_to_anchor=(0.5, 1))
    return figure
