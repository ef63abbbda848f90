import pandas as pd

from ecgai.report.document import Report
from ecgai.report.figures.style import literal, panels
from ecgai.report.tripod import checklist


def test_a_term_is_explained_once_where_it_first_appears():
    report = Report("title")
    report.define({"M0": "the main fit.", "epoch": "a pass.", "NNS": "unused."})
    report.text("M01 is no term.")
    report.table("t", pd.DataFrame({"Epochs": ["M0"]}))
    report.text("M0 again.")
    page = report.html()
    assert page.index("</table>") < page.index("<dfn>M0</dfn>: the main fit.") < page.index("M0 again")
    assert (page.count("<dfn>"), "unused" in page) == (2, False)


def test_an_interval_is_one_cell_on_the_page_and_three_numbers_in_the_file(tmp_path):
    report = Report("title", simulated="outcomes")
    report.table("t", pd.DataFrame({"Gap": [-0.5], "Gap low": [-1.0], "Gap high": [0.25]}), digits=2)
    figure, (panel,) = panels(1, 1, (2, 2))
    panel.set_title(literal("<cost> $x^$"))
    report.figure("f", figure, "caption")
    report.write_parts(tmp_path)
    assert ">−0.50 (−1.00 to 0.25)<" in report.html()
    assert pd.read_csv(tmp_path / "tables" / "t.csv").iloc[0].tolist() == [-0.5, -1, 0.25, "outcomes"]
    drawn = (tmp_path / "figures" / "f.svg").read_text()
    assert ">&lt;cost&gt; $x^$</text>" in drawn
    assert ">SIMULATED</text>" in drawn
    assert {file.relative_to(tmp_path).as_posix() for file in tmp_path.glob("*/*")} == set(
        report.part_names()
    )


def test_the_checklist_points_only_to_sections_that_are_there(tmp_path):
    report = Report("title")
    report.heading("Calibration (of sorts)")
    checklist(report, {"17": "Waived."})
    report.write_parts(tmp_path)
    answers = pd.read_csv(tmp_path / "tables" / "tripod-ai.csv", index_col="Item")["Where it is answered"]
    assert len(answers) == 52
    assert answers[["24", "26", "17"]].tolist() == ["Calibration.", "The author must write this.", "Waived."]
