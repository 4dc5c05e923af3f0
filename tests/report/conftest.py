"""Simulated fits and sweeps, and a reader of the page that they make."""

import warnings
from dataclasses import replace
from html.parser import HTMLParser

import pytest

from specrec.errors import SpecrecWarning
from specrec.estimators.methods import Method
from specrec.report import report_html
from specrec.simulation import simulate_responses, stand_in_test, stand_in_training
from specrec.workflows.fit import fit
from specrec.workflows.sweep.workflow import sweep_lights

VOID = {"meta", "img", "br", "input"}


class Element:
    def __init__(self, tag, attributes=()):
        self.tag, self.attributes, self.children = tag, dict(attributes), []

    def walk(self):
        yield self
        for child in self.children:
            if isinstance(child, Element):
                yield from child.walk()

    def all(self, selector):
        """The elements with a tag, a ".class" or an "#id"."""
        name = {".": "class", "#": "id"}.get(selector[0])
        if name is None:
            return [one for one in self.walk() if one.tag == selector]
        return [one for one in self.walk() if selector[1:] in one.attributes.get(name, "").split()]

    def one(self, selector):
        (found,) = self.all(selector)
        return found

    @property
    def text(self):
        parts = (one.text if isinstance(one, Element) else one for one in self.children)
        return "" if self.tag in ("style", "script") else " ".join(" ".join(parts).split())

    @property
    def rows(self):
        return [[cell.text for cell in row.children if isinstance(cell, Element)] for row in self.all("tr")]


class StrictParser(HTMLParser):
    def __init__(self):
        super().__init__()
        self.open = [Element("document")]

    def handle_starttag(self, tag, attributes):
        element = Element(tag, attributes)
        self.open[-1].children.append(element)
        if tag not in VOID:
            self.open.append(element)

    def handle_endtag(self, tag):
        assert self.open.pop().tag == tag

    def handle_data(self, data):
        self.open[-1].children.append(data)


@pytest.fixture(scope="session")
def page():
    """The report on some results, as a tree. Making it must raise no warning, and its tags must nest."""

    def read(*results, **options):
        parser = StrictParser()
        with warnings.catch_warnings():
            warnings.simplefilter("error", UserWarning)
            warnings.simplefilter("error", RuntimeWarning)
            parser.feed(report_html(*results, **options))
        (document,) = parser.open
        return document

    return read


@pytest.fixture(scope="session")
def simulate():
    """A fit or a sweep on simulated responses. `rename` gives the lights other names. They bear no mark, as a
    camera's would not."""

    def run(workflow=fit, reference=None, test=None, lights=("A", "D65"), rename=None, camera=None, **options):
        def responses(spectra, seed):
            found = simulate_responses(spectra, lights, camera, noise=0.0005, seed=seed)
            pairs = (channel.split(":") for channel in found.channels)
            return replace(found, notes=(), channels=tuple(f"{(rename or {}).get(a, a)}:{b}" for a, b in pairs))

        reference = reference or stand_in_training().take(range(60))
        options = ({"method": "pinv"} if workflow is fit else {"methods": ["pinv"]}) | options
        if test:
            options |= {"test": responses(test, 1), "test_reference": test}
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", SpecrecWarning)
            return workflow(responses(reference, 0), reference, jobs=1, **options)

    return run


@pytest.fixture(scope="session")
def new_colours():
    """The inner patches B2 to I5 of the stand-in test chart."""
    chart = stand_in_test()
    return chart.take([chart.ids.index(f"{letter}{row}") for row in range(2, 6) for letter in "BCDEFGHI"])


@pytest.fixture(scope="session")
def calibration(simulate, new_colours):
    return simulate(test=new_colours)


@pytest.fixture(scope="session")
def sweep(simulate, new_colours):
    methods = ["pinv", "wiener", Method("gcbbpso", particles=10, iterations=20)]
    return simulate(sweep_lights, test=new_colours, lights=("A", "D65", "FL11"), methods=methods)
