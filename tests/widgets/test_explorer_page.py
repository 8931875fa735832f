"""The explorer as a reader meets it on a published page."""

import base64
import json
from urllib.parse import quote, unquote, urljoin
from urllib.request import urlopen

import matplotlib.pyplot as plt
import numpy as np
import pytest
from axe_playwright_python.sync_playwright import Axe
from PIL import Image
from playwright.sync_api import expect

import ecolib as eco
from ecolib.book.course.answers import literal
from ecolib.catalog import feedback

OM = eco.Model({"x": "x*(-1 - x + b*y/(1 + y))", "y": "y*(-1 - y + b*x/(1 + x))"}, {"b": 6})
RM = eco.Model({"x": "x*(1 - x/K) - x*y/(1 + x)", "y": "x*y/(1 + x) - d*y"}, {"K": 2, "d": 0.5})
BUDWORM = eco.Model({"N": "r*N*(1 - N/10) - N^2/(1 + N^2)"}, {"r": 0.3})
CHAIN = eco.Model({"a": "a*(r - a - b)", "b": "b*(a - 1 - c)", "c": "c*(b - 1)"}, {"r": 4})
LINEAR = eco.Model({"x": "a*x + y", "y": "-x"}, {"a": -1}, nonnegative=False)
# The origin and the circle of radius 1 attract, and the circle of radius 1/2 divides their basins.
RINGS = eco.Model(
    {"x": "g*x - y", "y": "g*y + x"},
    {"a": -0.25},
    where={"g": "a + 1.25*(x^2 + y^2) - (x^2 + y^2)^2"},
    nonnegative=False,
)
# Playwright cannot give Firefox a touch screen or a printer, and Firefox has no blocking="render".
chromium_only = pytest.mark.parametrize("browser", ["chromium"], indirect=True)


def settle(page):
    page.evaluate("new Promise((done) => requestAnimationFrame(() => requestAnimationFrame(done)))")


def enter(page, label, value):
    box = page.get_by_label(label, exact=True)
    # In Firefox, Playwright's fill adds to what a number box holds.
    box.press("ControlOrMeta+a")
    box.press("Delete")
    page.keyboard.type(f"{value}\n")
    settle(page)


def slide(page, value):
    page.locator("input[type=range]").first.fill(str(value))
    settle(page)


def press(page, name):
    page.get_by_role("button", name=name).click()
    settle(page)


def status(page):
    return page.locator(".eco-status").inner_text().replace("\xa0", " ")


def pictures(page):
    return page.eval_on_selector_all("canvas", "(all) => all.map((each) => each.toDataURL())")


def description(page, panel):
    return page.locator(f".eco-{panel} canvas").get_attribute("aria-label")


def copied(page):
    """What an answer cell reads in the copied program."""
    program = copy(page, "Copy as Python")
    return {name: literal(program, name) for name in ("parameters", "start")}


def copy(page, button):
    press(page, button)
    return page.locator(".eco-copied code").text_content()


def test_three_equilibria_become_one_without_flicker_or_a_jump(show):
    page = show(eco.explore(OM, {"b": (3, 8)}))
    assert status(page).startswith("Two stable equilibria. At x = 0, y = 0")
    assert "x = 3.73, y = 3.73" in status(page)
    before, place = pictures(page), page.locator("#after").bounding_box()
    # Replacing or resizing a canvas is what would blank it.
    page.evaluate(
        """() => new MutationObserver(() => (window.blanked = true)).observe(
          document.querySelector(".eco-panels"),
          { subtree: true, childList: true, attributeFilter: ["width", "height"] })"""
    )
    slide(page, 3)
    assert status(page) == "One stable equilibrium. At x = 0, y = 0 (extinction, node)."
    assert all(old != new for old, new in zip(before, pictures(page), strict=True))
    assert page.locator("#after").bounding_box() == place
    assert page.evaluate("window.blanked") is None


def test_blow_up_is_drawn_and_said(show):
    model = eco.Model({"x": "x*(1 - x + 2*y)", "y": "y*(1 - y + 2*x)"})
    page = show(eco.explore(model, start={"x": 1, "y": 1}, duration=5))
    assert "Unbounded growth near t = 0.693" in status(page)


