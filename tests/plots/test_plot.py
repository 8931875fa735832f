import subprocess
import sys

import matplotlib as mpl
import matplotlib.pyplot as plt
import numpy as np
import pytest
from matplotlib.colors import to_hex, to_rgba

import ecolib as eco
from ecolib.catalog import feedback, hernandez

RM = eco.Model({"x": "x*(1 - x/K) - x*y/(1 + x)", "y": "x*y/(1 + x) - d*y"}, {"K": 2, "d": 0.5})
START = {"x": 1, "y": 1}


def lines(ax, label):
    return [line for line in ax.lines if line.get_label() == label]


def entries(ax):
    legend = ax.get_legend()
    return dict(zip((t.get_text() for t in legend.get_texts()), legend.legend_handles, strict=True))


def outcome_at(ax, *place):
    """The legend entry whose colour the rendered figure has at a place."""
    ax.figure.canvas.draw()
    column, row = ax.transData.transform(place).astype(int)
    pixel = np.asarray(ax.figure.canvas.buffer_rgba())[-row, column] / 255
    (label,) = (
        label
        for label, handle in entries(ax).items()
        if hasattr(handle, "get_facecolor")
        and np.allclose(handle.get_facecolor(), pixel, atol=0.01)
    )
    return label


@pytest.fixture(scope="module")
def diagram():
    return eco.bifurcations(RM, "K", (0.2, 5))


def test_a_state_keeps_its_colour_when_drawn_alone():
    run = eco.simulate(RM, START, 10)
    (line,) = eco.plot(run, states="y").lines
    assert line.get_color() == eco.colors.states[1]
    assert (line.get_ydata() == run["y"]).all()


def test_labels_and_titles_are_not_mathematics():
    ax = eco.plot(eco.simulate(RM, START, 1), states="x", label=r"_$5 or $\bad", title="$_$")
    assert list(entries(ax)) == [r" _\$5 or \$\bad"]


def test_plotting_changes_no_global_setting():
    before = dict(mpl.rcParams)
    eco.plot(eco.simulate(RM, START, 1), plane=("y", "x"))
    assert dict(mpl.rcParams) == before


def test_an_ensemble_as_members_or_as_a_band():
    runs = eco.ensemble(eco.Model({"N": "-N"}), {"N": np.arange(1, 10)}, [0, 1])
    ax = eco.plot(runs, log=True)
    assert len(ax.collections[0].get_segments()) == 9
    assert ax.get_ylim()[0] < np.exp(-1) < 9 < ax.get_ylim()[1]
    assert eco.plot(runs, band=0.5).lines[0].get_ydata() == pytest.approx([5, 5 / np.e])


def test_equilibria_are_filled_only_if_stable():
    ax = eco.plot(eco.equilibria(RM))
    (stable,), (unstable,) = lines(ax, "stable"), lines(ax, "unstable")
    assert stable.get_xydata() == pytest.approx(np.array([[1, 1]]))
    assert to_rgba(unstable.get_markerfacecolor()) == (1, 1, 1, 1)


def test_eigenvalues():
    ax = eco.plot(eco.stability(RM, {"x": 2, "y": 0}), eigenvalues=True)
    assert sorted(lines(ax, "at (2, 0)")[0].get_xdata()) == pytest.approx([-1, 1 / 6])


def test_a_diagram_is_solid_exactly_where_it_is_stable(diagram):
    ax = eco.plot(diagram, state="y")
    stable = lines(ax, "stable equilibrium")
    extents = sorted((line.get_xdata().min(), line.get_xdata().max()) for line in stable)
    assert np.array(extents) == pytest.approx(np.array([(0.2, 1), (1, 3)]))
    assert {line.get_linestyle() for line in stable} == {"-"}
    assert {line.get_linestyle() for line in lines(ax, "unstable equilibrium")} == {"--"}
    assert len(lines(ax, "stable cycle")) == 2
    labels = {text.get_text(): text.xy for text in ax.texts}
    assert labels == {"transcritical": pytest.approx((1, 0)), "Hopf": pytest.approx((3, 4 / 3))}


def test_a_branch_of_cycles_is_drawn_between_its_samples():
    normal_form = {"x": "x*(m - x^2 - y^2) - y", "y": "y*(m - x^2 - y^2) + x"}
    model = eco.Model(normal_form, {"m": 0}, nonnegative=False)
    upper = lines(eco.plot(eco.bifurcations(model, "m", (-1, 1))), "stable cycle")[1]
    m, radius = upper.get_data()
    assert radius**2 == pytest.approx(m, abs=1e-3)
    assert (m.min(), m.max()) == pytest.approx((0, 1), abs=1e-6)


