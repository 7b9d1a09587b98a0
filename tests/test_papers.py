"""The papers page: its rule for agreement, and that it follows from the stored results."""

import re
import shutil

import pytest

from benchmarks.papers import lab as storage
from benchmarks.papers.lab import DOCS, RESULTS, Lab, NotStoredError
from benchmarks.papers.page import find_experiments, page
from benchmarks.papers.verdicts import agrees, standard_errors
from viterbium.lab.sweeps.sweep import Stop
from viterbium.lab.sweeps.trial import Trial
from viterbium.sim_model import Code, Description


def test_the_page_is_what_the_stored_results_give():
    text = page()
    assert "No results are stored" not in text
    assert (DOCS / "papers.md").read_text() == text, "run `python -m benchmarks.papers --page`"


@pytest.mark.parametrize("name", sorted({path.name.split(".")[0] for path in RESULTS.iterdir()}))
def test_every_stored_result_is_used(name, tmp_path, monkeypatch):
    def entries():  # a point or a figure takes one line
        return {path.name: path.read_text().count("\n") for path in tmp_path.iterdir()}

    for path in RESULTS.glob(f"{name}.*"):
        shutil.copy(path, tmp_path)
    monkeypatch.setattr(storage, "RESULTS", tmp_path)
    stored, lab = entries(), Lab(name, runs=False)
    find_experiments()[name].report(lab)
    lab.tidy()
    assert entries() == stored


def test_every_cited_paper_is_in_the_bibliography():
    text = " ".join(" ".join(path.read_text() for path in DOCS.glob("*.md")).split())
    cited = set(re.findall(r"\[([^][]+)\]\(bibliography.md#papers\)", text))
    listed = re.findall(r"(?m)^\| (.+?) \|", (DOCS / "bibliography.md").read_text())
    assert cited and not cited - set(listed)


def test_agreement_is_counted_by_events():
    assert standard_errors(1.21e-4, 121, 1e-4) == pytest.approx(2.1)
    assert standard_errors(1.2e-4, 120, 0.8e-4, 80) == pytest.approx(40 / 200**0.5)
    assert agrees(1.44e-4, 302, 1.86e-4, 75)
    assert not agrees(1.44e-4, 3020, 1.86e-4, 750)


def test_a_lab_runs_only_when_it_may_and_only_what_is_missing(tmp_path, monkeypatch):
    monkeypatch.setattr(storage, "RESULTS", tmp_path)
    trials = [Trial(Description(Code.parse("7,5"), frame=100), 2)]
    running, reading = Lab("x", runs=True, workers=1), Lab("x", runs=False)
    with pytest.raises(NotStoredError):
        reading.sweep(trials, Stop())
    assert running.sweep(trials, Stop()) == reading.sweep(trials, Stop())
    with pytest.raises(NotStoredError):
        reading.sweep(trials, Stop(events=10_000))
    assert running.measure("pair", lambda: (1, 2)) == running.measure("pair", pytest.fail) == [1, 2]
    running.forget()
    with pytest.raises(NotStoredError):
        reading.measure("pair", pytest.fail)


def test_the_fano_decoders_stored_results_meet_their_targets():
    section = "\n".join(find_experiments()["fano"].report(Lab("fano", runs=False)))
    assert section.count("| meets |") == 4 and "misses" not in section