def test_regions_name_the_outcome(show):
    regions = {"crowded": "x > 4", "sparse": "x > 0"}
    page = show(eco.explore(OM, {"b": (3, 8)}, regions=regions))
    assert "extinction or sparse" in status(page)
    slide(page, 8)
    assert "extinction or crowded" in status(page)


def test_keyboard_moves_every_kind_of_slider(show):
    model = eco.Model({"N": "r*N*(1 - N/K) - h*N"}, {"r": 1, "K": 100, "h": 0.2})
    page = show(eco.explore(model, {"r": (0.5, 2), "K": (1, 1e4, "log"), "h": (0, 1, 0.1)}))
    for slider in page.locator("input[type=range]").all():
        slider.press("ArrowRight")
    settle(page)
    moved = copied(page)["parameters"]
    assert moved == {"r": pytest.approx(1.015, abs=0.006), "K": 110, "h": 0.3}
    page.locator("input[type=range]").nth(1).press("End")
    assert copied(page)["parameters"]["K"] == 1e4


def test_presets_reset_and_copy(show):
    presets = {"Rich": {"K": 4, "d": 0.4, "start": {"x": 2, "y": 3}}}
    page = show(eco.explore(RM, {"K": (1, 5)}, start={"x": 1, "y": 1}, presets=presets))
    first = pictures(page)
    press(page, "Rich")
    assert copied(page) == {"parameters": {"K": 4, "d": 0.4}, "start": {"x": 2, "y": 3}}
    assert page.get_by_role("button", name="Rich", pressed=True).count() == 1
    press(page, "Reset")
    assert copied(page) == {"parameters": {"K": 2}, "start": {"x": 1, "y": 1}}
    assert pictures(page) == first


def test_a_click_starts_a_run_and_bad_entries_are_refused(show):
    page = show(eco.explore(RM, limits={"x": (0, 10), "y": (0, 100)}))
    canvas = page.locator(".eco-phase canvas")
    box = canvas.bounding_box()
    canvas.click(position={"x": (50 + box["width"] - 12) / 2, "y": (8 + box["height"] - 38) / 2})
    start = copied(page)["start"]
    assert start == pytest.approx({"x": 5, "y": 50}, rel=0.03)
    enter(page, "starting x", -1)
    enter(page, "starting y", "")
    assert copied(page)["start"] == start


@chromium_only
def test_a_tap_starts_a_run(show, browser):
    address = show(eco.explore(RM, start={"x": 0.1, "y": 0.1})).url
    with browser.new_context(has_touch=True, viewport={"width": 375, "height": 800}) as phone:
        page = phone.new_page()
        page.goto(address)
        page.locator(".eco-phase canvas").tap()
        assert copied(page)["start"]["x"] > 0.5


def test_carrying_on_shows_hysteresis(show):
    # Both states are stable for r from 0.384 to 0.560.
    widget = eco.explore(BUDWORM, {"r": (0.2, 0.7)}, start={"N": 0.3}, duration=200, carry_on=True)
    page = show(widget)
    ends = []
    for r in (0.5, 0.6, 0.5, 0.3, 0.5):
        slide(page, r)
        ends.append(float(description(page, "time").split("= ")[1].rstrip(".")))
    assert [end > 5 for end in ends] == [False, True, True, False, False]


def test_carrying_on_lets_a_lost_species_return(show):
    model = eco.Model({"N": "N*(r - N)"}, {"r": -5})
    page = show(eco.explore(model, {"r": (-5, 5)}, duration=500, carry_on=True))
    slide(page, 2)
    assert description(page, "time").endswith("N = 2.")


