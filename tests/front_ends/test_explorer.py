"""The page at `/`, in headless browsers, beside what the library answers."""

import csv
import os
import random
import re
import shlex
import threading
from urllib.parse import urlencode

import httpx
import pytest
from axe_playwright_python.sync_playwright import Axe
from browsing import BROWSERS, downloaded, launch, proxy
from click.testing import CliRunner
from playwright.sync_api import expect, sync_playwright
from samples import ASPIRIN, chain
from serving import serving

import graphdb
from graphdb import Graph
from graphdb.cli import gdb

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("ignore::graphdb.GraphDBWarning")]

MARKUP = '<img src=x onerror="document.title=1"></text><script>document.title=2</script>&amp;#a=b\'$(x)'
TOKEN, MAX_K, EFFORT = "s3cret", 100, 1_500_000
HITS = "#cards > li:not(.query)"
IMATINIB = "Cc1ccc(NC(=O)c2ccc(CN3CCN(C)CC3)cc2)cc1Nc1nccc(-c2cccnc2)n1"
ENDS = "O", "[N+](=O)[O-]", "C#N", "C(=O)O", "C(=O)OC", "N1CCN(C)CC1", "Nc1nccc(-c2cccnc2)n1"


def random_tree(count, seed):
    rng = random.Random(seed)
    labels = rng.choices(["Call", "Name", "Attribute", "In", "Constant"], k=count)
    return Graph(
        labels, [(rng.randrange(max(0, v - 30), v), v, "body") for v in range(1, count)], directed=True
    )


@pytest.fixture(scope="module")
def db(tmp_path_factory):
    with graphdb.open(tmp_path_factory.mktemp("explored") / "mols.db", features="paths") as db:
        db.add(MARKUP, chain([MARKUP, "B"], MARKUP), {MARKUP: MARKUP})
        db.add("aspirin", ASPIRIN, {"class": "drug", "melting point": 135})
        db.add("phenol", "Oc1ccccc1", {"class": "drug", "melting point": 41})
        db.add_many(
            (f"m{a}.{b}.{n}", f"c9c({first})ccc({'C' * n}{second})c9", {"n": n})
            for a, first in enumerate(ENDS)
            for b, second in enumerate(ENDS)
            for n in range(8)
        )
        yield db


@pytest.fixture(scope="module")
def code(tmp_path_factory):
    with graphdb.open(tmp_path_factory.mktemp("explored") / "code.db", features="wl") as code:
        code.add_many((f"parser.py:{n} parse_{n}", random_tree(n, n)) for n in (2, 30, 450))
        yield code


@pytest.fixture(scope="module")
def site(db):
    limits = "--max-k", str(MAX_K), "--max-effort", str(EFFORT)
    with serving(db.info().path, *limits, GRAPHDB_TOKEN=TOKEN) as client:
        yield str(client.base_url)


@pytest.fixture(scope="module")
def code_site(code):
    with serving(code.info().path) as client:
        yield str(client.base_url)


@pytest.fixture(scope="module")
def saved(tmp_path_factory):
    return tmp_path_factory.mktemp("downloads")


@pytest.fixture(scope="module", params=BROWSERS)
def browser(request, saved):
    if not BROWSERS[request.param]:
        pytest.skip(f"needs {request.param} on the PATH")
    expect.set_options(timeout=60_000)
    with sync_playwright() as playwright:
        yield launch(playwright, request.param, saved)


@pytest.fixture(scope="module")
def tab(browser):
    """One for all tests, since Firefox is slow to open another."""
    tab = browser.new_page()
    tab.faults = []
    tab.on("pageerror", lambda error: tab.faults.append(error))
    tab.on("console", lambda message: "Content" in message.text and tab.faults.append(message.text))
    tab.on("request", lambda request: "://127.0.0.1:" in request.url or tab.faults.append(request.url))
    return tab


@pytest.fixture
def page(tab):
    """It must not fail, break its security policy or ask another site for anything."""
    tab.set_viewport_size({"width": 1200, "height": 700})
    tab.faults.clear()
    yield tab
    assert not [fault for fault in tab.faults if not str(fault).startswith("data:")]


