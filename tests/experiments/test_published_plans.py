"""Textbook models against their published values. Real systems, and printed accounts."""

import accounting
import pytest
from systems import published_results, real, standard_models, winklevoss

import popfund


def test_standard_service_table():
    """Quoted in the Society of Actuaries' ALTAM sample solutions 40 and 48."""
    quoted = {"l55": 104687.7, "l56": 102307.9, "l61": 58699.9, "l63": 47579.3, "l64": 42805.0}
    quoted |= {"r60exact": 27925.6, "r60": 6187.6, "r63": 4515.2, "i60": 61.9}
    assert standard_models.service_table() == pytest.approx(quoted, abs=0.0501)


def test_standard_ultimate_annuities():
    """The Standard Ultimate Life Table at 5%."""
    assert standard_models.annuities_due([20, 45, 65, 80]) == pytest.approx(
        [19.9664, 17.8162, 13.5498, 8.5484], abs=5e-5
    )


def test_winklevoss(shared):
    """Table 5-2 at age 50, to the tolerance of its transcription."""
    assert winklevoss.figure(shared / "plans/winklevoss", "5-2", 30, 50) == pytest.approx(4.55, abs=0.15)


@pytest.mark.parametrize("name", sorted(file.stem for file in real.PLANS.glob("*.toml")))
def test_real_systems_are_read_whole_and_without_a_warning(shared, name):
    found, published = (
        popfund.check(real.plan(shared / "plans" / name)),
        published_results(shared / "plans" / name),
    )
    assert found.warnings == []
    counts = ("active_count", "regular_active_count", "special_risk_active_count")
    actives = sum(published.get(name, 0) for name in counts)
    assert found.membership["actives"]["count"] == pytest.approx(actives, abs=1)


@pytest.mark.slow
def test_floridas_drop_liability(shared):
    participants = {"members.actives": None, "members.file": None, "members.statuses": None}
    found = popfund.value(real.plan(shared / "plans/florida-2022", participants), estimate_error=False)
    assert found.accrued_liability == pytest.approx(18_213_388_000, rel=0.05)


def test_texas_on_its_actuarys_timing(shared):
    found = popfund.value(
        real.plan(shared / "plans/texas-teachers-2024", {"entrants": None}), estimate_error=False
    )
    assert sum(found.pv_benefits_by_status["actives"].values()) == pytest.approx(187_884_499_767, rel=0.02)
    assert found.pv_base_members == pytest.approx(517_122_182_135, rel=0.03)


def test_the_crossover_tables(shared):
    for name, ours, printed in accounting.crossovers(shared / "published/accounting"):
        assert ours == pytest.approx(printed, rel=1e-8, abs=5e-7), name


def test_printed_roll_forwards_and_the_examples_of_ias_19():
    for name, ours, printed in accounting.roll_forwards():
        assert ours == pytest.approx(printed, abs=1 if printed > 1e6 else 0.15), name
    for name, ours, printed in accounting.ias19():
        assert ours == pytest.approx(printed, abs=1), name
