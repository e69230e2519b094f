import argparse
import os
import re

import pytest

import qcsupanova
from qcsupanova.cli import _parser
from tests.manual import INTERPRETERS, PAGES, README, ROOT, SERVER_PAGE, Block, blocks, examples, prose, run_examples


def over(pages):
    return pytest.mark.parametrize("page", pages, ids=lambda page: page.name)


TUTORIAL = ROOT / "docs/tutorial.md"


@pytest.fixture
def one_core():
    """Each small example would start a worker for every core. The README's runs on them all."""
    if not hasattr(os, "sched_setaffinity"):
        yield
        return
    cores = os.sched_getaffinity(0)
    os.sched_setaffinity(0, {min(cores)})
    yield
    os.sched_setaffinity(0, cores)


@over([page for page in PAGES if examples(page) and page not in (README, TUTORIAL, SERVER_PAGE)])
def test_the_examples_run(page, tmp_path, one_core):
    run_examples(examples(page), tmp_path)


def test_the_readme_and_the_tutorial_print_what_they_show(tmp_path):
    """They share their calculations, and so one test."""
    command = blocks(README)[0].code.removeprefix("pip install . && ")
    shell, python, _, first, tighter = run_examples(
        [Block("sh", command), *examples(README), *examples(TUTORIAL)], tmp_path
    )
    value, estimate = (627.5095 * float(each) for each in python.split())
    for page, printed in ((README, shell), (TUTORIAL, first)):
        shown = next(block.code for block in blocks(page) if block.language == "text")
        assert with_error_bar(shown) == pytest.approx((value, estimate), abs=0.02) == with_error_bar(printed)
    assert (
        abs(with_error_bar(tighter)[0] - value) < estimate and "For a paper" in (tmp_path / "trimer.html").read_text()
    )


def with_error_bar(text):
    return tuple(map(float, re.search(r"Interaction: +(\S+) ± (\S+)", text).groups()))


@pytest.mark.parametrize("block", [Block("sh", "false\ntrue"), Block("sh", "false | cat"), Block("python", "1 / 0")])
def test_a_failing_example_is_noticed(block, tmp_path):
    with pytest.raises(AssertionError, match="ended with status 1"):
        run_examples([block], tmp_path)


@over(PAGES)
def test_no_example_escapes_without_a_reason(page):
    assert not re.search(r"^\s*(```|~~~|<!-- not run)", prose(page), re.MULTILINE)
    for block in blocks(page):
        assert block.language in (*INTERPRETERS, "text", "yaml", "json"), block.code
        assert block.excuse is None or len(block.excuse.split()) >= 3, f"say why this is not run:\n{block.code}"


def links(page):
    found = re.findall(r'\]\(([^)\s]+)\)|src="([^"]+)"', re.sub(r"`[^`\n]*`", "", prose(page)))
    return [link for link in map("".join, found) if "://" not in link]


def anchors(page):
    headings = re.findall(r"^#+ (.*)", prose(page), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


@over(PAGES)
def test_links_resolve(page):
    for link in links(page):
        path, _, anchor = link.partition("#")
        target = page.parent / path if path else page
        assert target.exists(), link
        assert not anchor or anchor in anchors(target), link


def test_the_readme_lists_every_page():
    assert set(PAGES) - {ROOT / link for link in links(README)} == {README}


def test_every_public_name_is_documented():
    section = prose(ROOT / "docs/usage.md").partition("## Public names")[2]
    first_column = " ".join(re.findall(r"^\|([^|]*)\|", section, re.MULTILINE))
    assert set(re.findall(r"`(\w+)", first_column)) == set(qcsupanova.__all__)


def commands_and_options(parser):
    yield parser.prog
    for action in parser._actions:
        yield from (flag for flag in action.option_strings if flag.startswith("--"))
        if isinstance(action, argparse._SubParsersAction):
            for command in action.choices.values():
                yield from commands_and_options(command)


def test_every_command_and_option_is_documented():
    # The other pages also name the options of scripts under workflows/.
    manual = "\n".join(prose(page) for page in PAGES if page.stem not in ("performance", "paper"))
    names = set(commands_and_options(_parser()))
    assert {"qcsupanova cache merge", "--skip-damaged", "--tol"} <= names
    assert [name for name in sorted(names) if not re.search(rf"{name}(?![\w-])", manual)] == []