def visit(page, url, **place):
    """Open a link, and give the token if it is asked for."""
    page.goto("about:blank")
    page.goto(f"{url}#{urlencode(place)}")
    page.locator("#unlock:visible, #result:visible, #problem:visible").first.wait_for()
    if page.locator("#unlock").is_visible():
        page.keyboard.type(TOKEN + "\n")
        page.locator("#result:visible, #problem:visible").first.wait_for()


def ask(page, by, query, where=""):
    page.get_by_label("Find graphs").select_option(by)
    page.locator("[name=query]").fill(query)
    page.get_by_label("Filter", exact=True).fill(where)
    page.get_by_role("button", name="Show", exact=True).click()


def expect_keys(page, found):
    expect(page.locator("#result .key:not(.query .key)")).to_have_text(
        [getattr(hit, "key", hit) for hit in found]
    )


def pixels(image):
    """How many of a picture's pixels the browser drew in the green and the red of marks."""
    return image.evaluate(
        """async (image) => {
            await image.decode();
            const canvas = new OffscreenCanvas(270, 200).getContext("2d");
            canvas.drawImage(image, 0, 0, 270, 200);
            const data = canvas.getImageData(0, 0, 270, 200).data, counts = { green: 0, red: 0 };
            for (let at = 0; at < data.length; at += 4) {
                counts.green += data[at + 1] > Math.max(data[at], data[at + 2]) + 60;
                counts.red += data[at] === 245 && data[at + 1] === 120;
            }
            return counts;
        }"""
    )


def test_a_smarts_is_told_from_a_smiles_and_the_user_can_choose(db, site, page):
    visit(page, site, **{"as": "table"})
    for smarts in ("[N+](=O)[O-]", "[#6]C#N", "C(=O)[OH]", "[OX2H]c"):
        ask(page, "containing", smarts)
        found = db.containing(smarts=smarts)
        expect(page.locator("#status")).to_contain_text(f"read as SMARTS. {len(found)} graphs contain it")
        expect_keys(page, found[:24])
    assert len(db.containing("C(=O)[OH]")) > len(db.containing(smarts="C(=O)[OH]")) > MAX_K
    ask(page, "containing", "C1=CC=CC=C1[N+](=O)[O-]")
    expect(page.locator("#status")).to_contain_text(
        f"SMILES. {len(db.containing('c1ccccc1[N+](=O)[O-]'))} graphs"
    )
    page.get_by_label("Read as").select_option("smiles")
    ask(page, "containing", "C(=O)[OH]")
    expect(page.locator("#status")).to_contain_text(f"SMILES. {len(db.containing('C(=O)[OH]'))} graphs")


def test_each_question_lights_its_hits(db, site, page):
    query, where = "CC(=O)Oc1ccccc1C(=O)OC", "class = drug"
    visit(page, site, query=query, where=where)
    hits = db.search(query, where=where)
    expect(page.locator(f"{HITS} .score")).to_have_text([f"{hit.score:.3f}" for hit in hits])
    assert pixels(page.locator(f"{HITS} img").first)["green"] > 100
    assert pixels(page.locator(".query img"))["green"] == 0
    ask(page, "containing", "[OX2H]c", where)
    expect_keys(page, ["phenol"])
    assert pixels(page.locator(f"{HITS} img"))["green"] > 100
    ask(page, "contained-in", query, where)
    expect_keys(page, ["aspirin", "phenol"])
    expect(page.locator(f"{HITS} dd:last-child")).to_have_text([ASPIRIN, "Oc1ccccc1"])
    assert [pixels(image)["green"] > 100 for image in page.locator(f"{HITS} img").all()] == [True, False] * 2


