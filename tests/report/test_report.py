"""The report, as a page in a real browser and as a workbook."""

import hashlib
import html
import json
import math
import re
import subprocess
from datetime import date

import fastexcel
import numpy as np
import pytest
from browser import FLAGS, installed
from plans import SMALL
from two_years import CENSUS, a_year_on
from two_years import plan as plan_with_ids

import popfund
from popfund._display.listing import Column, Listing
from popfund._display.styles import AMOUNT, CENTS, signed
from popfund._plan.plan import contents
from popfund._report.amounts import amount, rounded
from popfund._report.assumptions import in_words
from popfund._report.risk import about_frontier, in_brief, who_bears_it
from popfund._report.sample_rates import sample_rates

NAME = "=A1 <b>x</b> [red] $5 $6"
PROBE = """<iframe src="report.html" width="375" height="800" onload="
  const page = this.contentDocument, all = selector => [...page.querySelectorAll(selector)];
  document.title = JSON.stringify({
    name: page.querySelector('h1').innerText,
    overflow: page.documentElement.scrollWidth - page.documentElement.clientWidth,
    charts: all('figure svg').map(chart => chart.getBoundingClientRect().width).filter(Boolean),
    repeated: all('[id]').length - new Set(all('[id]').map(element => element.id)).size})
"></iframe>"""


@pytest.fixture(scope="module")
def plan():
    return popfund.Plan(SMALL, {"name": NAME, "policy": {"volatility": 0.1, "averaging_years": 5}})


@pytest.fixture(scope="module")
def page(plan, tmp_path_factory):
    return popfund.report(plan, tmp_path_factory.mktemp("report") / "report.html")


def test_the_page_leads_with_the_answer_and_stands_alone(page, plan):
    text = page.read_text()
    due = popfund.value(plan, method="entry_age").method["contribution"]["total_rate"]
    assert text.index(f"<strong>{due:.2%}</strong>") < text.index("<svg")
    assert hashlib.sha256((SMALL.parent / "actives.csv").read_bytes()).hexdigest() in text
    assert "1994 Group Annuity" in text
    assert text.count("<svg") == text.count("Show the numbers") == 14 + 3  # three again in today's money
    assert not re.search(r'<script|(?:src|href)="(?!#|data:)|\bnan\b', text)


def test_the_page_in_a_browser_at_phone_width(page):
    browser = installed("chromium", "chromium-browser")
    (probe := page.with_name("probe.html")).write_text(PROBE)
    flags = [*FLAGS, "--allow-file-access-from-files", f"--user-data-dir={page.parent / 'profile'}"]
    shown = subprocess.run(
        [browser, *flags, "--dump-dom", probe.as_uri()],
        capture_output=True,
        text=True,
        timeout=120,
        check=True,
    )
    found = json.loads(
        re.search("<title>(.*?)</title>", shown.stdout)[1].replace("&lt;", "<").replace("&gt;", ">")
    )
    assert (found["name"], found["overflow"], found["repeated"]) == (NAME, 0, 0)
    assert len(found["charts"]) == 14
    assert all(300 < width < 375 for width in found["charts"])


def test_the_workbook_holds_real_numbers(plan, tmp_path):
    book = fastexcel.read_excel(popfund.report(plan, tmp_path / "report.xlsx"))
    assert book.load_sheet("Summary", header_row=None).to_polars()[0, 0] == NAME
    fund = book.load_sheet("The fund", header_row=1).to_polars()["Fund"]
    assert fund.to_list() == pytest.approx(popfund.project(plan).fund, rel=1e-14)