def test_present_leaves_out_the_boundary(diagram):
    ax = eco.plot(diagram, present=("x", "y"), cycles=False, labels=False)
    for line in lines(ax, "stable equilibrium") + lines(ax, "unstable equilibrium"):
        assert line.get_ydata() == pytest.approx(1)
    assert {"Hopf", "transcritical"} < set(entries(ax))


def test_overlaid_diagrams_share_their_limits_and_labels(diagram):
    ax = eco.plot(diagram, color="C0", label="first")
    limits = ax.get_ylim()
    eco.plot(diagram, ax, present=("x", "y"), cycles=False, color="C1", label="second")
    assert ax.get_ylim() == limits
    assert list(entries(ax)) == ["first", "second"]
    assert sorted(text.get_text() for text in ax.texts) == ["Hopf", "transcritical"]


def test_a_branch_that_runs_away_does_not_flatten_the_rest():
    ax = eco.plot(eco.bifurcations(eco.Model({"N": "1 - d*N"}, {"d": 1}), "d", (1e-4, 1)))
    assert 5 < ax.get_ylim()[1] < 100


@pytest.mark.parametrize("transposed", [False, True])
def test_a_chart_puts_each_outcome_in_its_place(transposed):
    across, up = np.linspace(10, 0.25, 40), np.linspace(0.05, 2, 30)
    grid = (across[:, None], up) if transposed else np.meshgrid(across, up)
    ax = eco.plot(eco.sweep(feedback.pair, {"tauC": grid[0] + 0.001, "aC": grid[1]}))
    assert (ax.get_xlabel(), ax.get_ylabel()) == (r"$\tau_{C}$", "$a_{C}$")
    assert outcome_at(ax, 8, 0.3) == "R"
    assert outcome_at(ax, 0.6, 1.5) == "R + C"
    assert outcome_at(ax, 4, 1.5) == "unstable coexistence"


def test_a_strip_names_alternative_states_with_the_same_colours_in_every_panel():
    _, panels = plt.subplots(2, layout="constrained")
    for panel, low in zip(panels, (1, 6), strict=True):
        table = eco.sweep(hernandez.ratio, {"K1": np.linspace(low, 9, 50)})
        eco.plot(table, panel, names={"N1": "whelks only"})
    found = [outcome_at(panels[0], K1, 0.5) for K1 in (2, 5, 6.5, 8.5)]
    assert found == ["N1 + N2", "N1 + N2 (2 states)", "N1 or N1 + N2", "whelks only"]
    first, second = (entries(panel)["whelks only"].get_facecolor() for panel in panels)
    assert first == second


def test_random_parameter_sets_are_scattered_and_not_gridded():
    K, d = np.random.default_rng(1).uniform(0.2, 0.9, (2, 50))
    (points,) = eco.plot(eco.sweep(RM, {"K": 5 * K, "d": d})).collections
    assert np.array(points.get_offsets()) == pytest.approx(np.column_stack([5 * K, d]))


def test_basins_are_not_transposed():
    rivals = eco.Model({"x": "x*(1 - x - 2*y)", "y": "y*(1 - y - 2*x)"})
    ax = eco.plot(eco.basins(rivals, {"y": (0, 2), "x": (0, 1.5)}, cells=10))
    assert ax.get_xlabel() == "$y$"
    assert outcome_at(ax, 1.5, 0.4) == "y: to (0, 1)"


def fills(ax):
    return {
        label: to_hex(patch.get_facecolor()).upper()
        for label, patch in entries(ax).items()
        if isinstance(patch, mpl.patches.Patch)
    }


def test_one_meaning_has_one_fill_in_sweeps_charts_and_basins():
    fill = eco.colors.outcomes
    rivals = eco.Model({"x": "x*(1 - x - a*y)", "y": "y*(1 - y - b*x)"}, {"a": 2, "b": 2})
    a, b = np.meshgrid([0.5, 1.5], [0.4, 1.6])
    expected = {
        "x": fill["first alone"],
        "y": fill["second alone"],
        "x + y": fill["coexistence"],
        "x or y": fill["bistability"],
    }
    assert fills(eco.plot(eco.sweep(rivals, {"a": a, "b": b}))) == expected
    assert fills(eco.plot(eco.sweep(rivals, {"b": [0.4, 1.6]}))).items() <= expected.items()
    assert fills(eco.plot(eco.basins(rivals, {"x": (0.1, 2), "y": (0.1, 1.5)}, cells=10))) == {
        "x: to (1, 0)": fill["first alone"],
        "y: to (0, 1)": fill["second alone"],
    }
    chart = eco.bifurcation_curves(RM, {"K": (0.2, 6), "d": (0.3, 0.7)})
    assert fills(eco.plot(chart, regions=True)) == {
        "x": fill["first alone"],
        "x + y": fill["coexistence"],
        "x + y cycle": fill["cycles"],
    }