def test_edits_are_drawn_and_listed_and_deletions_too(db, site, page):
    visit(page, site, by="edits", query="CCOc1ccccc1", where="key = phenol")
    edits = [edit.text for edit in graphdb.edit_distance("CCOc1ccccc1", db["phenol"]).edits]
    assert len(edits) == 4 and all(edit.startswith("delete") for edit in edits)
    expect(page.locator(".edits li")).to_have_text(edits)
    expect(page.locator(".remark")).to_have_text("Proved to be the fewest.")
    assert pixels(page.locator(f"{HITS} img").first)["red"] > 100
    page.get_by_label("View phenol").click()
    expect(page.locator("#edits li")).to_have_text(edits)
    expect(page.locator("#view-status")).to_contain_text("4 edits. Proved")


def test_the_pages_of_an_unproved_edit_search_are_one_list(db, site, page):
    hits = db.search_by_edits(IMATINIB, 40, effort=EFFORT)
    assert not hits.exact and not hits[-1].exact
    assert hits[:24] != db.search_by_edits(IMATINIB, 24, effort=EFFORT)
    visit(page, site, by="edits", query=IMATINIB, k=40)
    expect(page.locator("#status")).to_contain_text("nearer graphs may be missing")
    expect_keys(page, hits[:24])
    page.get_by_role("link", name="Next").click()
    expect_keys(page, hits[24:])
    page.get_by_label(f"View {hits[-1].key}").click()
    expect(page.locator("#view-status")).to_contain_text(f"≤ {hits[-1].distance} edits. Not proved")
    expect(page.locator("#edits li")).to_have_count(hits[-1].distance)


def test_paging_reaches_the_last_match_and_back_and_reload_keep_the_place(db, site, page):
    found = db.containing("c1ccccc1")
    visit(page, site, by="containing", query="c1ccccc1")
    page.locator("#pages").get_by_text("17", exact=True).click()
    expect_keys(page, found[16 * 24 :])
    page.get_by_role("link", name="Previous").click()
    expect_keys(page, found[15 * 24 : 16 * 24])
    link = page.get_by_role("link", name="Search from it").last
    link.scroll_into_view_if_needed()
    link.click()
    expect(page.locator(".query .key")).to_have_text(found[16 * 24 - 1].key)
    for step in ("history.back()", "location.reload()"):
        page.evaluate(f"window.isOld = true; {step}")
        page.wait_for_function("() => !window.isOld" if "reload" in step else "() => true")
        expect_keys(page, found[15 * 24 : 16 * 24])
        expect(page.locator(HITS).last).to_be_in_viewport()
    page.get_by_role("link", name="Table").click()
    page.locator("#sizes").get_by_text("240").click()
    expect_keys(page, found[240:])


def test_fields_combine_into_a_filter_and_the_table_has_them(db, site, page):
    visit(page, site, **{"as": "table"})
    page.get_by_text("Fields for the filter").click()
    page.get_by_role("button", name="`melting point`").click()
    page.keyboard.type("> 40")
    page.get_by_role("button", name="contains('')").click()
    page.keyboard.type("C=O\n")
    expect(page.get_by_label("Filter", exact=True)).to_have_value("`melting point` > 40 and contains('C=O')")
    expect(page.locator("thead th")).to_have_text(["#", "key", "links", "class", "melting point", "smiles"])
    expect(page.locator("tbody tr > *")).to_have_text(
        ["1", "aspirin", "View Search from it", "drug", "135", ASPIRIN]
    )


def test_downloads_and_code_give_the_whole_result(db, site, page, saved, tmp_path):
    visit(page, site, by="containing", query="c1ccccc1", where="n > 4")
    found = db.containing("c1ccccc1", where="n > 4")
    assert len(found) > MAX_K
    for name, suffix in (("CSV", "csv"), ("JSON Lines", "jsonl"), ("SMILES", "smi"), ("SDF", "sdf")):
        found.write(tmp_path / f"own.{suffix}")
        assert (
            downloaded(saved, page.get_by_role("button", name=name, exact=True))
            == (tmp_path / f"own.{suffix}").read_bytes()
        )
    page.get_by_role("button", name="As code").click()
    page.get_by_role("button", name="Copy the command").click()
    command = "gdb containing mols.db --smiles c1ccccc1 --where 'n > 4'"
    assert page.evaluate("getSelection().toString()") == command
    for part in (".key", "dd:last-child"):
        text = page.locator(HITS).first.locator(part)
        text.scroll_into_view_if_needed()
        x, y, width, height = text.bounding_box().values()
        page.mouse.move(x + 1, y + 5)
        page.mouse.down()
        page.mouse.move(x + width - 1, y + height - 5, steps=3)
        page.mouse.up()
        assert text.text_content() in page.evaluate("getSelection().toString()")


