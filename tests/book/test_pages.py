"""Every page of the built book, as a reader's browser gets it."""

import re
from pathlib import Path
from urllib.parse import parse_qs, urlsplit

import pytest
from axe_playwright_python.base import AXE_SCRIPT
from axe_playwright_python.sync_playwright import Axe
from bs4 import BeautifulSoup, SoupStrainer
from playwright.sync_api import expect
from sphinx_external_toc.parsing import parse_toc_yaml

from bookbuild.notebooks.book import Book
from bookbuild.search import plain_formula
from tests.conftest import DESKTOP, watched_tab

ROOT = Path(__file__).parents[2]
PAGES = list(parse_toc_yaml(ROOT / "_toc.yml"))
MAX_PAGE_BYTES = 3_000_000
PHONE = {"width": 360, "height": 740}
OBJECT_REPR = re.compile(
    r"\[?<[\w.]+[ :].*>|Text\(|interactive\(|\w*(Box|Slider|Output|Explorer)\w*\("
)

UNTYPESET = """() => [
  ...document.querySelectorAll(
    "article .math:not(:has(mjx-container)), mjx-merror, mjx-assistive-mml [mathcolor=red]"
  ),
].map((element) => element.textContent)"""

# Tries each slider at both ends, so that a widget that breaks at one of them logs its error.
DEAD_SLIDERS = """async (widget) => {
  const picture = () => [...widget.querySelectorAll("canvas, img")]
    .filter((part) => part.checkVisibility({ visibilityProperty: true }))
    .map((part) => part.toDataURL?.() ?? part.src)
    .join();
  const changesAt = async (slider, value) => {
    if (slider.value === value) return false;
    const before = picture();
    slider.value = value;
    slider.dispatchEvent(new Event("input", { bubbles: true }));
    slider.dispatchEvent(new Event("change", { bubbles: true }));
    for (let frame = 0; frame < 60; frame++) {
      await new Promise(requestAnimationFrame);
      if (picture() !== before) return true;
    }
    return false;
  };
  const dead = [];
  for (const slider of widget.querySelectorAll("input[type=range]")) {
    const changes = [];
    for (const value of [slider.min, slider.max, slider.value]) {
      changes.push(await changesAt(slider, value));
    }
    if (!changes.includes(true)) dead.push(slider.ariaLabel ?? slider.outerHTML);
  }
  return dead;
}"""

# Contrast is most of axe's work. In one block of code, tokens of one class have the same colours,
# so one stands for the rest. It must be a word and in view, or axe would give no verdict.
# Half of a page's elements are the insides of formulas, which no rule judges, so a box will do.
AXE_WITHOUT_REPEATS = r"""
for (const block of document.querySelectorAll(".highlight > pre")) {
  const edge = block.getBoundingClientRect().right;
  const clear = (one) => /\w\w/.test(one.textContent) && one.getBoundingClientRect().right < edge;
  for (const alike of Map.groupBy(block.children, (token) => token.className).values()) {
    const sample = alike.findLast(clear);
    if (sample) alike.forEach((token) => token.toggleAttribute("data-repeat", token !== sample));
  }
}
const drawn = [...document.querySelectorAll("mjx-math[aria-hidden=true]")];
drawn.map((math) => math.getBoundingClientRect()).forEach(({ width, height }, k) => {
  drawn[k].replaceChildren();
  drawn[k].style.cssText += `; width: ${width}px; height: ${height}px`;
});
for (const spoken of document.querySelectorAll("mjx-assistive-mml > math")) {
  spoken.textContent = spoken.textContent;
}
axe.configure({ rules: [{ id: "color-contrast", selector: ":not([data-repeat])" }] });
"""


@pytest.fixture(scope="module")
def site(serve, built_book):
    return serve(built_book)


@pytest.fixture(scope="module")
def lasting_tab(browser):
    """A reader's one tab, which need not compile MathJax again for each page."""
    with watched_tab(browser) as tab:
        yield tab


