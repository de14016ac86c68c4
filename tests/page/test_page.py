"""The live page: its controls, its guards, and one session in a real browser."""

import http.client
import json
import math
import shutil
import signal
import socket
import subprocess
import sys
import time
from datetime import date
from urllib.parse import urlsplit

import numpy as np
import pytest
from browser import LivePage, chromium
from plans import SMALL

import popfund
from popfund._page import explore, scenarios
from popfund._page.offered import controls_for
from popfund._page.server import serving
from popfund._page.what_if import WhatIf
from popfund._plan.plan import contents

NAME = "<img src=x onerror=alert(1)> $5 & $6"
GIVEN = {
    "name": NAME,
    "valuation_date": date(2025, 1, 1),
    "economy.inflation": 0.02,
    "policy.method": "entry_age",
    "policy.volatility": 0.1,
}


@pytest.fixture(scope="module")
def plan(tmp_path_factory):
    folder = shutil.copytree(SMALL.parent, tmp_path_factory.mktemp("page") / "plan")
    return folder / SMALL.name


@pytest.fixture(scope="module")
def what_if(plan):
    return WhatIf(popfund.Plan(plan, GIVEN), GIVEN)


@pytest.fixture(scope="module")
def address(what_if):
    with serving(what_if, 0) as address:
        yield address


def ask(address, path, question=None, **headers):
    connection = http.client.HTTPConnection(urlsplit(address).netloc, timeout=120)
    headers = {"Content-Type": "application/json"} | {k.replace("_", "-"): v for k, v in headers.items()}
    body = None if question is None else json.dumps(question)
    connection.request("GET" if body is None else "POST", path, body, headers)
    response = connection.getresponse()
    return response.status, response.read().decode()


def changed_by(plan, **settings):
    stated = contents(plan)
    controls = controls_for(stated)
    return stated.changed(controls.changes(controls.settings(settings)))


def headline_of(cli, plan, *changes):
    flags = [flag for change in changes for flag in ("--set", change)]
    method = json.loads(cli("value", plan, "--method", "entry_age", *flags, "--json").out)["method"]
    figures = {name: method[name] for name in ("liability", "funded_ratio")}
    return pytest.approx(figures | {"contribution": method["contribution"]["total_rate"]}, rel=1e-9)


def test_a_session_in_a_browser(address, what_if, plan, cli, tmp_path, monkeypatch):
    from selenium.webdriver import ActionChains, Keys

    before = plan.read_bytes()
    policy = "policy.method=entry_age"
    with chromium(tmp_path) as driver:
        page = LivePage(driver, address)
        assert page["h1"].text == NAME
        assert page.figures() == headline_of(cli, plan, policy)

        # By keyboard, from the number to its slider.
        page.type("interest", 5)
        page.settle()
        solves = []
        with_changes = popfund.Plan.with_changes
        with monkeypatch.context() as patch:
            patch.setattr(popfund.Plan, "with_changes", lambda p, c: solves.append(c) or with_changes(p, c))
            ActionChains(driver).send_keys(Keys.TAB, Keys.RIGHT * 20).perform()
            page.settle()
        assert page["#interest"].get_attribute("value") == "6"
        assert solves[-1] == {"economy.discount_rate": 0.06}
        assert len(solves) < 8  # the headline and the chart for the last, unless the machine stalled
        assert page.figures() == headline_of(cli, plan, policy, "economy.discount_rate=6%")

        # The figures stop being current in the same instant as the control moves.
        state = driver.execute_script("""
            const slider = document.querySelector("#hiring-slider");
            slider.value = 50;
            slider.dispatchEvent(new Event("input", {bubbles: true}));
            return ["#headline", "#panel"].map((id) => document.querySelector(id).dataset.state);""")
        assert state == ["waiting", "waiting"]
        scenario = GIVEN | {"economy.discount_rate": 0.06, "entrants.surplus": -0.5}
        page.open("cash_flows")
        funds = popfund.project(popfund.Plan(plan, scenario)).fund
        assert page.column("The fund", "Fund") == [f"{float(f'{fund:.4g}'):,.0f}" for fund in funds]
        assert page.column("The fund", "Year")[:2] == ["2025", "2026"]
        page["#tab-cash_flows"].send_keys(Keys.RIGHT)
        page.settle()
        aggregate = popfund.compare(popfund.Plan(plan, scenario)).methods["aggregate"]["contribution_rate"]
        assert f"{aggregate:.2%}" in page.column("Cost methods today", "Contribution, of payroll")
        page.open("outcomes")
        median = popfund.simulate(popfund.Plan(plan, scenario)).funded_ratio["p50"]
        assert page.column("The range of funded ratios", "Median") == [f"{ratio:.1%}" for ratio in median]

        # Every text that the headline shows is noted, since an estimate does not last.
        page.wait(lambda: what_if.slopes)
        driver.execute_script("""
            const headline = document.querySelector("#headline");
            const note = () => seen.push([headline.dataset.state, headline.innerText]);
            window.seen = [];
            new MutationObserver(note).observe(headline, {attributes: true});
            const send = window.fetch;  // the solve waits for the estimate, however busy the machine
            const hasEstimate = () => seen.some(([state]) => state === "estimate");
            const estimated = new Promise((go) => setInterval(() => hasEstimate() && go(), 10));
            window.fetch = async (to, request) => {
              if (to === "solve") await estimated;
              return send(to, request);
            };""")
        page["#pay-slider"].send_keys(Keys.RIGHT)
        page.settle()
        seen = dict(driver.execute_script("return seen"))
        assert list(seen) == ["waiting", "estimate", "solved"]
        assert ["\N{ALMOST EQUAL TO}" in text and "estimate" in text for text in seen.values()] == [
            False,
            True,
            False,
        ]

        page.type("crash", 30)
        page["#pin-name"].send_keys("=<b>Lean</b>", Keys.ENTER)
        page.settle()
        page["[data-file='scenarios.csv']"].send_keys(Keys.ENTER)
        page.wait((tmp_path / "scenarios.csv").exists)
        _, row = popfund.sweep(plan, scenarios=tmp_path / "scenarios.csv", at_years=[10]).rows
        shown = page.column("Side by side", "=<b>Lean</b>")
        assert shown[3:5] == [f"{row['contribution_rate_year_10']:.2%}", f"{row['funded_ratio_year_10']:.1%}"]
        assert not page.all("main b, img")

        page.type("interest", 1)
        page.settle()
        assert "open plan has no solution" in page["#reasons"].text
        assert page.figures() == {}
        page["[type=reset]"].send_keys(Keys.ENTER)
        page.settle()
        assert page.figures() == headline_of(cli, plan, policy)

        page.resize(375, 740)
        assert (
            driver.execute_script("const e = document.documentElement; return e.scrollWidth - e.clientWidth")
            == 0
        )
        assert [entry for entry in driver.get_log("browser") if "status of 422" not in entry["message"]] == []
    assert plan.read_bytes() == before