def test_a_cycle_leaves_a_trail_of_its_extremes(show):
    model = eco.Model({"x": "y", "y": "-k*x"}, {"k": 1}, nonnegative=False)
    swings = show(eco.explore(RM, {"K": (1, 5)}, diagram="K", carry_on=True)).evaluate(
        """async (spec) => {
          const { compile } = await import("./eco/system.js");
          const journey = new (await import("./eco/carry.js")).Journey([2, 0]);
          journey.advance(compile(spec)([1]), [1], 30);
          return journey.trail[0].swings;
        }""",
        eco.explore(model)._spec,
    )
    assert swings == [pytest.approx([-2, 2], rel=1e-3)] * 2


def test_the_diagram_says_when_it_no_longer_applies(show):
    page = show(eco.explore(RM, {"K": (0.5, 5), "d": (0.1, 0.9)}, diagram="K"))
    slide(page, 4)
    assert "transcritical at 1 and Hopf at 3" in description(page, "extra")
    assert "Drawn for" not in description(page, "extra")
    enter(page, "value of d", 0.6)
    assert "Drawn for d = 0.5" in description(page, "extra")


def test_cycles_round_a_centre_are_not_drawn_as_unstable(show):
    # At b = 1.2, May and Leonard's three competitors have a family of closed orbits.
    rates = ["x*(1 - x - 0.8*y - b*z)", "y*(1 - b*x - y - 0.8*z)", "z*(1 - 0.8*x - b*y - z)"]
    model = eco.Model(dict(zip("xyz", rates, strict=True)), {"b": 1.15})
    with pytest.warns(eco.IncompleteWarning, match="neutral"):
        neutral = eco.explore(model, {"b": (1.1, 1.3)}, diagram="b")
    assert "neutral cycles" in show(neutral).locator(".eco-legend").inner_text()
    isolated = eco.explore(RM, {"K": (0.5, 5)}, diagram="K")
    assert "neutral" not in show(isolated).locator(".eco-legend").inner_text()


def test_trace_and_determinant_follow_the_slider(show):
    page = show(eco.explore(LINEAR, {"a": (-3, 3)}, trace_determinant=True))
    assert "(focus)" in status(page)
    slide(page, -3)
    assert "trace −3, determinant 1" in description(page, "extra")
    assert "(node)" in status(page)
    slide(page, 0)
    assert "cannot tell" in status(page)


def test_projection_and_log_axes_can_be_chosen(show):
    page = show(eco.explore(CHAIN, plane=("a", "c")))
    assert "c against a" in description(page, "phase")
    page.get_by_label("across").select_option("c")
    settle(page)
    assert "a against c" in description(page, "phase")
    before = pictures(page)
    page.get_by_label("log axes").check()
    settle(page)
    assert all(old != new for old, new in zip(before, pictures(page), strict=True))


@pytest.mark.parametrize("log", [False, True])
def test_no_entry_stops_the_widget(show, log):
    page = show(eco.explore(RM, {"K": (1, 5), "d": (0, 1)}, log=log, regions={"a": "x > y"}))
    first = status(page)
    for label, usual in [("value of K", 2), ("value of d", 0.5), ("starting x", 1), ("run for", 9)]:
        for value in (0, -1, 1e-300, 1e300, usual):
            enter(page, label, value)
            assert "NaN" not in status(page)
    assert status(page) == first


def test_words_stay_text(show):
    words = '<img src=x onerror="alert(1)"> & $x$ </div>'
    model = eco.Model({"__proto__": "constructor - __proto__"}, {"constructor": 1})
    widget = eco.explore(
        model,
        {"constructor": (0, 2)},
        title=words,
        labels={"constructor": words},
        presets={words: {}},
        regions={words: "__proto__ > 0"},
    )
    page = show(widget)
    assert page.locator("main img").count() == 0
    assert page.locator(".eco-widget").inner_text().count(words) == 5


