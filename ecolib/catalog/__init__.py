"""The models of the book's papers, with the parameter values of their figures.

There is one module for each study. In it, a model called ``name`` holds its default values, and
``name_sets``, where there is one, maps a label to a complete, read-only set of parameters. Each
module says which values are published and which were chosen or reconstructed.

Examples
--------
>>> from ecolib.catalog import morales
>>> model = morales.reduced.with_parameters(morales.reduced_sets["Fig 6A"])
>>> model.parameters["RH"]
0.25
"""

from __future__ import annotations

from importlib import import_module
from types import ModuleType
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from ecolib.catalog import assaneo, benefits, feedback, hernandez, morales, plant_bug
    from ecolib.model.model import Model

_ODE_STUDIES = ("feedback", "benefits", "hernandez", "morales", "assaneo")

__all__ = ["assaneo", "benefits", "feedback", "hernandez", "models", "morales", "plant_bug"]


def models() -> dict[str, Model]:
    """List every ordinary differential equation model in the catalog.

    Returns
    -------
    dict
        The models at their default values, under names of the form ``"module.model"``.

    Examples
    --------
    >>> from ecolib import catalog
    >>> catalog.models()["hernandez.ratio"].states
    ('N1', 'N2')
    """
    from ecolib.model.model import Model

    return {
        f"{study}.{name}": value
        for study in _ODE_STUDIES
        for name, value in vars(import_module(f"{__name__}.{study}")).items()
        if isinstance(value, Model) and not name.startswith("_")
    }


def __getattr__(name: str) -> ModuleType:
    # A study loads on first use, because building its models needs SymPy.
    if name not in __all__:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return import_module(f"{__name__}.{name}")


def __dir__() -> list[str]:
    return list(__all__)