@pytest.mark.parametrize(
    "step", [{"interest": 5.7}, {"pay": 3.05, "inflation": 2.05}, {"longevity": 99, "accrual": 1.76}]
)
def test_an_estimate_is_right_to_first_order(address, what_if, step):
    def figures(path, settings):
        status, text = ask(
            address, path, {"settings": {"hiring": 99} | settings, "last_solved": {"hiring": 99}}
        )
        assert status == 200
        return np.array([figure["exact"] for figure in json.loads(text)["figures"].values()])

    start = figures("/solve", {})
    deadline = time.monotonic() + 180
    while what_if.slopes is None and time.monotonic() < deadline:
        time.sleep(0.1)
    assert figures("/estimate", step) - start == pytest.approx(figures("/solve", step) - start, rel=0.02)
    for other in ({"retirement_age": 64}, {"method": "aggregate"}):
        assert (
            json.loads(ask(address, "/estimate", {"settings": other, "last_solved": {"hiring": 99}})[1])[
                "figures"
            ]
            is None
        )


def test_a_saved_report_says_that_it_is_a_what_if(address, what_if, plan, monkeypatch):
    monkeypatch.setattr(what_if.helpers, "run", lambda work: work())  # here, where programs are loaded
    pinned = [{"name": "<i>Closed</i>", "settings": {"hiring": 0}}]
    status, text = ask(address, "/report.html", {"settings": {"interest": 6}, "pinned": pinned})
    valuation = popfund.value(popfund.Plan(plan, GIVEN | {"economy.discount_rate": 0.06}), method="entry_age")
    assert status == 200
    assert f"<strong>{valuation.method['contribution']['total_rate']:.2%}</strong>" in text
    assert "This is a what-if, and not the plan as it stands. Interest: 6% a year." in text
    assert ("&lt;i&gt;Closed" in text, "<i>" in text, "<img" in text) == (True, False, False)


def test_other_sites_and_other_names_are_refused(address):
    port = urlsplit(address).port
    question = {"settings": {}, "last_solved": {}}
    assert urlsplit(address).hostname == "127.0.0.1"
    assert ask(address, "/", Host=f"localhost:{port}")[0] == 200
    assert ask(address, "/estimate", question, Origin=address.rstrip("/"))[0] == 200
    for headers in (
        {"Host": f"example.test:{port}"},
        {"Host": f"example.test:{port}", "Origin": f"http://example.test:{port}"},
        {"Origin": "http://example.test"},
        {"Origin": f"http://127.0.0.1:{port + 1}"},
        {"Origin": "null"},
        {"Sec_Fetch_Site": "cross-site"},
        {"Sec_Fetch_Site": "same-site"},
    ):
        assert ask(address, "/", **headers)[0] == 403
        assert ask(address, "/estimate", question, **headers)[0] == 403
    assert ask(address, "/estimate", question, Content_Type="text/plain")[0] == 403