@pytest.mark.parametrize(("theme", "width"), [("light", 1280), ("dark", 375)])
def test_every_layout_fits_and_passes_axe(show, page, theme, width):
    page.set_viewport_size({"width": width, "height": 800})
    show(
        eco.explore(RM, {"K": (1, 5)}, presets={"Poor": {"K": 2}}, title="Enrichment", diagram="K"),
        eco.explore(BUDWORM, {"r": (0.2, 0.7)}, regions={"outbreak": "N > 5"}),
        eco.explore(CHAIN, {"r": (1, 5)}, labels={"r": "growth rate of the basal resource"}),
        eco.explore(LINEAR, trace_determinant=True),
        eco.explore(eco.Model({"N": "N*(sin(t) - N)"})),
    )
    page.evaluate("(theme) => (document.documentElement.dataset.theme = theme)", theme)
    settle(page)
    corner = "document.querySelector('canvas').getContext('2d').getImageData(0, 0, 1, 1).data[0]"
    assert (page.evaluate(corner) < 128) == (theme == "dark")
    assert page.evaluate("document.documentElement.scrollWidth") <= width
    assert Axe().run(page).response["violations"] == []


@chromium_only
def test_print_keeps_the_pictures_and_drops_the_controls(show):
    page = show(eco.explore(RM, {"K": (1, 5)}, presets={"Rich": {"K": 4}}))
    page.emulate_media(media="print")
    assert page.locator("canvas:visible").count() == 2
    assert page.locator("button:visible, input[type=range]:visible").count() == 0


def test_a_run_that_repeats_is_called_a_cycle_and_a_slow_spiral_is_not(show):
    # Circles of period 2 pi: radius sqrt(a) attracts if a > 0, and otherwise the origin does.
    equations = {"x": "x*(a - x^2 - y^2) - y", "y": "y*(a - x^2 - y^2) + x"}
    model = eco.Model(equations, {"a": 1}, nonnegative=False)
    page = show(eco.explore(model, {"a": (-1, 1)}, start={"x": 0.01, "y": 0}, duration=200))
    assert status(page).endswith("looks like a cycle, of period 6.28.")
    for a in (-1, -0.01, -1e-4):
        enter(page, "value of a", a)
        assert "cycle" not in status(page)
    enter(page, "value of a", 0.02)
    assert status(page).endswith("is settling to what looks like a cycle, of period 6.28.")


@pytest.mark.parametrize("duration", [1, 15, 200])
def test_a_stable_equilibrium_is_not_the_only_outcome_beside_a_cycle(show, duration):
    start, regions = {"x": 0.6, "y": 0}, {"rest": "x^2 + y^2 < 0.01"}
    page = show(eco.explore(RINGS, start=start, duration=duration, regions=regions))
    assert status(page).startswith("One stable equilibrium: rest, and also a cycle.")
    assert status(page).endswith("looks like a cycle, of period 6.28.")
    enter(page, "starting x", 0.4)
    assert status(page) == "One stable equilibrium: rest. At x = 0, y = 0 (focus)."


def test_a_run_that_spirals_in_to_a_cycle_is_not_given_a_multiple_of_its_period(show):
    # Beside the circle, of period 2π, (u, v) turns a third of the way round on each lap.
    equations = {
        "u": "x - 0.005*u - v/3",
        "v": "u/3 - 0.005*v",
        "x": "x*(1 - x^2 - y^2) - y",
        "y": "y*(1 - x^2 - y^2) + x",
    }
    model = eco.Model(equations, nonnegative=False)
    start = {"u": 0.05, "v": -0.375, "x": 1, "y": 0}
    assert "of period 18." not in status(show(eco.explore(model, start=start, duration=200)))


def test_a_run_whose_laps_are_still_lengthening_is_given_the_period_of_one(show):
    model, start = feedback.chain.with_parameters(aC=0.5), {"R": 0.8, "C": 0.2, "P": 0.2}
    said = status(show(eco.explore(model, start=start, duration=1000))).split("of period ")[1]
    assert float(said.rstrip(".")) == pytest.approx(eco.cycles(model)[0].period, rel=0.02)


def test_a_stable_cycle_in_the_diagram_is_said_though_no_run_is_on_it(show):
    # The two circles meet in a fold at a = -25/64.
    page = show(eco.explore(RINGS, {"a": (-0.5, 0.1)}, start={"x": 0.1, "y": 0}, diagram="a"))
    assert status(page).startswith("One stable equilibrium, and also a cycle.")
    enter(page, "value of a", -0.4)
    assert "cycle" not in status(page)


