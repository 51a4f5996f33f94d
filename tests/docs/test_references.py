"""Whatever the manual names must exist: links, commands, flags, Python names and refusal codes."""

import ast
import inspect
import re
from importlib.util import find_spec
from pathlib import Path
from pkgutil import resolve_name

import pytest
import typer

from vitalband import __version__, refusals
from vitalband_host import api, cli

ROOT = Path(__file__).parents[2]
PAGES = sorted([*ROOT.glob("*.md"), *ROOT.glob("docs/**/*.md")])
FENCED_BLOCK = re.compile(r"^ *```(\w*)\n(.*?)^ *```", re.DOTALL | re.MULTILINE)
FLAG = re.compile(r"(?<![\w-])--[a-z][a-z0-9-]*")

each_page = pytest.mark.parametrize("page", PAGES, ids=lambda page: str(page.relative_to(ROOT)))


def read(page):
    return (ROOT / page).read_text(encoding="utf-8")


def prose(page):
    return FENCED_BLOCK.sub("", read(page))


def anchors(page):
    """The anchors that GitHub gives to the headings."""
    headings = re.findall(r"^#+ (.*)", prose(page), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


def code_samples(page):
    """Each line of a shell block, without its comment, and each piece of inline code."""
    for language, block in FENCED_BLOCK.findall(read(page)):
        if language in ("", "sh", "powershell"):
            yield from (line.partition(" #")[0].strip() for line in block.splitlines())
    yield from (" ".join(code.split()) for code in re.findall(r"`([^`]+)`", prose(page)))


def flags_by_command(command, name="vitalband"):
    flags = {flag for param in command.params for flag in (*param.opts, *param.secondary_opts)}
    found = {name: flags | {"--help"}}
    for word, subcommand in getattr(command, "commands", {}).items():
        found |= flags_by_command(subcommand, f"{name} {word}")
    return found


@pytest.fixture(scope="module")
def commands():
    return flags_by_command(typer.main.get_command(cli.app))


@each_page
def test_every_relative_link_and_anchor_resolves(page):
    for link in re.findall(r"\]\(([^)\s]+)\)", prose(page)):
        if "://" in link:
            continue
        path, _, anchor = link.partition("#")
        target = page.parent / path if path else page
        assert target.exists(), link
        assert not anchor or anchor in anchors(target), link


def test_the_readme_links_to_every_page():
    generated = ROOT / "docs/results"  # docs/results.md links to these
    for page in ROOT.glob("docs/**/*.md"):
        if page.parent != generated:
            assert f"]({page.relative_to(ROOT).as_posix()})" in read("README.md")


@each_page
def test_every_command_and_flag_shown_exists(page, commands):
    every_flag = set().union(*commands.values())
    for sample in code_samples(page):
        if sample.startswith("--"):
            assert set(FLAG.findall(sample)) <= every_flag, sample
            continue
        if f"vitalband {sample.partition(' ')[0]}" in commands:  # such as `flash --uf2`
            sample = f"vitalband {sample}"
        if not re.match(r"vitalband [a-z-]", sample):
            continue
        name, *words = sample.split()
        # Only a group has subcommands, and after its name any word must be one of them.
        for word in words:
            is_group = any(other.startswith(f"{name} ") for other in commands)
            if not is_group or word.startswith("-"):
                break
            name = f"{name} {word}"
            assert name in commands, sample
        assert set(FLAG.findall(sample)) <= commands[name], sample


def test_the_reference_lists_every_command(commands):
    for name in commands:
        assert f"`{name}" in read("docs/commands.md")


@each_page
def test_every_module_test_file_and_make_target_shown_exists(page):
    targets = re.findall(r"^([\w-]+):", read("Makefile"), re.MULTILINE)
    for sample in code_samples(page):
        for module in re.findall(r"python -m (vitalband[\w.]*)", sample):
            assert find_spec(module), sample
        for target in re.findall(r"^make ([a-z-]+)", sample):
            assert target in targets, sample
        if "pytest " in sample:
            for path in re.findall(r"\btests/[\w/]+\.py", sample):
                assert (ROOT / path).exists(), sample


def test_every_python_name_in_the_reference_exists_with_its_arguments():
    page = read("docs/python.md")
    for dotted_name in re.findall(r"`(vitalband\w*\.[\w.]+)`", page):
        assert resolve_name(dotted_name)
    calls = re.findall(r"^\| `([\w.]+)\((.*?)\)`", page, re.MULTILINE)
    assert calls
    for name, arguments in calls:
        accepted = inspect.signature(resolve_name(f"vitalband_host.api:{name}")).parameters
        shown = [argument.partition("=")[0] for argument in arguments.split(", ") if argument]
        assert set(shown) - {"*"} <= set(accepted), name


def test_the_reference_shows_every_name_of_the_api():
    for name in api.__all__:
        assert re.search(rf"[`.]{name}\b", read("docs/python.md")), name


def test_the_list_of_refusal_codes_is_whole():
    # The codes are a Literal that only type checkers see, so they are read from the source.
    (literal,) = [
        node.value
        for node in ast.walk(ast.parse(inspect.getsource(refusals)))
        if isinstance(node, ast.Assign) and ast.unparse(node).startswith("Code = Literal[")
    ]
    listed = re.findall(r"^\| `(\w+)` \|", read("docs/refusals.md"), re.MULTILINE)
    assert sorted(listed) == sorted(ast.literal_eval(literal.slice))


def test_the_changelog_and_the_citation_have_this_version():
    assert f"\n## {__version__}\n" in read("CHANGELOG.md")
    assert f"\nversion: {__version__}\n" in read("CITATION.cff")