@pytest.mark.parametrize(
    ("settings", "reason"),
    [
        ({"members.actives": "other.csv"}, "'members.actives' is not a control of this page"),
        ({"economy.discount_rate": 0.05}, "is not a control"),
        ({"interest": "other.csv"}, "Interest: found 'other.csv'; allowed: a number from 0 to 10"),
        ({"interest": math.nan}, "Interest: found nan"),
        ({"interest": None}, "Interest: found nothing"),
        ({"interest": True}, "Interest: found True"),
        ({"amortization_years": 2.5}, "found 2.5; allowed: steps of a whole year"),
        ({"method": {"file": "other.csv"}}, "Cost method: found"),
        ([], "settings: found []"),
    ],
)
def test_only_the_offered_controls_are_taken(address, settings, reason):
    status, text = ask(address, "/solve", {"settings": settings})
    assert status == 422
    assert reason in json.loads(text)["reasons"][0]


def test_controls_reach_every_group():
    public = popfund.example("public")
    before = contents(public).terms
    after = changed_by(public, longevity=80, accrual=3.7, retirement_age=67).terms
    for group, terms in after.items():
        assert terms.benefit.accrual == pytest.approx(2 * before[group].benefit.accrual)
        assert terms.benefit.normal_retirement[0].age == before[group].benefit.normal_retirement[0].age + 2
        for name, rates in terms.decrements.named().items():
            usual = before[group].decrements.named()[name].multiplier
            assert rates.multiplier == pytest.approx(usual * (0.8 if "mortality" in name else 1))
    assert after[""].benefit.accrual_steps[0].accrual == pytest.approx(0.04)
    assert after["before_2012"].benefit.normal_retirement[1].age == 0  # thirty years at any age


def test_controls_reach_the_keys_of_crossed_groups():
    groups = {
        "old": {"dimension": "tier", "share": 0.5},
        "safety": {"dimension": "job", "share": 0.5},
        "old / safety": {"benefit": {"accrual": 0.03}},
    }
    terms = changed_by(popfund.Plan(SMALL, {"groups": groups}), accrual=3.5).terms
    assert terms["old / safety"].benefit.accrual == pytest.approx(0.06)


def test_a_later_retirement_outlives_the_table_of_withdrawals():
    example = popfund.example("final-salary")
    later = changed_by(example, retirement_age=67).document
    assert later["decrements"]["withdrawal"] == {"table": "withdrawal.csv", "outside": "nearest"}
    assert "outside" not in changed_by(example, retirement_age=63).document["decrements"]["withdrawal"]


def test_inflation_moves_pay_on_from_where_its_own_control_left_it():
    linked = popfund.Plan(
        SMALL,
        {
            "economy.inflation": 0.02,
            "benefit.increases.inflation_share": 0.5,
            "economy.pension_increases": None,
        },
    )
    economy = changed_by(linked, pay=4, inflation=3).settings.economy
    assert economy.salary_growth == pytest.approx(1.04 * 1.03 / 1.02 - 1)
    assert economy.pension_increases == pytest.approx(0.015)


def test_a_plan_is_offered_only_what_it_has():
    members = {"pensioners": str(SMALL.parent / "pensioners.csv")}
    retired = popfund.Plan(SMALL, {"members": members, "entrants": None, "fund": None})
    assert list(controls_for(contents(retired)).offered) == ["interest", "longevity", "increases"]
    assert "pay" not in controls_for(contents(popfund.example("stationary"))).offered


def test_a_crash_is_the_return_of_its_year_on_top_of_the_plans_own_stress(tmp_path):
    stress = {"experience.periods": [{"years": 3, "economy": {"salary_growth": 0.05}}]}
    what_if = WhatIf(popfund.Plan(SMALL, stress), stress)
    settings = what_if.controls.settings({"crash": 25, "crash_year": 4, "interest": 5.125, "hiring": 0})
    saved = tmp_path / "scenarios.csv"
    saved.write_bytes(scenarios.as_csv(what_if, scenarios.scenarios_from(what_if.controls, [], settings)))
    standing, scenario = popfund.sweep(SMALL, scenarios=saved).rows
    assert standing["experience.periods"] == stress["experience.periods"]
    crash = {"from_year": 3, "years": 1, "economy": {"discount_rate": -0.25}}
    assert scenario["experience.periods"] == [*stress["experience.periods"], crash]
    assert (scenario["economy.discount_rate"], scenario["entrants.surplus"]) == (0.05125, -1)


