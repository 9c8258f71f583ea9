"""The random numbers that users' code draws, from generators of its own or from global ones."""

# ruff: noqa: NPY002

import pickle
import random
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np


def is_generator(candidate: object) -> bool:
    """Return whether something is a source of random numbers."""
    kinds = np.random.Generator, np.random.RandomState, random.Random
    return isinstance(candidate, (*kinds, *map(type, _torch_generators())))


def generator_like(model: Any, seeds: np.random.SeedSequence) -> Any:
    """Return a source of random numbers of the same kind, with the next of these seeds."""
    [child] = seeds.spawn(1)
    if isinstance(model, np.random.Generator):
        return np.random.default_rng(child)
    seed = int(child.generate_state(1)[0])
    if isinstance(model, np.random.RandomState):
        return np.random.RandomState(seed)
    if isinstance(model, random.Random):
        return random.Random(seed)
    return type(model)(model.device).manual_seed(seed)


def seed_globals(seed: int) -> None:
    """Seed the global generators of Python, NumPy and torch."""
    random.seed(seed)
    np.random.seed(seed)
    for generator in _torch_generators():
        generator.manual_seed(seed)


def global_state() -> bytes:
    """Return what changes whenever a global generator is drawn from."""
    torchs = [generator.get_state().numpy() for generator in _torch_generators()]
    return pickle.dumps([random.getstate(), np.random.get_state(), torchs])


@contextmanager
def globals_kept() -> Iterator[None]:
    """Put the global generators back as they were."""
    pythons, numpys = random.getstate(), np.random.get_state()
    torchs = [(generator, generator.get_state()) for generator in _torch_generators()]
    try:
        yield
    finally:
        random.setstate(pythons)
        np.random.set_state(numpys)
        for generator, state in torchs:
            generator.set_state(state)


def _torch_generators() -> list[Any]:
    """Return torch's global generator, if torch is in use."""
    torch = sys.modules.get("torch")
    return [torch.default_generator] if torch else []
