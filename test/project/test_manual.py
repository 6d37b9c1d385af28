"""The manual points only at what exists, and the project only at pages that exist."""

import re

import pytest

from support import ROOT

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
PACKAGES = ("wrsn_common", "wrsn_planner", "wrsn_controller")
FOLDERS = (*PACKAGES, "benchmarks", "config", "deploy", "docs", "scenarios", "schemas", "test")
SOURCES = [path for package in PACKAGES for path in (ROOT / package).rglob("*.py")]
each_page = pytest.mark.parametrize("page", PAGES, ids=lambda page: str(page.relative_to(ROOT)))


def prose(page):
    return re.sub(r"```.*?```", "", page.read_text(), flags=re.DOTALL)


def anchors(page):
    """As GitHub makes them."""
    headings = re.findall(r"(?m)^#+ (.*)", prose(page))
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


def links(page):
    for link in re.findall(r"\]\((?!https?:)([^)]*)\)", prose(page)):
        path, _, anchor = link.partition("#")
        yield link, (page.parent / path).resolve() if path else page, anchor


@each_page
def test_links_lead_to_a_file_and_a_heading(page):
    broken = [
        link
        for link, target, anchor in links(page)
        if not target.exists() or (anchor and anchor not in anchors(target))
    ]
    assert broken == []


@each_page
def test_the_paths_that_a_page_names_exist(page):
    from_root = re.findall(rf"(?<![\w/])(?:{'|'.join(FOLDERS)})/[\w./@-]*\w", page.read_text())
    assert [path for path in from_root if not (ROOT / path).exists()] == []
    # A page that lists many modules gives only the end of each path.
    ends = re.findall(r"`([\w/]+\.py)`", prose(page))
    modules = [*SOURCES, *(ROOT / "test").rglob("*.py")]
    assert [end for end in ends if not any(path.match(end) for path in modules)] == []


def test_the_index_lists_every_page_and_every_picture_is_shown():
    index = ROOT / "docs" / "README.md"
    assert set(PAGES) - {target for _, target, _ in links(index)} == {ROOT / "README.md", index}
    linked = {target for page in PAGES for _, target, _ in links(page)}
    assert set((ROOT / "docs" / "images").iterdir()) <= linked


def test_the_pages_that_the_source_names_exist():
    files = [path for folder in FOLDERS for path in (ROOT / folder).rglob("*.*")]
    named = {
        name
        for path in files
        if path.suffix in (".py", ".yaml", ".service", ".conf", ".js")
        for name in re.findall(r"docs/[\w/-]+\.md", path.read_text())
    }
    assert named and [name for name in named if not (ROOT / name).exists()] == []