def test_the_command_prints_its_address_and_stops_cleanly():
    command = [sys.executable, "-m", "popfund", "explore", SMALL, "--no-browser"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True) as process:
        try:
            status, text = ask(process.stdout.readline().split()[-1], "/")
        finally:
            process.send_signal(signal.SIGINT)
        assert (process.wait(60), process.stderr.read()) == (0, "")
    assert (status, "Change the plan" in text) == (200, True)


def test_a_missing_extra_and_a_port_in_use_are_explained(cli, monkeypatch):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        port = taken.getsockname()[1]
        assert f"port {port} cannot be used" in cli("explore", SMALL, "--port", port).err
    monkeypatch.setattr(explore, "EXTRA", ("a_package_that_is_not_installed",))
    run = cli("explore", SMALL)
    assert (run.code, 'pip install ".[page]"' in run.err) == (2, True)


def test_the_slider_for_a_curve_raises_interest_when_it_is_raised():
    curve = [{"term": 1, "rate": 0.05}, {"term": 10, "rate": 0.05}]
    retired = {"members": {"pensioners": str(SMALL.parent / "pensioners.csv")}, "entrants": None}
    plan = popfund.Plan(
        SMALL, retired | {"economy.discount_curve": curve, "economy.extra_force_of_interest": 0.002}
    )
    controls = controls_for(contents(plan))
    moved = plan.with_changes(controls.changes(controls.settings({"interest": 1})))
    level = popfund.Plan(SMALL, retired | {"economy.force_of_interest": math.log(1.05) + 0.012})
    assert popfund.value(moved).accrued_liability == pytest.approx(popfund.value(level).accrued_liability)


def test_each_scenario_is_in_the_money_of_its_own_inflation():
    linked = {
        "economy.inflation": 0.02,
        "benefit.increases.inflation_share": 1,
        "economy.pension_increases": None,
    }
    what_if = WhatIf(popfund.Plan(SMALL, linked), linked)
    settings = what_if.controls.settings({"inflation": 3})
    real, nominal = (
        what_if.view("cash_flows", settings, todays_money=choice).part.charts[1] for choice in (True, False)
    )
    years = np.arange(51)
    np.testing.assert_allclose(real.series["Fund"], nominal.series["Fund"] / 1.03**years)
    np.testing.assert_allclose(real.baseline["Fund"], nominal.baseline["Fund"] / 1.02**years)


def test_without_inflation_todays_money_is_after_the_plans_own_pay_growth():
    what_if = WhatIf(popfund.Plan(SMALL, {"economy.salary_growth": 0.03}), {})
    settings = what_if.controls.settings({"pay": 4})
    real, nominal = (
        what_if.view("cash_flows", settings, todays_money=choice).part.charts[1] for choice in (True, False)
    )
    np.testing.assert_allclose(real.series["Fund"], nominal.series["Fund"] / 1.03 ** np.arange(51))


def test_a_tab_that_outlives_its_plan_shows_no_figure_of_the_next(tmp_path, monkeypatch):
    def served(changes, port):
        return serving(WhatIf(popfund.Plan(SMALL, changes), changes), port)

    monkeypatch.setattr(WhatIf, "differentiate", lambda _: None)
    with chromium(tmp_path) as driver:
        with served({}, 0) as address:
            page = LivePage(driver, address)
            page.type("interest", 6)
            page["#pin-name"].send_keys("Old\n")
            page.settle()
        port = urlsplit(address).port
        with served({}, port):  # the same plan again
            page.type("interest", 7)
            page.settle()
            assert "liability" in page.figures()
        with served({"benefit.accrual": 0.03}, port):
            page.type("interest", 8)
            page.settle()
            assert (page.figures(), page.all("#drawn svg")) == ({}, [])
            assert "Reload the page" in page["#reasons"].text
            page["[data-file='scenarios.csv']"].click()
            page.wait(lambda: "Not saved: The plan has changed" in page["#kept"].text)
            driver.refresh()
            page.settle()
            assert (page["#accrual"].get_attribute("value"), page.all("#pinned li")) == ("3", [])
            assert "liability" in page.figures()


def test_every_name_that_the_page_saves_comes_back_from_a_sweep(tmp_path):
    what_if = WhatIf(popfund.Plan(SMALL), {})
    names = ["Average", "All", "Total", "Mean", "Sum"]
    pinned = [{"name": name, "settings": {"interest": 6 + place}} for place, name in enumerate(names)]
    chosen = scenarios.scenarios_from(what_if.controls, pinned, what_if.controls.settings({}))
    (saved := tmp_path / "scenarios.csv").write_bytes(scenarios.as_csv(what_if, chosen))
    assert [row["scenario"] for row in popfund.sweep(SMALL, scenarios=saved).rows] == ["As it stands", *names]