@pytest.mark.parametrize(
    "form",
    [
        {"query": MARKUP, "k": 5},
        {"query": "", "where": "class = 'drug'"},
        {"query": ""},
        {"by": "containing", "query": "[$(O=C)]"},
        {"by": "contained-in", "query": "aspirin"},
        {"by": "edits", "query": "CCO", "where": "n = 1"},
    ],
)
def test_the_command_and_the_python_ask_the_same(db, site, form, monkeypatch):
    headers = {"Authorization": f"Bearer {TOKEN}"}
    body = form | {"size": 240, "pictures": False}
    answer = httpx.post(f"{site}/explorer/page", json=body, headers=headers, trust_env=False).json()
    keys, names = [card["key"] for card in answer["cards"]], {}
    monkeypatch.chdir(os.path.dirname(db.info().path))
    exec(answer["code"]["python"], names)
    assert keys and [getattr(hit, "key", hit) for hit in names["found"]][:240] == keys
    printed = CliRunner().invoke(gdb, [*shlex.split(answer["code"]["gdb"])[1:], "--csv"]).stdout
    assert [row["key"] for row in csv.DictReader(printed.splitlines())][:240] == keys


def test_keys_by_their_parts_and_messages_that_fit(code, code_site, site, page):
    visit(page, code_site, query="  PARSE_3 ")
    expect_keys(page, ["parser.py:30 parse_30"])
    ask(page, "containing", " parser.py:2 parse_2 ")
    expect(page.locator(".query dd")).to_have_text("2 vertices, 1 edge")
    expect(page).to_have_title("that contain parser.py:2 parse_2 · code.db")
    expect(page.get_by_role("button", name="SDF")).to_be_hidden()
    address = page.url
    page.get_by_label("Find graphs").press("ArrowDown")
    page.get_by_label("Find graphs").press("ArrowDown")
    expect(page.get_by_label("Most hits")).to_be_visible()
    assert page.url == address
    ask(page, "containing", "CCO")
    expect(page.get_by_role("alert")).to_have_text(
        "No key is or contains 'CCO'; leave it empty to list the graphs."
    )
    visit(page, site, query="no such key")
    expect(page.get_by_role("alert")).to_contain_text("and it is not valid SMILES;")
    ask(page, "similarity", "C" * 3000)
    expect(page.get_by_role("alert")).to_contain_text("at most 2,000 characters")
    ask(page, "similarity", "", "clas = drug")
    expect(page.get_by_role("alert")).to_contain_text("did you mean")


def test_a_large_tree_is_lit_and_can_be_read(code, code_site, page):
    key = "parser.py:450 parse_450"
    visit(page, code_site, query=key)
    assert pixels(page.locator(f"{HITS} img").first)["green"] > 1000
    page.locator(HITS).first.get_by_label("View").click()
    picture = page.locator(".side svg").last
    expect(picture.locator(".vertex")).to_have_count(450)

    def view():
        return [round(float(number)) for number in picture.get_attribute("viewBox").split()]

    expect(picture).to_have_attribute("viewBox", re.compile(" "))
    whole, (x, y, width, height) = view(), picture.bounding_box().values()
    page.mouse.move(x + width / 2, y + height / 2)
    page.mouse.wheel(0, -300)
    page.wait_for_function(
        "([svg, whole]) => svg.viewBox.baseVal.width < whole - 1", arg=[picture.element_handle(), whole[2]]
    )
    zoomed = view()
    page.mouse.down()
    page.mouse.move(x + width / 2, y + height / 4)
    page.mouse.up()
    assert view()[1] > zoomed[1] and view()[2:] == zoomed[2:]
    picture.press("0")
    assert view() == whole
    picture.press("+")
    picture.press("ArrowUp")
    assert view()[2] < whole[2] and view()[1] < zoomed[1]
    picture.press("0")
    picture.locator(".vertex").nth(7).hover(force=True)
    expect(page.get_by_role("tooltip")).to_have_text(f"vertex 7: {code[key].labels[7]}")


