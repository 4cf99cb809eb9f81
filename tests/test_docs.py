"""The Python examples of the README, the manual and the tutorials run, and their links lead somewhere."""

import re

import pytest
from PIL import Image

import ltcar_env as lt
from tests.manual import PAGES, ROOT, TUTORIALS, examples


def run(page):
    names = {"__name__": "__main__" if page in TUTORIALS else "example"}
    for code in examples(page):
        exec(compile(code, page.name, "exec"), names)
    return names


def named(page):
    return str(page.relative_to(ROOT))


def marked(page):
    return pytest.param(page, marks=[] if page.name == "README.md" else [pytest.mark.slow], id=named(page))


@pytest.mark.parametrize("page", [marked(page) for page in PAGES if examples(page) and page not in TUTORIALS])
def test_the_examples_run_and_their_solves_succeed(page, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    statuses = {name: value.status for name, value in run(page).items() if isinstance(value, lt.Plan)}
    assert set(statuses.values()) <= {"converged", "speed_reduced"}, statuses
    assert not re.findall(r"\bnan\b", capsys.readouterr().out)


@pytest.mark.slow
@pytest.mark.parametrize("page", TUTORIALS, ids=named)
def test_a_tutorial_ends_in_the_picture_that_it_shows(page, tmp_path, monkeypatch):
    if "stable_baselines3" in page.read_text():
        pytest.importorskip("stable_baselines3")
    monkeypatch.chdir(tmp_path)
    run(page)
    (shown,) = re.findall(r"!\[.*\]\((.*)\)", page.read_text())
    (drawn,) = tmp_path.glob("*.png")
    with Image.open(drawn) as picture, Image.open(page.parent / shown) as copy:
        assert picture.size == copy.size and len(picture.getcolors(10**7)) > 100


@pytest.mark.parametrize("page", PAGES, ids=named)
def test_the_links_lead_somewhere(page):
    targets = re.findall(r"\]\((?!https?:)([^)#\s]+)[^)]*\)", page.read_text())
    assert [target for target in targets if not (page.parent / target).exists()] == []
