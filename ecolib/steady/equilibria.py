"""The equilibria of one model, and their stability."""

from collections.abc import Mapping, Set
from typing import Any

import numpy as np

from ecolib.display import format_number
from ecolib.errors import ModelError, warn_incomplete
from ecolib.inputs import Floats, listed
from ecolib.model.arguments import state_vector
from ecolib.model.conservation import Start, system_from
from ecolib.model.indexed.expansion import by_expansion, can_expand
from ecolib.model.indexed.model import IndexedModel, field_of
from ecolib.model.kinds import require
from ecolib.model.model import Model, by_family, is_map, parameter_vector, system_of
from ecolib.model.system import System
from ecolib.records import frozen
from ecolib.steady import community
from ecolib.steady.boxes import around, prove
from ecolib.steady.equilibrium import Equilibria, Equilibrium
from ecolib.steady.faces import Face, face_with
from ecolib.steady.interval_search import Gap
from ecolib.steady.newton import BLUR, newton, precise_newton
from ecolib.steady.solve import ROOT_ERROR, find_roots, stay_absent
from ecolib.steady.spectrum import jacobians, spectra

# `stability` accepts a state this close to an equilibrium, relative to its size.
NEAR_ENOUGH = 1e-3

_NOTES = {
    Gap.NOT_ISOLATED: "The equilibria with {} are not isolated: they fill a curve or a surface, "
    "and are not listed. If a total is conserved, fix it with start=, or write one state as the "
    "total less the others.",
    Gap.UNFINISHED: "The search with {} reached its limit, so there may be more equilibria.",
    Gap.JUMP: "With {}, the rates jump across zero. The populations may rest at that "
    "switch, but it is not listed.",
    Gap.ROUNDING: "With {}, there may be an equilibrium that floating point cannot resolve: a "
    "state is too large or too small, or terms of the rates cancel.",
    Gap.UNDEFINED: "With {}, the equations give 0/0, so no equilibrium was sought there.",
    Gap.FROM_THE_START: "The search went out from the start, and was not exhaustive, so there may "
    "be other equilibria.",
    Gap.UNSETTLED: "The run from the start did not settle at an equilibrium.",
}


def equilibria(model: Model, *, start: Start = None) -> Equilibria:
    """Every solution of f(y) = 0, with its stability. No starting guess is needed.

    States that cannot be negative are searched from zero up, boundaries included. If the list
    may be incomplete, the result says why and an `IncompleteWarning` is given.

    Parameters
    ----------
    model : Model or Map
        With no dependence on time. The equilibria of a map solve f(y) = y.
    start : dict, optional
        A value for each state, which fixes any total that the equations conserve. Stability is
        then judged among the states with the same totals, so each total takes away one eigenvalue.
        For an indexed model of more than six species, the search instead goes out from it.

    Returns
    -------
    Equilibria
        A sequence of `Equilibrium` records.

    Examples
    --------
    >>> import ecolib as eco
    >>> eco.equilibria(eco.Model({"N": "N*(N/20 - 1)*(1 - N/100)"}))
    Equilibrium(N=0: stable node)
    Equilibrium(N=20: unstable node)
    Equilibrium(N=100: stable node)
    """
    found = find_equilibria(model, start)
    warn_incomplete(found.notes)
    return found


def find_equilibria(model: Model, start: Start = None) -> Equilibria:
    """`equilibria` without the warning."""
    require(model, "equilibria")
    system, p = system_of(model), parameter_vector(model)
    if not isinstance(model, IndexedModel):
        system = system_from(model, start)
        roots = find_roots(system, p[:, None], model.nonnegative)
    elif can_expand(model, start, "equilibria"):
        return by_expansion(model, start, find_equilibria)
    else:
        roots = community.outwards(model, p, state_vector(model, start))
    records = _records(model, system, roots.y, roots.error)
    return Equilibria(model, records, describe(model, roots.gaps))


