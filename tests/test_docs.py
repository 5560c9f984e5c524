"""The manual's examples run, in a folder with the toy corpus and list."""

import re
import runpy
import shlex
import shutil
from pathlib import Path

import pytest
import spacy
import srsly
from toy import PAGE, run

ROOT = Path(__file__).parents[1]
STOCK = "en_core_web_md"
PAGES = [*sorted(ROOT.glob("*.md")), *sorted(ROOT.glob("docs/*.md"))]


def blocks(language):
    found = [
        (page, code) for page in PAGES for code in re.findall(f"```{language}\n(.*?)```", page.read_text("utf-8"), re.S)
    ]
    return [
        pytest.param(code, id=page.name, marks=[pytest.mark.slow] * (STOCK in code and language == "python"))
        for page, code in found
        if language != "sh" or "spacy semicrf" in code
    ]


def provide_stock_pipeline(code, request):
    if STOCK in code:
        Path(STOCK).symlink_to(request.getfixturevalue("stock")(STOCK))


@pytest.fixture(autouse=True)
def in_a_users_folder(files, tmp_path, monkeypatch):
    shutil.copytree(files, tmp_path, dirs_exist_ok=True)
    monkeypatch.chdir(tmp_path)


@pytest.mark.parametrize("code", blocks("python"))
def test_python_examples(code, capsys, request):
    provide_stock_pipeline(code, request)
    exec(code, {"__name__": "example"})
    printed = capsys.readouterr().out
    for promised in re.findall(r"^# prints: (.*)", code, re.M):
        assert promised in printed


def run_lines(code):
    for line in code.splitlines():
        words = shlex.split(line, comments=True)[3:]
        has_no_terminal = ["--count", 5] if words[1] == "review" and "--count" not in words else []
        assert run(*words, *has_no_terminal).output


@pytest.mark.slow
@pytest.mark.parametrize("code", [block for block in blocks("sh") if block.id != "tutorial.md"])
def test_command_examples(code, request):
    pytest.importorskip("bs4")
    provide_stock_pipeline(code, request)
    Path("review.csv").write_text("name,answer,label\nJazz,no,\n")
    shutil.copytree("model", "new")
    Path("pages").mkdir()
    Path("pages/page.html").write_text(PAGE, "utf-8")
    run_lines(code)


@pytest.mark.slow
def test_the_tutorial_from_start_to_end():
    shutil.rmtree("model")
    for block in blocks("sh"):
        if block.id == "tutorial.md":
            run_lines(*block.values)
        if Path("next.jsonl").exists():  # as doccano would export it
            srsly.write_jsonl("corrected.jsonl", [task | {"Comments": []} for task in srsly.read_jsonl("next.jsonl")])
    assert "CITY" in Path("entities.csv").read_text("utf-8") and Path("doubts.html").exists()


def test_the_api_reference_is_up_to_date():
    made = runpy.run_path(ROOT / "docs/make_api.py")["page"]()
    assert made == (ROOT / "docs/api.md").read_text("utf-8"), "run `make docs`"


@pytest.mark.parametrize("code", blocks("ini"))
def test_config_examples_parse(code):
    assert spacy.util.load_config_from_str(code)["initialize"]["components"]["semicrf_ner"]["dictionaries"]


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for target, anchor in re.findall(r"\]\(([\w./-]*)(?:#([\w-]+))?\)", page.read_text("utf-8")):
        target = target or page.name
        assert (page.parent / target).exists()
        if anchor:
            headings = re.findall(r"^#+ (.*)", (page.parent / target).read_text("utf-8"), re.M)
            assert anchor in [re.sub(r"[^\w -]", "", heading).lower().replace(" ", "-") for heading in headings]