def test_chaos_beside_a_stable_equilibrium_is_not_said_to_settle(show):
    # For r from 24.06 to 24.74, Lorenz's attractor coexists with two stable equilibria.
    equations = {"x": "10*(y - x)", "y": "x*(24.5 - z) - y", "z": "x*y - 8/3*z"}
    page = show(
        eco.explore(eco.Model(equations, nonnegative=False), start={"x": 0, "y": 1, "z": 0})
    )
    assert "has not reached a stable equilibrium" in status(page)


def test_a_stock_held_by_a_quota_is_said_to_be(show):
    model = eco.Model({"N": "N*(1 - N/100) - (30 if N > 50 else 0)"})
    page = show(eco.explore(model, start={"N": 10}, duration=20))
    assert "held at a threshold" in status(page)
    assert description(page, "time").endswith("N = 50.")


def test_chaos_is_not_called_a_cycle_and_a_doubled_cycle_has_its_whole_period(show):
    rossler = eco.Model(
        {"x": "-y - z", "y": "x + 0.2*y", "z": "0.2 + z*(x - c)"}, {"c": 5.7}, nonnegative=False
    )
    start = {"x": 1, "y": 1, "z": 1}
    page = show(eco.explore(rossler, {"c": (2, 6)}, start=start, duration=500))
    assert "cycle" not in status(page)
    # One turn takes about 5.8, and at c = 3.5 the cycle closes after two.
    slide(page, 3.5)
    assert "of period 11.5" in status(page)


def test_a_long_status_is_shown_whole_on_a_phone(show, page):
    page.set_viewport_size({"width": 320, "height": 800})
    rivals = {x: f"{x}*(1 + k*{x} - 2*(a + b + c + d))" for x in "abcd"}
    show(eco.explore(eco.Model(rivals, {"k": 1}), {"k": (-1, 1)}))
    box = page.locator(".eco-status")
    assert box.evaluate("(box) => box.scrollHeight <= box.clientHeight")
    place = page.locator("#after").bounding_box()
    slide(page, -1)
    assert page.locator("#after").bounding_box() == place


def test_subscripts_are_lowered_in_names_but_not_in_labels(show):
    model = eco.Model({"PI": "PI*(RH - PI)"}, {"RH": 1})
    page = show(eco.explore(model, {"RH": (1, 2)}, labels={"RH": "mPA r_max <sub>"}))
    assert page.locator(".eco-slider sub").all_inner_texts() == ["H"]
    assert page.locator(".eco-status sub").all_inner_texts() == ["I"]
    assert description(page, "time").endswith("PI = 1.")


def test_labels_keep_off_curves_and_one_another(show):
    boxes = show(eco.explore(RM)).evaluate(
        """async () => {
          const { placeLabels } = await import("./eco/labels.js");
          const frame = { left: 0, right: 250, top: 0, bottom: 150 };
          const plot = { ...frame, px: Number, py: Number, textWidth: () => 60 };
          const points = [90, 100, 110].map((x) => ({ text: `at ${x}`, x, y: 100 }));
          const curves = [[[0, 250], [100, 100]], [[50, 200], [150, 0]]];
          return placeLabels(plot, points, curves).map(({ centre }) => centre);
        }"""
    )
    assert len(boxes) == 3
    for k, (x, y) in enumerate(boxes):
        assert abs(y - 100) > 5.5
        assert abs(x + y - 200) > 30 + 5.5
        assert all(abs(x - a) > 60 or abs(y - b) > 11 for a, b in boxes[:k])


@chromium_only
def test_the_page_is_first_painted_with_its_widgets_in_place(show, page):
    page.add_init_script(
        """requestAnimationFrame(() => {
          window.atFirstPaint = document.querySelectorAll(".eco-widget").length;
        })"""
    )
    show(eco.explore(RM), eco.sliders(lambda a: plt.plot([0, a]), {"a": [1, 2]}))
    settle(page)
    assert page.evaluate("atFirstPaint") == 2