def test_outcomes_of_one_meaning_can_be_told_apart_or_given_a_fill():
    steps = eco.Model({"N": "-N*(N - 1)*(N - 2)*(N - 3)*(N - 4)"})
    basins = eco.basins(steps, {"N": (0, 5)}, cells=10)
    found = fills(eco.plot(basins))
    assert found["extinction: to (0)"] == eco.colors.outcomes["extinction"]
    assert len(set(found.values())) == 3
    ax = eco.plot(basins, names={"to (4)": "outbreak"}, fills={"outbreak": "red"})
    assert fills(ax)["outbreak"] == "#FF0000"
    with pytest.raises(eco.ModelError, match="must be a colour"):
        eco.plot(basins, fills={"to (4)": "plenty"})


def test_the_legend_leaves_room_for_dashes_beside_a_marker():
    lengths = []
    for style in ("^-", "^--"):
        _, ax = plt.subplots()
        ax.plot([0, 1], [0, 1], style, label="curve")
        lengths.append(eco.plot(eco.simulate(RM, START, 1), ax=ax).get_legend().handlelength)
    assert lengths[1] > 1.5 * lengths[0]


def test_the_other_results():
    rich = RM.with_parameters(K=4)
    (cycle,) = eco.cycles(rich)
    assert (lines(eco.plot(cycle), "stable cycle")[0].get_xdata() == cycle["x"]).all()
    assert eco.plot(cycle, states="y").get_xlim() == pytest.approx((0, cycle.period))
    assert eco.plot(eco.separatrices(RM)).get_xlim()[1] < 10
    relation = eco.dispersion(eco.stability(RM, START), {"x": 1, "y": 1})
    assert (eco.plot(relation).lines[-1].get_ydata() == relation.growth).all()
    exponent = eco.lyapunov_exponent(RM, START, 50)
    assert eco.plot(exponent).lines[-1].get_ydata()[-1] == exponent.running[-1]


def test_refusals():
    run = eco.simulate(RM, START, 1)
    with pytest.raises(eco.ModelError, match="Did you mean 'states'"):
        eco.plot(run, state="x")
    with pytest.raises(eco.ModelError, match="Unknown state"):
        eco.plot(run, states=["z"])
    with pytest.raises(eco.ModelError, match="phase_portrait"):
        eco.plot(RM)
    with pytest.raises(eco.ModelError, match="No parameter varies"):
        eco.plot(eco.sweep(RM, {"K": [2, 2]}))
    assert not plt.get_fignums()


@pytest.mark.parametrize("value", ["no", 1, np.ones(2)])
def test_a_switch_is_true_or_false(value):
    for option in ("log", "legend"):
        with pytest.raises(eco.ModelError, match=f"{option} must be True"):
            eco.plot(eco.simulate(RM, START, 1), **{option: value})
    for option in ("log", "flow", "basins", "separatrices"):
        with pytest.raises(eco.ModelError, match=f"{option} must be True"):
            eco.phase_portrait(RM, **{option: value})


def test_nothing_is_labelled_twice():
    run = eco.simulate(RM, START, 1)
    assert eco.plot(run, states="x").get_legend() is None
    _, panels = plt.subplots(1, 2, sharey=True)
    assert [eco.plot(run, panel).get_ylabel() for panel in panels] == ["density", ""]


def test_diagrams_that_share_an_axis_all_fit():
    _, panels = plt.subplots(1, 2, sharey=True)
    for panel, top in zip(panels, (2.5, 0.8), strict=True):
        eco.plot(eco.bifurcations(RM, "K", (0.5, top), cycles=False), panel)
    assert panels[0].get_ylim()[1] > 2.5


