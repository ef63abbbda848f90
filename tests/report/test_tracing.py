import re
from xml.etree import ElementTree

import numpy as np
import pytest

from ecgai.ecg import ECG
from ecgai.report.svg import STEPS_PER_MM
from ecgai.report.tracing import Strip, ecg_paper, rhythm_strips


def curves(svg):
    """Return each curve as its unbroken pieces of (x, y) in millimetres."""
    paths = [part.get("d") for part in ElementTree.fromstring(svg) if part.get("fill") == "none"]
    return [
        [
            np.array(re.findall(r"-?\d+", piece), int).reshape(-1, 2).cumsum(axis=0) / STEPS_PER_MM
            for piece in path.split("M")[1:]
        ]
        for path in paths
    ]


@pytest.mark.parametrize("fs", [100, 360, 500, 2000])
def test_a_spike_of_one_sample_is_drawn_to_scale_and_a_gap_stays_a_gap(fs):
    lead = np.random.default_rng(fs).normal(0, 0.002, 10 * fs)
    lead[2 * fs + 1], lead[3 * fs + 2], lead[5 * fs : 6 * fs] = 1.5, -0.7, np.nan
    (before, after), (pulse,) = curves(ecg_paper(ECG(lead, fs, ["II"])))
    x, y = (before - [before[0, 0], pulse[0, 1]]).T
    assert (x[y.argmin()], -y.min()) == pytest.approx((25 * (2 + 1 / fs), 15), abs=0.06)
    assert (x[y.argmax()], -y.max()) == pytest.approx((25 * (3 + 2 / fs), -7), abs=0.06)
    assert after[0, 0] - before[-1, 0] == pytest.approx(25 * (1 + 1 / fs), abs=0.06)
    assert np.ptp(pulse, axis=0)[1] == 10


def test_users_text_stays_text():
    strip = Strip(np.zeros(100), 100, bands=[(0, 9, "<script>", '"><b>')], title="a&b")
    for svg, text in (
        (ecg_paper(ECG(np.zeros(100), 100, ['"><b>'])), '"><b>'),
        (rhythm_strips([strip]), "<script>"),
    ):
        assert text in [part.text for part in ElementTree.fromstring(svg)]
        assert "<b>" not in svg


def test_a_strip_that_does_not_fit_states_its_gain():
    svg = rhythm_strips([Strip(np.tile([-2.0, 2.0], 50), 100)])
    assert (">5 mm/mV<" in svg, np.ptp(curves(svg)[0][0][:, 1])) == (True, pytest.approx(20))