def stability(model: Model, state: Mapping[str, float] | Equilibrium) -> Equilibrium:
    """The eigenvalues of the Jacobian at one equilibrium, and what they say about it.

    Parameters
    ----------
    model : Model or Map
        With no dependence on time.
    state : dict
        The equilibrium. Values rounded to four figures are refined; any other state is refused.

    Returns
    -------
    Equilibrium

    Examples
    --------
    >>> import ecolib as eco
    >>> point = eco.stability(eco.Model({"N": "2*N*(1 - N/100)"}), {"N": 100})
    >>> point.stable, point.eigenvalues.tolist()
    (True, [-2.0])
    """
    require(model, "stability")
    given = state_vector(model, state, "the state")
    if isinstance(model, IndexedModel):
        if (y := community.refined(field_of(model), given, NEAR_ENOUGH)) is None:
            raise ModelError(
                "This state is not an equilibrium. Use eco.equilibria(model, start=...)."
            )
        return _records(model, system_of(model), y[:, None], np.zeros(1))[0]
    present = np.flatnonzero(given)
    face = face_with(system_of(model).at_rest, tuple(present.tolist()))
    p = parameter_vector(model)
    rests = face and face.defined and stay_absent(face, given[:, None], p[:, None], np.arange(1))[0]
    if face and rests and (root := _refined(face, given[present], p)):
        given[present], error = root
        return _records(model, system_of(model), given[:, None], np.array([error]))[0]
    rates = model.rates(dict(zip(model.states, given, strict=True)))
    form = "{} changes by {}" if is_map(model) else "d{}/dt = {}"
    changes = listed([form.format(name, format_number(rate)) for name, rate in rates.items()])
    raise ModelError(
        f"This state is not an equilibrium: {changes}. Use eco.equilibria(model) to list them."
    )


def _refined(face: Face, given: Floats, p: Floats) -> tuple[Floats, float] | None:
    """The root close to a state, and its relative error."""
    y, column = given[:, None], p[:, None]
    if not face.is_root(y, column)[0]:
        y = newton(face, y, column)
    if not (face.is_root(y, column)[0] and (abs(y[:, 0] / given - 1) < NEAR_ENOUGH).all()):
        return None
    if not (face.present and face.equations):
        return given, ROOT_ERROR
    (_, low, high), proven = prove(face, around(np.zeros(1, np.intp), y), column)
    if proven[0]:
        return y[:, 0], max(ROOT_ERROR, np.max((high - low) / abs(y)))
    at_rest = face.are_small(face.linearise(y, column)[0][:, 0], p)
    root = None if at_rest and (y[:, 0] == given).all() else precise_newton(face, y[:, 0], p)
    return (root, BLUR) if root is not None else (y[:, 0], BLUR) if at_rest else None


def describe(model: Model, gaps: Set[tuple[tuple[int, ...], Gap]]) -> tuple[str, ...]:
    """A sentence for each reason to doubt that the list is complete."""
    notes = []
    for gap, note in _NOTES.items():
        faces = sorted(sorted(face for face, why in gaps if why is gap), key=len)
        names = [listed([model.states[i] for i in face]) for face in faces[:4]]
        if names and gap is Gap.NOT_ISOLATED and isinstance(model, IndexedModel):
            notes.append(community.CONSERVED)
        elif names:
            others = ", and other combinations," if len(faces) > 4 else ""
            notes.append(note.format(f"{', or '.join(names)} present{others}"))
    return tuple(notes)


def _records(model: Model, system: System, y: Floats, error: Floats) -> tuple[Equilibrium, ...]:
    p = np.repeat(parameter_vector(model)[:, None], y.shape[1], axis=1)
    spectrum = zip(
        y.T,
        jacobians(system_of(model), y, p),
        *spectra(system, y, p, error, model.nonnegative),
        strict=True,
    )
    return tuple(_record(model, *each) for each in spectrum)


def _record(
    model: Model, y: Floats, jacobian: Floats, eigenvalues: Any, signs: Floats, turning: Any
) -> Equilibrium:
    if not signs.all():
        kind = "nonhyperbolic"
    elif np.unique(signs).size > 1:
        kind = "saddle_focus" if turning else "saddle"
    else:
        kind = "focus" if turning else "node"
    stable = None if signs.max(initial=-1) == 0 else bool((signs < 0).all())
    values = frozen(eigenvalues if eigenvalues.imag.any() else eigenvalues.real)
    return Equilibrium(model, by_family(model, y), frozen(jacobian), values, stable, kind)