def test_a_series_is_not_hidden_by_its_twin(show):
    twins = eco.Model({"x": "x*(1 - x)", "y": "y*(1 - y)"})
    page = show(eco.explore(twins, start={"x": 0.1, "y": 0.1}))
    settle(page)
    column = page.evaluate(
        """() => {
          const canvas = document.querySelector(".eco-time canvas");
          const { width, height } = canvas;
          return [...canvas.getContext("2d").getImageData(0.8 * width, 0, 1, height).data];
        }"""
    )
    pixels = set(zip(column[::4], column[1::4], column[2::4], strict=True))
    assert {(0x00, 0x72, 0xB2), (0xD5, 0x5E, 0x00)} <= pixels


def test_the_shortest_axis_still_has_two_ticks(show):
    ranges = [(-4, 4), (-0.45, 0.45), (0, 4.5), (0.51, 0.99), (1000.1, 1004.9), (-7, -3)]
    ticks = show().evaluate(
        """async (ranges) => {
          const { axis } = await import("./eco/axis.js");
          return ranges.map((range) => axis(range, "").ticks(1).map(({ value }) => value));
        }""",
        ranges,
    )
    for (low, high), values in zip(ranges, ticks, strict=True):
        # Where a step gives one tick, the next smaller, at least 2/5 as long, gives at most five.
        assert 2 <= len(values) <= 5
        assert low <= min(values) < max(values) <= high


def test_the_shortest_logarithmic_axis_still_has_two_ticks(show):
    ranges = [(10**-k, 10**m) for k in np.arange(0.1, 40, 0.9) for m in np.arange(1.2, 12, 0.7)]
    ticks = show().evaluate(
        """async (ranges) => {
          const { axis } = await import("./eco/axis.js");
          return ranges.map((range) => axis(range, "", true).ticks(1).map(({ value }) => value));
        }""",
        ranges,
    )
    for (low, high), values in zip(ranges, ticks, strict=True):
        assert 2 <= len(values) <= 6
        assert 0.999 * low <= min(values) < max(values) <= 1.001 * high


def drawn_by_copy(page):
    """The names that the copied program defines, once it has run."""
    names = {}
    exec(copy(page, "Copy as Python").replace("plt.show()", ""), names)
    plt.close(names["figure"])
    return names


def shown_ends(page):
    ends = description(page, "time").replace("−", "-").rstrip(".").split("= ")[1:]
    return [float(end.split()[0].rstrip(",")) for end in ends]


def test_the_copied_program_draws_every_run_on_the_same_axes(show):
    starts, limits = [{"x": 0.1, "y": 0.2}, {"x": 1, "y": 1}], {"x": (0, 7), "y": (0, 9)}
    regions = {'"many" \\ $': "x > 4"}
    page = show(eco.explore(OM, {"b": (3, 8)}, start=starts, limits=limits, regions=regions))
    enter(page, "value of b", 4.5)
    made = drawn_by_copy(page)
    # On the diagonal, (1 + x)^2 = b x has the roots 1/2 and 2.
    assert [run.final["x"] for run in made["runs"]] == pytest.approx([0, 2], abs=0.01)
    through_time, plane = made["axes"]
    assert (plane.get_xlim(), plane.get_ylim()) == ((0, 7), (0, 9))
    assert sum(np.array_equal(line.get_ydata(), made["runs"][1]["y"]) for line in plane.lines) == 1
    assert len(through_time.lines) == 4


def test_the_copied_program_carries_on_as_the_picture_did(show):
    widget = eco.explore(
        BUDWORM, {"r": (0.2, 0.7)}, start={"N": 0.3}, duration=200, carry_on=True, diagram="r"
    )
    page = show(widget)
    for r in (0.5, 0.6, 0.5):
        slide(page, r)
    made = drawn_by_copy(page)
    # At r = 1/2, N^3 - 10 N^2 + 21 N - 10 = (N - 2)(N^2 - 8 N + 5).
    refuge, outbreak = 4 - np.sqrt(11), 4 + np.sqrt(11)
    assert [made["runs"][k].final["N"] for k in (1, 3)] == pytest.approx([refuge, outbreak])
    assert made["runs"][-1].t[[0, -1]].tolist() == [600, 800]
    assert copied(page)["start"]["N"] > outbreak
    assert (len(made["axes"]), len(made["diagram"].points)) == (3, 2)