@pytest.mark.parametrize(("invasion", "word"), [(-0.1, "neutral cycle"), (0.1, "unstable cycle")])
def test_the_cycles_round_a_centre_are_unstable_only_if_something_repels(invasion, word):
    # At b = 1.2, May and Leonard's three competitors have a + b = 2, and a family of closed orbits.
    model = eco.Model(
        {
            "x": "x*(1 - x - a*y - b*z)",
            "y": "y*(1 - b*x - y - a*z)",
            "z": "z*(1 - a*x - b*y - z)",
            "w": "g*w",
        },
        {"a": 0.8, "b": 1.3, "g": invasion},
    )
    with pytest.warns(eco.IncompleteWarning, match="neutral"):
        diagram = eco.bifurcations(model, "b", (1.1, 1.3))
    labels = eco.plot(diagram).get_legend_handles_labels()[1]
    assert {label for label in labels if "cycle" in label} == {word}


@pytest.mark.parametrize("ends", [(0.1, 3), (0.15, 0.9), (2, 70), (0.01, 1e4)])
def test_the_labels_of_a_logarithmic_axis_do_not_touch(ends):
    model = eco.Model({"N": "N*(K - 0.5 - N)"}, {"K": 1})
    ax = eco.plot(eco.sweep(model, {"K": np.geomspace(*ends, 50)}), log=True)
    ax.figure.draw_without_rendering()
    low, high = ax.get_xlim()
    labels = [t for t in ax.get_xticklabels(which="both") if low <= t.get_position()[0] <= high]
    boxes = [label.get_window_extent() for label in labels if label.get_text()]
    assert len(boxes) >= 2
    assert [box.count_overlaps(boxes) for box in boxes] == [1] * len(boxes)


@pytest.mark.parametrize(
    ("call", "unused"),
    [
        (
            "eco.plot(eco.simulate(model, {'x': 1, 'y': 2}, 1))",
            {"steady", "analysis", "continuation"},
        ),
        ("eco.phase_portrait(model, cycles=False)", {"continuation"}),
    ],
)
def test_a_figure_loads_only_what_it_needs(call, unused):
    model = "model = eco.Model({'x': 'x*(1 - x)', 'y': 'x - y'})"
    code = f"import sys, ecolib as eco; {model}; {call}; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", code], text=True).split()
    assert not {f"ecolib.{package}" for package in unused} & set(loaded)


def test_a_neutral_centre_is_not_called_unstable():
    # The trace at the interior equilibrium (1, 1 - c) is -c, and at c = 0 the orbits are closed.
    model = eco.Model({"x": "x*(1 - c*x - y)", "y": "y*(x - 1)"}, {"c": 0})
    table = eco.sweep(model, {"c": [-0.5, 0, 0.5]})
    assert table.undecided.sum(axis=1).tolist() == [0, 1, 0]
    ax = eco.plot(table)
    outcomes = [outcome_at(ax, c, 0.5) for c in (-0.5, 0, 0.5)]
    assert outcomes == ["unstable coexistence", "stability undecided", "x + y"]
    (dot,) = lines(eco.plot(table, state="y"), "cannot tell")
    assert dot.get_xydata() == pytest.approx(np.array([[0, 1]]))


def test_a_life_cycle_is_drawn_with_its_stages_named_as_written():
    rates = {"first instar": 0.1, "adult": 0.1}
    run = eco.simulate(eco.LifeCycle(rates, rates, fecundity=1, temperature=20), {"adult": 1}, 5)
    ax = eco.plot(run)
    assert lines(ax, "first instar")[0].get_ydata() == pytest.approx(run["first instar"])
    assert ax.get_ylabel() == "density"


def test_a_term_is_drawn_from_every_kind_of_run():
    term = {"F": "2*N"}
    still = eco.Model({"N": "0*N"}, where=term)
    web = eco.Model({"N[i]": "r[i]*N[i]"}, {"r": [0, 0]}, where={"F[i]": "2*N[i]"})
    events = eco.Events({"birth": ("0*N", {"N": 1})}, where=term)
    models = web, events, eco.Diffusion(still, {"N": 1}, 1)
    runs = [eco.simulate(model, {"N": 3}, [0, 1]) for model in models]
    for run in [*runs, eco.ensemble(still, {"N": [3, 3]}, [0, 1])]:
        assert eco.plot(run, states="F").dataLim.y1 == pytest.approx(6)


def test_a_picture_of_space_and_time_hides_no_negative_term():
    model = eco.Diffusion(eco.Model({"N": "0*N"}, where={"F": "-N"}), {"N": 1}, 1)
    run = eco.simulate(model, {"N": lambda x: 2 + np.cos(np.pi * x)}, [0, 0.1])
    picture = eco.plot(run, states="F", space_time=True).collections[0]
    assert picture.get_clim() == pytest.approx((-3, -1))
    with pytest.raises(eco.ModelError, match="positive somewhere"):
        eco.plot(run, states="F", space_time=True, log=True)
