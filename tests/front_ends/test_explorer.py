"""The page at `/`, in headless Chromium."""

import os
import shutil

import pytest
from playwright.sync_api import expect, sync_playwright
from samples import ASPIRIN, chain, families, keyed
from serving import serving

import graphdb

CHROMIUM = os.environ.get("GRAPHDB_CHROMIUM") or shutil.which("chromium")
pytestmark = [pytest.mark.slow, pytest.mark.skipif(not CHROMIUM, reason="needs chromium on the PATH")]

MARKUP = '<img src=x onerror="document.title=1"></text><script>document.title=2</script>&amp;#a=b'
TOKEN = "s3cret"
HITS = "#cards li:not(.query)"


@pytest.fixture(scope="module")
def db(tmp_path_factory):
    with graphdb.open(tmp_path_factory.mktemp("explored") / "db", features="paths") as db:
        db.add(MARKUP, chain([MARKUP, "B"], MARKUP), {MARKUP: MARKUP})
        db.add("aspirin", graphdb.Graph.from_smiles(ASPIRIN), {"class": "drug"})
        db.add("phenol", graphdb.Graph.from_smiles("Oc1ccccc1"), {"class": "drug"})
        db.add_many(keyed(families(30)))
        yield db


@pytest.fixture(scope="module")
def site(db):
    # No name resolves, so the browser can reach nothing but the server.
    flags = ["--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1", "--no-proxy-server"]
    expect.set_options(timeout=120_000)  # a first search may compile its kernels
    with serving(db.info().path, GRAPHDB_TOKEN=TOKEN) as client, sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=CHROMIUM, args=flags), str(client.base_url)


@pytest.fixture
def page(site):
    """Unlocked by keyboard. It must not fail, break its security policy or ask another site for anything."""
    browser, url = site
    page, faults = browser.new_page(), []
    page.on("pageerror", faults.append)
    page.on("console", lambda message: "Content Security" in message.text and faults.append(message.text))
    page.on("request", lambda request: url in request.url or faults.append(request.url))
    assert "default-src 'none'" in page.goto(url).headers["content-security-policy"]
    expect(page.get_by_label("needs its token")).to_be_focused()
    page.keyboard.type("wrong\n")
    expect(page.get_by_role("alert")).to_have_text("That token is wrong.")
    page.keyboard.type(TOKEN + "\n")
    expect(page.locator("#status")).to_contain_text("33 graphs")
    yield page
    assert not faults and page.title() == "graphdb"
    page.close()


def ask(page, by, query, where=""):
    page.get_by_label("Key or SMILES").fill(query)
    page.get_by_label("Filter").fill(where)
    page.get_by_label("Find graphs").select_option(by)
    page.get_by_role("button", name="Show", exact=True).click()


def green_share(card):
    """Of the pixels of a card's picture, as the browser drew them."""
    return card.locator("img").evaluate(
        """async (image) => {
            await image.decode();
            const canvas = new OffscreenCanvas(270, 200).getContext("2d");
            canvas.drawImage(image, 0, 0, 270, 200);
            const pixels = canvas.getImageData(0, 0, 270, 200).data;
            let green = 0;
            for (let at = 0; at < pixels.length; at += 4)
                green += pixels[at + 1] > Math.max(pixels[at], pixels[at + 2]) + 25;
            return green / (270 * 200);
        }"""
    )


def test_browsing_filtering_and_paging(db, page):
    expect(page.locator(f"{HITS} .key")).to_have_text(list(db)[:12])
    for shown in (24, 33):
        page.get_by_role("button", name="Show more").click()
        expect(page.locator(f"{HITS} .key")).to_have_text(list(db)[:shown])
    expect(page.get_by_role("button", name="Show more")).to_be_hidden()
    ask(page, "similarity", "", "class = drug")
    expect(page.locator(f"{HITS} .key")).to_have_text(["aspirin", "phenol"])
    assert green_share(page.locator(HITS).first) == 0
    ask(page, "similarity", "", "clas = drug")
    expect(page.get_by_role("alert")).to_contain_text("did you mean")


@pytest.mark.parametrize(
    ("by", "query", "keys", "first_score"),
    [
        ("similarity", "OC(=O)c1ccccc1O", ["aspirin", "phenol"], "0.549"),
        ("containing", "c1ccccc1", ["aspirin", "phenol"], "match"),
        ("containing", "[OX2H]c", ["phenol"], "match"),
        ("contained-in", "Cc1ccccc1O", ["phenol"], "lit in the query"),
        ("edits", "c1ccccc1", ["phenol", "aspirin"], "2 edits"),
    ],
)
def test_each_question_lights_its_hits(page, by, query, keys, first_score):
    ask(page, by, query, "class = drug")
    expect(page.locator(f"{HITS} .score").first).to_have_text(first_score)
    expect(page.locator(f"{HITS} .key")).to_have_text(keys)
    assert green_share(page.locator(HITS).first) > 0.002


def test_markup_stays_text_and_the_keyboard_goes_on_from_a_hit(page):
    first = page.locator(HITS).first
    for part in (".key", "dt >> nth=0", "dd >> nth=0"):
        expect(first.locator(part)).to_have_text(MARKUP)
    for _ in range(3):  # from the query, past the filter and the button
        page.keyboard.press("Tab")
    page.keyboard.press("Enter")
    expect(page.locator(".query .key")).to_have_text(MARKUP)
    expect(first.locator(".score")).to_have_text("1.000")
    assert green_share(first) > 0 and page.locator("main script, img[onerror]").count() == 0
    page.keyboard.press("Tab")
    expect(first.locator("a")).to_be_focused()
    ask(page, "similarity", MARKUP + "!")
    expect(page.get_by_role("alert")).to_contain_text("no graph has the key '<img src=x")
    page.go_back()
    page.reload()
    expect(page.locator(".query .key")).to_have_text(MARKUP)


def test_a_narrow_screen_needs_no_scrolling_sideways(page):
    page.set_viewport_size({"width": 320, "height": 640})
    assert page.locator("html").evaluate("root => root.scrollWidth") == 320