def read(built_book, name):
    path = built_book / f"{name}.html"
    return path, BeautifulSoup(path.read_text(encoding="utf-8"), "html.parser").article


def barriers(page):
    """What axe finds, once nothing is fading in."""
    page.evaluate("""async () => {
      await new Promise((done) => requestAnimationFrame(() => requestAnimationFrame(done)));
      document.getAnimations().forEach((each) => each.cancel());
    }""")
    axe = Axe(f"{AXE_SCRIPT};{AXE_WITHOUT_REPEATS}")
    found = axe.run(page, options={"preload": False, "resultTypes": ["violations"]})
    return [(each["id"], each["nodes"][0]["html"]) for each in found.response["violations"]]


def test_no_page_is_left_out_of_the_contents():
    written = (path.relative_to(ROOT) for path in ROOT.glob("chapters/**/*.md"))
    names = {path.with_suffix("").as_posix() for path in written}
    assert {name for name in names if ".ipynb_checkpoints" not in name} == set(PAGES)


@pytest.mark.parametrize("name", PAGES)
def test_page_is_light_and_describes_its_pictures(built_book, name):
    path, article = read(built_book, name)
    images = article.select("img")
    assert [image["src"][:80] for image in images if not image.get("alt", "").strip()] == []
    files = {path.parent / image["src"] for image in images if not urlsplit(image["src"]).scheme}
    assert sum(file.stat().st_size for file in {path, *files}) < MAX_PAGE_BYTES


@pytest.mark.parametrize("name", PAGES)
def test_page_shows_no_repr_of_a_widget_and_no_empty_link(built_book, name):
    _, article = read(built_book, name)
    outputs = [output.text.strip() for output in article.select(".output.text_plain")]
    assert list(filter(OBJECT_REPR.match, outputs)) == []
    links = article.select("a.reference:not(:has(img))")
    assert [link["href"] for link in links if not link.text.strip()] == []


@pytest.mark.parametrize("name", PAGES)
def test_page_works_in_a_browser(lasting_tab, site, name):
    page = lasting_tab
    page.goto("about:blank")
    page.errors, page.outside_requests = [], []
    page.set_viewport_size(DESKTOP)
    page.goto(f"{site}/{name}.html")
    page.evaluate("MathJax.startup.promise")
    assert page.evaluate(UNTYPESET) == []

    page.evaluate("document.querySelectorAll('article details').forEach((d) => (d.open = true))")
    for widget in page.locator(".eco-mount").all():
        widget.scroll_into_view_if_needed()
        widget.and_(page.locator("[data-ready]")).wait_for()
        assert widget.evaluate(DEAD_SLIDERS) == []

    page.set_viewport_size(PHONE)
    page.wait_for_function("document.documentElement.scrollWidth <= innerWidth", timeout=5000)
    assert barriers(page) == []
    assert page.errors == []
    assert page.outside_requests == []


def test_the_slider_check_tells_a_dead_slider_from_a_live_one(page):
    page.set_content("""<div><canvas></canvas>
        <input type="range" min="1" max="9" aria-label="live" oninput="
            document.querySelector('canvas').width = this.value">
        <input type="range" min="1" max="9" aria-label="dead"></div>""")
    assert page.locator("div").evaluate(DEAD_SLIDERS) == ["dead"]


def test_a_tab_refuses_and_notes_a_request_to_another_host(page, site):
    page.goto(f"{site}/search.html")
    # Another name for the same server, which would answer.
    other = site.replace("127.0.0.1", "other.localhost") + "/search.html"
    assert page.evaluate("(to) => fetch(to).then(() => 'came', () => 'failed')", other) == "failed"
    assert page.outside_requests == [other]


