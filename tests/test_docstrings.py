"""Every public function and class documents its parameters, and has examples that run."""

import dataclasses
import doctest
import inspect
import re
import typing
from functools import cached_property

import pytest

import rsbench_agents
import rsbench_agents.sb3
import rsbench_gym
from scripts.site_hooks import reference
from tests.rsbench_gym.importing.fake_yahoo import chart, yahoo  # noqa: F401
from tests.rsbench_gym.importing.samples import walk, weekdays

# Only functions make these, so their constructors' arguments are no user's concern.
NEVER_CONSTRUCTED = {"Run"}


def is_ours(thing):
    return thing.__module__.split(".")[0] in ("rsbench_gym", "rsbench_agents")


def is_record(kind):
    return dataclasses.is_dataclass(kind) or hasattr(kind, "_fields")


def is_protocol(kind):
    return typing.Protocol in kind.__bases__


def members(kind):
    """The public methods and properties that our code gives a class, but for SB3's own."""
    bases = [base for base in kind.__mro__ if is_ours(base)]
    fields = {name for base in bases for name in inspect.get_annotations(base)}
    libraries = {
        name
        for base in kind.__mro__
        if base.__module__.startswith("stable_baselines3")
        for name in vars(base)
    }
    names = {name for base in bases for name in vars(base)} - fields - libraries
    found = {
        name: getattr(kind, name)
        for name in sorted(names)
        if not name.startswith("_") or name == "__call__"
    }
    return {
        name: member
        for name, member in found.items()
        if inspect.isroutine(member) or isinstance(member, property | cached_property)
    }


def result_types(thing):
    """The annotations of what a function returns, or of what a class holds and returns."""
    if inspect.isclass(thing):
        fields = inspect.get_annotations(thing)
        held = [hint for name, hint in fields.items() if not name.startswith("_")]
        return held + [hint for member in members(thing).values() for hint in result_types(member)]
    function = getattr(thing, "fget", None) or getattr(thing, "func", thing)
    return [inspect.get_annotations(function).get("return")]


def classes_in(hint):
    parts = hint if isinstance(hint, list) else typing.get_args(hint)
    if not parts and inspect.isclass(hint):
        yield hint
    for part in parts:
        yield from classes_in(part)


def public_things():
    """The exported names, and the records and protocols that their results lead to."""
    modules = (rsbench_gym, rsbench_agents, rsbench_agents.sb3)
    things = [getattr(module, name) for module in modules for name in module.__all__]
    things += [rsbench_gym.ParallelGame, rsbench_gym.JaxEnv]
    for thing in things:  # which grows
        for kind in classes_in(result_types(thing)):
            if kind not in things and is_ours(kind) and (is_record(kind) or is_protocol(kind)):
                things.append(kind)
    return things


PUBLIC = {thing.__name__: thing for thing in public_things()}
MEMBERS = {
    f"{name}.{key}": member
    for name, thing in PUBLIC.items()
    if inspect.isclass(thing)
    for key, member in members(thing).items()
}
EVERYTHING = PUBLIC | MEMBERS


def docstring(name):
    """A method may inherit its docstring, but a class needs its own."""
    if name in PUBLIC:
        return inspect.cleandoc(PUBLIC[name].__doc__ or "")
    return inspect.getdoc(MEMBERS[name]) or ""


def section(name, heading):
    _, *parts = re.split(r"^(\w[\w ]*)\n-{3,}\n", docstring(name), flags=re.MULTILINE)
    return dict(zip(parts[::2], parts[1::2], strict=True)).get(heading, "")


def entries(name, heading):
    """The names that a section describes, from lines such as `start, end : date`."""
    lines = re.findall(r"^\S[^:\n]*", section(name, heading), flags=re.MULTILINE)
    return {entry.strip(" *") for line in lines for entry in line.split(",")}


def parameters(name):
    thing = EVERYTHING[name]
    if inspect.isclass(thing):
        inherits_constructor = not is_record(thing) and "__init__" not in vars(thing)
        if name in NEVER_CONSTRUCTED or is_protocol(thing) or inherits_constructor:
            return set()
    elif not callable(thing):  # a property
        return set()
    names = inspect.signature(thing).parameters
    return {each for each in names if each != "self" and not each.startswith("_")}


def test_the_search_finds_results_and_methods():
    assert len(PUBLIC) == len(public_things())  # no two share a name
    results = {"Backtest", "Calibration", "Estimates", "Funds", "GameStep", "Interval", "Learner"}
    assert results <= PUBLIC.keys()
    assert parameters("CustomMarket.factor_moments") == {"start", "horizon"}  # inherited
    assert "correlations" in parameters("Market.from_volatilities")
    assert parameters("Interval") == {"value", "low", "high"}


def test_the_api_reference_has_them_all():
    assert set(re.findall(r"::: \S+\.(\w+)", reference())) == PUBLIC.keys()


@pytest.mark.parametrize("name", PUBLIC)
def test_a_function_or_class_has_examples(name):
    assert ">>> " in section(name, "Examples")


@pytest.mark.parametrize("name", [name for name in EVERYTHING if parameters(name)])
def test_each_parameter_is_documented(name):
    documented = entries(name, "Parameters")
    assert documented - parameters(name) == set(), "documented, but not in the signature"
    if is_record(EVERYTHING[name]):
        documented |= entries(name, "Attributes")
    assert parameters(name) - documented == set(), "in the signature, but not documented"


@pytest.mark.parametrize("name", [name for name in EVERYTHING if ">>> " in docstring(name)])
def test_the_examples_run(name, tmp_path, monkeypatch, request):
    monkeypatch.chdir(tmp_path)
    if "fetch_prices(" in docstring(name):
        prices = walk(weekdays("2021-01-29", start="2019-12-02"), ["XLE", "SPY"])
        charts = {ticker: chart(closes) for ticker, closes in prices.items()}
        request.getfixturevalue("yahoo").charts = charts
    scope = {"__name__": "__main__"}  # as at a prompt, with nothing imported
    examples = doctest.DocTestParser().get_doctest(docstring(name), scope, name, None, None)
    report = []
    failed, _ = doctest.DocTestRunner(verbose=False).run(examples, out=report.append)
    assert not failed, "".join(report)
