"""Counts that a state would give, measured in products of local bases."""

import math
from collections.abc import Iterable
from dataclasses import replace
from itertools import product
from typing import Any

import numpy as np

from sepmodel.errors import OptionError
from sepmodel.inputs.count_rows import MOST_SHOTS, CountRows, canonical, check_row_count
from sepmodel.inputs.effects import Effects
from sepmodel.inputs.local_settings import local_bases
from sepmodel.inputs.paulis import PROJECTORS
from sepmodel.inputs.state import State
from sepmodel.linalg.hermitian import Array
from sepmodel.support.options import number_between, whole_number


def simulated_rows(
    state: State, shots: float, settings: Iterable[Any] | None, seed: int
) -> CountRows:
    is_whole_float = isinstance(shots, float) and shots.is_integer()
    shots = whole_number("shots", int(shots) if is_whole_float else shots)
    number_between("shots", shots, 1, MOST_SHOTS / 1000)
    generator = np.random.default_rng(whole_number("seed", seed, least=0))
    tables, choices = zip(*map(_local_measurements, state.subsystems), strict=True)
    if settings is None:
        measured = [[label for label in bases if label != "I"] for bases in choices]
        check_row_count(math.prod(map(len, measured)) * len(state.matrix))
        chosen = list(product(*measured))
    else:
        settings = settings.to_labels() if hasattr(settings, "to_labels") else settings
        is_list = isinstance(settings, Iterable) and not isinstance(settings, str)
        chosen = [_labels(setting, choices) for setting in (settings if is_list else [settings])]
        if not chosen or len(set(chosen)) < len(chosen):
            raise OptionError("settings is empty or has repeats; list each once, or leave it out")
        check_row_count(len(chosen) * len(state.matrix))
    indices = [
        list(product(*(bases[label] for bases, label in zip(choices, labels, strict=True))))
        for labels in chosen
    ]
    setting = np.repeat(np.arange(len(chosen)), list(map(len, indices)))
    names = [(" " if max(map(len, labels)) > 1 else "").join(labels) for labels in chosen]
    effects = Effects.of(tables, np.concatenate(indices))
    # Sorted first, so that the order of the settings does not change what is drawn.
    rows = canonical(CountRows(effects, np.ones(len(setting), np.int64), setting, names))
    chances = np.maximum(rows.effects.probabilities(state.matrix), 0)
    starts = np.flatnonzero(np.diff(rows.setting)) + 1
    draws = [
        generator.multinomial(shots, setting / setting.sum())
        for setting in np.split(chances, starts)
    ]
    return replace(rows, counts=np.concatenate(draws), is_labelled=set(state.subsystems) == {2})


def _local_measurements(d: int) -> tuple[Array, dict[str, range]]:
    """A table of effects, and the entries that each basis has in it."""
    if d == 2:
        table, labels = PROJECTORS, list("XYZ")
    else:
        kets = np.concatenate(local_bases(d))
        table = np.concatenate([kets[:, :, None] * kets.conj()[:, None, :], np.eye(d)[None]])
        labels = [str(number) for number in range(len(kets) // d)]
    choices = {label: range(d * place, d * place + d) for place, label in enumerate(labels)}
    return table, choices | {"I": range(len(table) - 1, len(table))}


def _labels(setting: Any, choices: tuple[dict[str, range], ...]) -> tuple[str, ...]:
    setting = setting.to_label() if hasattr(setting, "to_label") else setting
    parts = setting.split() if isinstance(setting, str) and " " in setting else setting
    labels = tuple(str(part).upper() for part in parts) if isinstance(parts, Iterable) else ()
    if len(labels) != len(choices) or any(
        label not in bases for label, bases in zip(labels, choices, strict=True)
    ):
        offered = " then ".join("/".join(bases) for bases in choices)
        raise OptionError(f"{setting!r} is no setting for this state; choose {offered}")
    return labels
