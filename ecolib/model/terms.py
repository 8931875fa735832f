"""The values of a model's ``where`` terms along a run."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from ecolib.errors import ModelError
from ecolib.inputs import Floats
from ecolib.model.indexed.model import IndexedModel, field_of
from ecolib.model.model import Model, by_family, system_of

Past = Callable[[Floats], Floats]  # from times to every state at each


def terms_of(model: Any) -> Mapping[str, str]:
    """Each term's name, and the same with its indices."""
    model = getattr(model, "mean_field", getattr(model, "model", model))  # of Events, or Diffusion
    return {left.partition("[")[0].strip(): left for left in getattr(model, "where", ())}


@np.errstate(all="ignore")
def term_values(
    model: Model, name: str, t: Floats, y: Floats, changes: Mapping[str, Floats], past: Past | None
) -> Floats:
    """`y` has the states on its first axis, and the `changes` of parameters broadcast with `t`."""
    left = terms_of(model)[name]
    # The term is made the rate of one more state, so that the model's own code computes it.
    extra = max([*model.states, *model.parameters, *terms_of(model), "x"], key=len) + "x"
    probe = model.with_equations({left.replace(name, extra, 1): left})
    if isinstance(probe, IndexedModel):
        if changes:
            raise ModelError(f"To get {name} where parameters vary, simulate each member.")
        field, t = field_of(probe), np.broadcast_to(t, y.shape[1:])
        ones, runs = np.ones(field.size - len(y)), y.reshape(len(y), -1).T
        rates = [field.rates(s, np.append(x, ones)) for s, x in zip(t.flat, runs, strict=True)]
        return np.asarray(by_family(probe, np.transpose(rates).reshape(-1, *t.shape))[extra])
    system, p = system_of(probe), [*{**model.parameters, **changes}.values()]
    delays = system.compile([lag.delay for lag in system.lags], ()).array(0, (), p)
    earlier = [np.zeros(()) for _ in system.lags]
    for k, lag in enumerate(system.lags):
        if system.formulas[-1].has(lag.symbol):
            if past is None:
                raise ModelError(f"{name} has a delay, so only a run from simulate can give it.")
            earlier[k] = past(t - delays[k])[lag.state]
    states = [*system.y, *(lag.symbol for lag in system.lags)]
    values = system.compile(system.formulas[-1:], states).array(t, [*y, 0, *earlier], p)[0]
    return np.broadcast_to(values, y.shape[1:])