def test_the_copied_program_keeps_the_clock_of_a_forced_model(show):
    model = eco.Model({"t_start": "k*wave"}, {"k": 1}, where={"wave": "cos(t)"}, nonnegative=False)
    page = show(eco.explore(model, {"k": (1, 3)}, start={"t_start": 5}, duration=1, carry_on=True))
    slide(page, 3)
    exact = 5 + np.sin(1) + 3 * (np.sin(2) - np.sin(1))
    assert drawn_by_copy(page)["runs"][-1].final["t_start"] == pytest.approx(exact, rel=2e-4)


@pytest.mark.parametrize(
    ("model", "options"),
    [
        (CHAIN, {"log": True, "plane": ("c", "a"), "duration": 5}),
        (LINEAR, {"trace_determinant": True, "duration": 2}),
        (eco.Model({"x": "x*(2 + sin(t) - x - y)", "y": "y*(x - 1)"}), {"duration": 5}),
    ],
)
def test_the_copied_program_ends_where_the_picture_does(show, model, options):
    page = show(eco.explore(model, **options))
    made = drawn_by_copy(page)
    assert [*made["runs"][-1].final.values()] == pytest.approx(shown_ends(page), rel=5e-3)
    assert len(made["axes"]) == page.locator("canvas").count()


def test_the_copied_program_stops_short_of_a_blow_up(show):
    page = show(eco.explore(eco.Model({"N": "N^2"}), start={"N": 1}, duration=5))
    assert drawn_by_copy(page)["runs"][-1].t[-1] == pytest.approx(0.99, rel=1e-3)


def follow(page, link):
    page.goto("about:blank")
    page.goto(link)
    page.wait_for_function("!document.querySelector('.eco-mount:not([data-ready])')")
    settle(page)


def test_a_link_restores_parameters_runs_and_axes_and_lands_on_its_explorer(show):
    page = show(eco.explore(OM), eco.explore(RM), eco.explore(CHAIN, {"r": (1, 90)}))
    page.locator(".eco-toolbar").first.evaluate("(bar) => bar.remove()")
    page.locator(".eco-toolbar").first.evaluate("(bar) => bar.remove()")
    # The axes grow for the first value, and are still wide after the second.
    for r in (9, 6.5):
        enter(page, "value of r", r)
    page.get_by_label("across").select_option("c")
    page.locator(".eco-phase canvas").last.click()
    enter(page, "run for", 7)
    before, link = pictures(page), copy(page, "Copy link")
    follow(page, link)
    assert pictures(page) == before
    expect(page.locator(".eco-mount").last).to_be_in_viewport(ratio=0.9)


def test_a_link_restores_a_journey(show):
    page = show(eco.explore(BUDWORM, {"r": (0.2, 0.7)}, duration=200, carry_on=True, diagram="r"))
    for r in (0.6, 0.2, 0.6, 0.5):
        slide(page, r)
    before = pictures(page)
    follow(page, copy(page, "Copy link"))
    assert pictures(page) == before
    slide(page, 0.45)
    assert shown_ends(page)[0] > 5


def test_a_link_holds_only_data_that_fits(show):
    page = show(eco.explore(RM, {"K": (1, 5)}))
    usual = pictures(page)
    address, text = copy(page, "Copy link").split("=", 1)
    state = json.loads(base64.b64decode(unquote(text)))
    changes = [
        {"parameters": {"K": "window.ran = 1", "d": 0.5}},
        {"parameters": {"K": 3, "d": 0.5, "import os": 1}},
        {"starts": [{"x": -1, "y": 1}]},
        {"starts": [{"x": 1, "y": 1}] * 13},
        {"plane": ["x", "<img src=x>"]},
        {"plane": ["x", "x"]},
        {"duration": 0},
        {"limits": [[1, 1], [0, 1]]},
        {"carry_on": True},
    ]
    texts = [base64.b64encode(json.dumps(state | change).encode()).decode() for change in changes]
    for bad in [*texts, text[:40], ""]:
        page.evaluate("(link) => void (location = link)", f"{address}={text}")
        expect(page.get_by_role("alert")).to_be_hidden()
        page.evaluate("(link) => void (location = link)", f"{address}={quote(bad)}")
        expect(page.get_by_role("alert")).to_contain_text("do not fit")
        assert pictures(page) == usual
    follow(page, f"{address}0={text}")
    expect(page.get_by_role("alert")).to_contain_text("changed or moved")