def test_the_contrast_check_finds_one_pale_kind_of_token_among_repeats(page):
    pale = "<span class=c>faint</span>"
    page.set_content(f"""<style>.c {{ color: #ccc }} pre {{ overflow: auto }}</style>
        <div class=highlight><pre><span class=n>name</span> {pale} {pale} <span class=c>x</span>
        <span class=n>name</span>{" " * 999}{pale}</pre></div>""")
    assert "faint" in dict(barriers(page))["color-contrast"]


def test_the_menu_opens_on_a_phone_and_leads_to_another_page(page, site):
    page.set_viewport_size(PHONE)
    page.goto(f"{site}/{PAGES[0]}.html")
    link = page.locator(".bd-sidebar-primary").get_by_role("link", name="Bibliography")
    link.wait_for(state="hidden")
    page.locator(".primary-toggle:visible").click()
    link.click()
    page.wait_for_url("**/bibliography.html")
    assert page.errors == []


def test_on_a_phone_an_equation_says_that_it_scrolls_and_the_contents_close(page, site):
    page.set_viewport_size(PHONE)
    page.goto(f"{site}/chapters/toolkit/two-populations/index.html")
    page.add_style_tag(content="div.math mjx-math { font-size: 250% }")
    wide = page.locator("div.math:has(.has-more)").first.element_handle()
    sign = "(box) => getComputedStyle(box, '::after').content"
    assert "Scroll" in wide.evaluate(sign)
    wide.query_selector("[tabindex='0']").evaluate("(math) => math.scrollBy(9999, 0)")
    page.wait_for_function(f"(box) => ({sign})(box) === 'none'", arg=wide)
    assert page.locator("span.math").count() > 20
    assert page.locator("span.math [tabindex='0']:not(.has-more)").count() == 0

    page.locator(".secondary-toggle:visible").click()
    link = page.locator(".bd-sidebar-secondary a").last
    link.click()
    expect(link).not_to_be_in_viewport()
    expect(page.locator(link.get_attribute("href"))).to_be_in_viewport()


def test_every_executable_page_has_a_button_that_opens_its_notebook(built_book):
    for each in Book(ROOT).pages:
        path = built_book / f"{each.name}.html"
        links = BeautifulSoup(path.read_text("utf-8"), "html.parser", parse_only=SoupStrainer("a"))
        buttons = links.select("a.btn-run")
        assert len(buttons) == each.executable, each.name
        for address in (urlsplit(button["href"]) for button in buttons):
            assert (path.parent / address.path).is_file()
            assert parse_qs(address.query) == {"path": [each.path]}
            assert (built_book / "lite" / "files" / each.path).is_file()


def search(page, site, words):
    page.goto(f"{site}/search.html?q={words}")
    expect(page.get_by_role("status")).to_contain_text(" for “", timeout=60_000)
    return page.locator("#search-results li")


def test_search_puts_the_definition_first_and_its_snippets_can_be_read(page, serve, built_book):
    site = f"{serve(built_book.parent)}/{built_book.name}"
    results = search(page, site, "Allee")
    assert barriers(page) == []
    assert results.first.inner_text().startswith("Allee effect")
    assert not any("Exercise" in text for text in results.locator("a").all_inner_texts()[:4])
    for text in results.all_inner_texts():
        assert "Allee" in text
        assert not re.search(r"[\\{}$]", text)
    for place in (0, 3):
        search(page, site, "Allee").nth(place).locator("a").click()
        expect(page.locator("article")).to_contain_text("Allee")
    assert search(page, site, "replication summary").first.inner_text().startswith("Replication")
    search(page, site, "<img src=x>")
    expect(page.get_by_role("status")).to_contain_text("<img src=x>")
    assert page.errors == []
    assert page.outside_requests == []


def test_a_formula_keeps_its_meaning_in_a_snippet():
    assert plain_formula(r"N^* = \dfrac{\alpha H}{1 + h}") == "N* = (α H)/(1 + h)"
    assert plain_formula(r"\frac{dN}{dt} \le 1 - \tfrac12") == "dN/dt ≤ 1 - 1/2"
