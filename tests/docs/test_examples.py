"""Each page's examples are run in order, in a folder that holds the files that they name."""

import re

import pytest

from ecgai.datasets import download
from ecgai.studies.experiment import load_experiment
from tests.docs.pages import PAGES, ROOT, blocks, name_of, prose
from tests.docs.shell import Shell, lines_of, parsed, recipe
from tests.docs.workspace import furnish

#: These start servers or several processes, so the tests of their subject run them.
RUN_ELSEWHERE = {"docs/distributed.md"}
RUNNABLE = ("sh", "python", "yaml")
WITH_EXAMPLES = [
    page
    for page in PAGES
    if name_of(page) not in RUN_ELSEWHERE and any(block.language in RUNNABLE for block in blocks(page))
]


@pytest.fixture(scope="module")
def cache(tmp_path_factory):
    return tmp_path_factory.mktemp("examples")


@pytest.fixture
def workspace(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("HOME", str(tmp_path))
    monkeypatch.setenv("ECGAI_DATA", str(tmp_path / "ecg-data"))
    monkeypatch.setattr(download, "_assemble_from_any", lambda *_: pytest.fail("an example would download"))
    return tmp_path


@pytest.mark.parametrize("page", WITH_EXAMPLES, ids=name_of)
def test_examples_run(page, workspace, cache, ecgai_cli, monkeypatch, request):
    examples = "".join(block.text for block in blocks(page))
    furnish(workspace, examples, cache)
    if "$SCHEDULER" in examples:
        monkeypatch.setenv("SCHEDULER", request.getfixturevalue("scheduler"))
    shell, names = Shell(ecgai_cli, cache), {}
    for language, text, introduction in blocks(page):
        if language == "sh":
            shell.run(text)
        elif language == "python":
            exec(compile(text, name_of(page), "exec"), names)
        elif language == "yaml":
            path = workspace / ["example.yaml", *re.findall(r"`([\w-]+\.yaml)`", introduction)][-1]
            path.write_text(text, encoding="utf-8")
            assert load_experiment(path).study


@pytest.mark.parametrize("page", PAGES, ids=name_of)
def test_no_example_hides_in_a_block_that_is_not_run(page):
    for block in blocks(page):
        if block.language not in RUNNABLE:
            assert not re.search(r"^(ecgai|make|import|from|pip) ", block.text, re.MULTILINE)


@pytest.mark.parametrize("page", PAGES, ids=name_of)
def test_studies_named_in_running_text_exist(page):
    """These are the full-size runs behind the published figures."""
    for command in re.findall(r"`((?:ecgai reproduce |make reproduce-)[a-z][^`]*)`", prose(page)):
        ((program, *arguments),) = lines_of(command.replace("\n", " "))
        if program == "make":
            ((program, *arguments),) = lines_of(recipe(arguments))
        given = parsed(arguments)
        assert load_experiment(given["experiment"], given["overrides"] or ()).study


@pytest.mark.parametrize("page", PAGES, ids=name_of)
def test_links_lead_to_a_file_and_a_heading(page):
    for path, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", prose(page)):
        target = (page.parent / path).resolve() if path else page
        assert target.exists(), path
        assert target.is_relative_to(ROOT.resolve()) or target == page
        if anchor:
            headings = re.findall(r"^#+ (.*)", prose(target), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", title.lower()).replace(" ", "-") for title in headings]


@pytest.mark.parametrize("page", [page for page in PAGES if page.parent.name == "papers"], ids=name_of)
def test_the_fidelity_pages_point_at_code_that_exists(page):
    paths = re.findall(r"`([\w./*-]+(?:\.py|\.yaml|/))`", prose(page))
    missing = [
        path
        for path in set(paths) - {"ecgai/", "tables/", "figures/"}
        if not any((ROOT / "ecgai").glob(path.rstrip("/")))
    ]
    assert paths
    assert not missing