def test_calendar_years_and_todays_money(tmp_path):
    plan = popfund.Plan(SMALL, {"valuation_date": date(2024, 6, 30), "economy.inflation": 0.025})
    book = fastexcel.read_excel(popfund.report(plan, tmp_path / "report.xlsx", years=10))
    fund = book.load_sheet("The fund", header_row=1).to_polars()
    assert fund["Year, from 30 June"].to_list() == list(range(2024, 2035))
    rows = book.load_sheet("In today s money", header_row=None, dtypes="string").to_polars().rows()
    titles = [row[0] for row in rows]
    start = titles.index("The fund (assets, in today's money)") + 2
    real = [float(row[1]) for row in rows[start : start + 11]]
    assert real == pytest.approx(fund["Fund"].to_numpy() / 1.025 ** np.arange(11))
    start = titles.index("Benefits and contributions (paid in the year, in today's money)") + 1
    first_year = float(rows[start + 1][rows[start].index("Contributions")])
    assert first_year == pytest.approx(popfund.project(plan).contributions_paid[0] / 1.025**0.5)


def test_the_page_rounds_results_and_not_inputs(page, plan):
    liability = popfund.value(plan, method="entry_age").method["liability"]
    results, _ = page.read_text().split("<h2>Assumptions")
    assert f">{round(liability, 4 - len(str(int(liability)))):,.0f}<" in results
    assert f"{liability:,.0f}" not in results
    columns = [
        Column("Liability", [20_836_544_993.2, 1_234.56, 12.34], [AMOUNT, CENTS, CENTS]),
        Column("Change", [-150_412_345.0, 31_752.0, -301.0], signed(AMOUNT)),
        Column("Actives", [67_565, 38_042, None], AMOUNT),
    ]
    assert rounded(Listing("", columns)).cells() == [
        ["20,840,000,000", "-150,400,000", "67,565"],
        ["1,235", "+30,000", "38,042"],
        ["12.34", "0", ""],
    ]
    words = [amount(value) for value in (999_960, -20_836_544_993, 45_678, 1.5, 0)]
    assert words == ["1.00 million", "-20.8 billion", "45,700", "1.50", "0"]


def test_sample_rates_are_shown_again_only_where_a_group_differs():
    groups = {
        "richer": {"share": 0.3, "benefit": {"accrual": 0.02}},
        "restless": {"share": 0.3, "decrements": {"withdrawal": {"multiplier": 2}}},
    }
    _, usual, differing = sample_rates(popfund.check(popfund.Plan(SMALL, {"groups": groups})))
    assert differing.title == "Sample rates that differ for restless"
    assert [column.header for column in differing.columns] == ["Age", "Withdrawal"]
    withdrawal = next(column for column in usual.columns if column.header == "Withdrawal")
    assert differing.columns[1].values[0] == pytest.approx(2 * withdrawal.values[0])


@pytest.mark.parametrize(
    ("efficient", "said"),
    [
        ([1, 0, 0, 0], ""),
        ([0, 1, 0, 0], " All of them lie at the edge of the search, at 30 years of amortization"),
        ([1, 0, 1, 0], " Of these 2, 1 lies at the edge of the search, at 10 years of averaging"),
    ],
)
def test_the_frontier_says_when_it_reaches_the_edge_of_its_search(efficient, said):
    periods = {"averaging": np.array([1, 1, 10, 10]), "amortization": np.array([5, 30, 5, 30])}
    text = about_frontier(periods | {"efficient": np.array(efficient, bool)})
    assert text.partition("years of amortization.")[2].partition(", so ")[0] == said


def test_sensitivities_are_of_the_plans_own_method(page, plan):
    assumed = math.expm1(0.055)
    before, after = (
        popfund.value(plan.with_changes({"economy.discount_rate": rate})).method
        for rate in (assumed, assumed + 0.01)
    )
    fall = before["contribution"]["total_rate"] - after["contribution"]["total_rate"]
    text = html.unescape(page.read_text())
    section = text[text.index("<h2>Sensitivities") : text.index("<h2>Funding risk")]
    assert (
        f"this year's contribution most: with the discount rate one point higher, it falls by {fall:.2%}"
        in text
    )
    assert f">{float(format(after['liability'] - before['liability'], '.4g')):,.0f}<" in section
    assert ("on the entry age method" in section, "unit credit" in section.lower()) == (True, False)


