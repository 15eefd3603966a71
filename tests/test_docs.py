import re
import tomllib
from pathlib import Path

import pytest
from typer.main import get_command

from agent.cli.main import COMMANDS, _build_app
from agent.quantities import QUANTITIES
from agent.site import Site
from agent.site.loading import section_model
from docs import tables

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
MEASURED = ROOT / "docs/measured"


@pytest.mark.parametrize("page", tables.PAGES)
def test_generated_tables_are_current(page):
    assert (tables.DOCS / page).read_text() == tables.current_text(page), "run `make docs`"


@pytest.mark.parametrize("page", PAGES, ids=lambda page: str(page.relative_to(ROOT)))
def test_links_lead_somewhere(page):
    for target, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", page.read_text()):
        path = page.parent / target if target else page
        assert path.exists(), target
        if anchor:
            titles = re.findall(r"^#+ (.*)", path.read_text(), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", t).lower().replace(" ", "-") for t in titles]


def test_the_readme_lists_every_page():
    """Those of docs/measured/ are listed by its own index."""
    indexes = [ROOT / "README.md", MEASURED / "README.md"]
    listed = {
        (index.parent / target).resolve()
        for index in indexes
        for target in re.findall(r"\]\(([^)#]+\.md)", index.read_text())
    }
    assert [page.name for page in PAGES[1:] if page.resolve() not in listed] == []


def test_no_field_is_lost_from_a_shared_row():
    page = tables.quantities()
    for measurement, fields in QUANTITIES.items():
        (table,) = [part for part in page.split("### ") if part.startswith(f"`{measurement}`")]
        assert [name for name in fields if f"`{name}`" not in table] == []


def test_every_command_is_documented():
    manual = "".join(page.read_text() for page in PAGES)
    names = [name for group in COMMANDS.values() for name in group]
    assert [name for name in names if not re.search(rf"(pvagent |\| `){name}\b", manual)] == []


def test_every_option_shown_with_a_command_exists():
    manual = "".join(page.read_text() for page in PAGES).replace("\\\n", " ")
    root, unknown = get_command(_build_app(None)), []
    for line in re.findall(r"pvagent ([a-z][^`#|\n]*)", manual):
        command = root
        for word in line.split():
            command = getattr(command, "commands", {}).get(word, command)
        flags = {flag for each in command.params for flag in (*each.opts, *each.secondary_opts)}
        shown = set(re.findall(r"(?<!\S)--[a-z][\w-]*", line)) - {"--help"}
        unknown += [(line, flag) for flag in shown - flags if command is not root]
    assert unknown == []


def test_every_site_file_shown_has_known_keys():
    sections = {field.alias or name: field for name, field in Site.model_fields.items()}
    unknown = []
    for page in PAGES:
        for block in re.findall(r"```toml\n(\[.*?)```", page.read_text(), re.DOTALL):
            for name, content in tomllib.loads(block).items():
                if name in sections:
                    known = section_model(sections[name].annotation).model_fields
                    for table in content if isinstance(content, list) else [content]:
                        unknown += [(page.name, key) for key in table if key not in known]
    assert unknown == []