def test_markup_stays_text_and_the_keyboard_is_enough(site, page):
    visit(page, site, where="num_nodes = 2")
    first = page.locator(HITS).first
    for part in (".key", "dt >> nth=0", "dd >> nth=0"):
        expect(first.locator(part)).to_have_text(MARKUP)
    page.get_by_role("button", name="As code").focus()
    page.keyboard.press("Tab")
    page.keyboard.press("Enter")
    expect(page.locator(".side dd").first).to_have_text(MARKUP)
    assert page.locator(".side .vertex").first.get_attribute("data-tip") == f"vertex 0: {MARKUP}"
    page.keyboard.press("Escape")
    expect(first.get_by_label("View")).to_be_focused()
    page.keyboard.press("Tab")
    page.keyboard.press("Enter")
    expect(first.locator(".score")).to_have_text("1.000")
    expect(page.locator("#outcome")).to_be_focused()
    assert page.locator("body script, img[onerror]").count() == 0 and page.title().startswith(
        "most like <img"
    )


def test_behind_a_proxy_with_a_prefix_a_slow_answer_never_lands_under_another_question(db, site, page, saved):
    with proxy(site, "/tools/graphs/") as front:
        assert "default-src 'none'" in page.goto(front.url).headers["content-security-policy"]
        expect(page.get_by_label("needs its token")).to_be_focused()
        page.keyboard.type("wrong\n")
        expect(page.get_by_role("alert")).to_have_text("That token is wrong.")
        page.keyboard.type(TOKEN + "\n")
        expect_keys(page, list(db)[:24])
        front.posted.acquire()
        passing, front.gate = front.gate, (held := threading.Event())
        ask(page, "similarity", "aspirin")
        front.posted.acquire()
        assert page.locator("#result").evaluate("result => result.inert")
        front.gate = passing
        ask(page, "containing", "phenol", "n = 0")
        expect_keys(page, found := db.containing(db["phenol"], where="n = 0"))
        held.set()
        assert downloaded(saved, page.get_by_role("button", name="CSV")).count(b"\n") == len(found) + 1
        expect_keys(page, found)
        ask(page, "similarity", "")
        page.get_by_role("link", name="Next").scroll_into_view_if_needed()
        assert not front.strays
    # An error comes into view, wherever the page was scrolled to.
    page.get_by_role("link", name="Next").click()
    expect(page.get_by_role("alert")).to_contain_text("The server does not answer")
    expect(page.get_by_role("alert")).to_be_in_viewport()


@pytest.mark.parametrize(
    "place",
    [
        {"query": "aspirin", "k": 3},
        {"as": "table"},
        {"by": "edits", "query": "CCO", "k": 1, "where": "key = phenol", "open": "phenol"},
    ],
)
def test_axe_finds_nothing_and_a_narrow_screen_needs_no_scrolling_sideways(site, page, place):
    page.set_viewport_size({"width": 320, "height": 640})
    visit(page, site, **place)
    if "open" in place:
        page.locator("#edits").wait_for()
    else:
        page.get_by_text("Fields for the filter").click()
        page.get_by_role("button", name="As code").click()
    assert page.evaluate(
        "[...document.querySelectorAll('html, dialog')].every((one) => one.scrollWidth <= one.clientWidth)"
    )
    assert [(one["id"], one["nodes"][0]["html"]) for one in Axe().run(page).response["violations"]] == []