def test_the_saved_picture_suits_a_slide_even_from_a_phone(show, page):
    page.set_viewport_size({"width": 390, "height": 800})
    show(eco.explore(RM, {"K": (1, 5)}, title="Enrichment"))
    settle(page)
    before = pictures(page)
    with page.expect_download() as download:
        press(page, "Save picture")
    with Image.open(download.value.path()) as picture:
        assert picture.width > max(1920, 1.5 * picture.height)
        for half in np.array_split(np.asarray(picture.convert("RGB"))[: picture.height // 2], 2, 1):
            assert (half == (0x00, 0x72, 0xB2)).all(axis=2).sum() > 500
    assert pictures(page) == before


@pytest.mark.parametrize(
    ("policy", "words"), [("'self'", "Content Security Policy"), ("'none'", "still picture")]
)
def test_a_policy_that_stops_the_widget_is_said_in_the_page(show, page, policy, words):
    headers = {"Content-Security-Policy": f"script-src {policy}", "Content-Type": "text/html"}
    address = show(eco.explore(RM)).url
    with urlopen(address) as original:
        body = original.read()
    page.route("**/strict.html", lambda route: route.fulfill(body=body, headers=headers))
    page.goto(urljoin(address, "strict.html"))
    expect(page.locator(".eco-note:visible")).to_contain_text(words)
    assert page.locator(".eco-mount img").count() == 1
    page.errors.clear()


RICKER = eco.Map({"N": "N*exp(r*(1 - N))"}, {"r": 1.5})


def test_a_map_doubles_its_period_on_the_way_to_chaos(show):
    page = show(eco.explore(RICKER, {"r": (1, 12)}, start={"N": 0.3}))
    assert status(page) == "One stable equilibrium. At N = 1."
    assert description(page, "phase").startswith("Next N against N now")
    # The doublings are at r = 2 and 2.526.
    for r, words in [
        (2.01, "period 2."),
        (2.52, "period 2."),
        (2.6, "period 4."),
        (3, "not repeat"),
    ]:
        enter(page, "value of r", r)
        assert status(page).startswith("No stable equilibrium.")
        assert words in status(page)
    enter(page, "value of r", 1.99)
    assert status(page) == "One stable equilibrium. At N = 1."


def test_a_map_that_recovers_from_an_underflow_is_not_shown_as_extinct(show):
    model = eco.Map({"N": "N*exp(-900 if t == 3 else 50)"})
    page = show(eco.explore(model, start={"N": 1e-10}, duration=30))
    assert "N became too small to follow" in status(page)


@pytest.mark.parametrize(
    ("model", "sliders"),
    [
        (RICKER, {"r": (1, 2.4)}),
        (eco.Map({"H": "r*H*exp(-P)/(1 + H/2)", "P": "H*(1 - exp(-P))"}, {"r": 2}), None),
        (eco.Map({"x": "0.5 - 0.8*x - y/5", "y": "x^2"}, nonnegative=False), None),
    ],
)
def test_a_maps_picture_and_its_copied_program_agree(show, model, sliders):
    start = dict.fromkeys(model.states, 0.3)
    page = show(eco.explore(model, sliders, start=start, duration=7, diagram=sliders and "r"))
    made = drawn_by_copy(page)
    assert made["model"] == model
    assert [*made["runs"][-1].final.values()] == pytest.approx(shown_ends(page), rel=5e-3)
    (stable,) = (point for point in eco.equilibria(model) if point.stable)
    assert f"At {model.states[0]} = {stable[model.states[0]]:.3g}" in status(page)