def test_who_bears_the_risk(plan):
    shared = plan.with_changes({"benefit.member_contribution": 0.05, "sharing.members.share": 0.4})
    simulation = popfund.simulate(shared, years=25, paths=500)
    (listing,) = who_bears_it(simulation)
    bad = {row[0]: row[-1] for row in listing.cells()}
    assert bad == {
        "The employer": f"{simulation.employer_rate['p95'][20]:.2%}",
        "Members": f"{simulation.member_rate['p95'][20]:.2%}",
        "The fund": f"{simulation.funded_ratio['p5'][20]:.1%}",
    }
    assert f"the same that members pay over {bad['Members']} of payroll" in in_brief(simulation)


def test_risks_and_the_rules_that_share_them_are_in_words(plan):
    ratchet = {"moves": "member_rate", "step": 0.005, "fails_below": 0.8, "every": 3, "most": 0.02}
    changes = {
        "economy.inflation": 0.02,
        "benefit.increases": {"inflation_share": 1, "cap": 0.025},
        "risk.longevity.volatility": 0.02,
        "sharing.ratchets": [ratchet],
        "sharing.increases.shares": [{"at": 0.7, "share": 0}, {"at": 1, "share": 1}],
    }
    text = str([listing.cells() for listing in in_words(contents(plan, changes))])
    for words in (
        "inflation, and at most 2.5%",
        "death rates drift, with a volatility of 2% a year",
        "follows the funded ratio: 0% at 70%, 100% at 100%",
        "every 3 years, if the funded ratio is under 80%, the members' rate rises by 0.5% of pay",
    ):
        assert words in text


def test_sections_that_do_not_apply_are_left_out(tmp_path):
    text = popfund.report(SMALL, tmp_path / "report.html").read_text()
    assert "Cost methods" in text
    assert not re.search("Funding risk|Stress test|Gain and loss|Other measures|married", text)


def test_the_assumptions_are_in_words(page):
    words, audit = re.sub(r"<svg.*?</svg>", "", page.read_text(), flags=re.S).split("<h2>Audit trail")
    assert "1.75% of final pay" in words
    assert ("benefit.accrual" in words, "benefit.accrual" in audit) == (False, True)
    assert "Taken as" in audit
    assert re.search(r"accurate to</td><td[^>]*>about 0\.0", audit)
    assert not re.search(r">\+0(\.0+)?%?<|\de-0\d", words)


def test_stress_measures_and_gain_and_loss(tmp_path):
    more = {"experience.decrements.pensioner_mortality.multiplier": 0.7, "measures.ias19.discount_rate": 0.04}
    last, this = plan_with_ids(CENSUS, 2024), plan_with_ids(list(map(a_year_on, CENSUS)), 2025, **more)
    text = popfund.report(this, tmp_path / "report.html", years=20, since=last).read_text()
    for shown in (
        "Why the liability moved",
        "Defined benefit obligation",
        "times 0.7",
        "How each cost method absorbs it",
    ):
        assert shown in text
    assert "Funded ratio</td>" not in text


def test_results_in_a_notebook(plan):
    retiree, history = popfund.example("retiree"), popfund.example("assets")
    results = [
        verb(plan)
        for verb in (popfund.value, popfund.project, popfund.compare, popfund.simulate, popfund.sensitivity)
    ]
    results += [
        popfund.sweep(plan, vary={"entrants.surplus": [0, 1]}),
        popfund.options(retiree),
        popfund.tables(835),
        popfund.trace(plan, 2),
        popfund.measures(plan.with_changes({"measures.gasb67.bond_rate": 0.035})),
    ]
    results += [
        popfund.smooth(history, rate=0.07, years=5),
        popfund.policy(rate=0.05, volatility=0.1, averaging=3, amortization=5),
    ]
    for result in results:
        assert type(result) is getattr(popfund, type(result).__name__)
        assert "<table>" in result._repr_html_()
        assert len(result.to_frame())
        assert result.plot()._repr_png_().startswith(b"\x89PNG")
        assert "nan" not in repr(result).split()
        json.dumps(result.to_dict(), allow_nan=False)
