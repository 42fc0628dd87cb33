"""The fit and the account of the answer, in headless Chromium."""

import numpy as np
import pytest

import asktell
from harness import wait_until
from page_harness import card, drawn, expect, open_study, wait_for_charts
from web_harness import MARKUP

pytestmark = pytest.mark.slow

TIMES = np.linspace(0, 4, 20)
NOISE = np.random.default_rng(1).normal(size=20)


def decay(params):
    return params["height"] * np.exp(-params["rate"] * TIMES)


def run(study, evaluate):
    while trial := study.ask():
        study.tell(trial, evaluate(trial.params))


@pytest.mark.parametrize("source", ["page", "server", "file"])
def test_a_calibration_shows_its_curves_errors_and_statements(site, client, name, page, tmp_path, source):
    exact = decay({"height": 3, "rate": 0.7})
    linear, logged = exact + 0.05 * NOISE, exact * np.exp(0.02 * NOISE[::-1])
    curves = [
        {"name": MARKUP, "x_name": "<i>t</i>", "x": TIMES, "y": linear, "sigma": 0.05, "left_out": 2},
        {"name": "logged", "x": TIMES, "y": logged, "sigma": 0.02, "log": True},
    ]
    parameters = {"height": asktell.Float(1, 5), "rate": asktell.Float(0.1, 2), "idle": asktell.Float(0, 1)}
    study = client.create_study(
        name, parameters=parameters, least_squares=True, curves=curves, budget=40, seed=1
    )

    def residuals(params):
        both = (decay(params) - linear) / 0.05, np.log(decay(params) / logged) / 0.02
        return asktell.Result(residuals=np.concatenate(both))

    run(study, residuals)
    fit, best = study.fit(), study.best()
    open_study(page, site, study, source, tmp_path)
    expect(card(page, "Fit")).to_contain_text("40 points · 2 rows left out")
    for n, (measured, scale) in enumerate([(linear, "linear"), (logged, "log")]):
        panel = card(page, "Fit").locator(".curves > div").nth(n)
        expected = [measured, decay(best.params), fit.residuals[20 * n : 20 * n + 20]]
        assert np.array(drawn(panel)) == pytest.approx(np.array(expected))
        assert drawn(panel, "chart => chart.layout.yaxis.type") == scale
    assert drawn(panel, "chart => chart.data[0].error_y.array") == pytest.approx(logged * np.expm1(0.02))
    expect(card(page, "Fit").get_by_role("heading", level=3).first).to_have_text(MARKUP)
    expect(card(page, "Fit").locator(".xtitle").first).to_have_text("<i>t</i>")

    design = card(page, "Best parameters")
    expect(design.get_by_role("row", name="height")).to_contain_text(f"± {fit.standard_errors[0]:.2g}")
    expect(design.get_by_role("row", name="idle")).to_contain_text("not determined")
    expect(card(page, "Uncertainty").get_by_role("listitem")).to_have_text(list(fit.statements))
    expect(card(page, "Uncertainty").locator(".shaded")).to_have_text([f"{fit.correlation[0, 1]:.2f}"])


def test_residuals_without_curves_are_shown_alone(site, client, name, page):
    study = client.create_study(name, bounds=[(0, 1)], least_squares=True, algorithm="random")
    page.goto(site.link(study=name))
    expect(card(page, "Fit")).to_contain_text("appears with the first feasible result")
    study.tell(study.ask(), asktell.Result(residuals=[1.0, -2.0, 0.5]))
    assert drawn(card(page, "Residuals")) == [[1.0, -2.0, 0.5]]


@pytest.mark.parametrize("source", ["page", "file"])
def test_the_account_says_what_matters_and_what_holds_the_optimum(site, client, name, page, tmp_path, source):
    parameters = {key: asktell.Float(0, 1) for key in ("span", MARKUP, "idle")}
    study = client.create_study(
        name, parameters=parameters, direction={"lift": "max"}, algorithm="sobol", budget=64, seed=1
    )
    study.enqueue([{"span": 1, MARKUP: 0.5, "idle": 0.5}])
    run(study, lambda params: 3 * params["span"] - 4 * (params[MARKUP] - 0.5) ** 2)
    account = study.explain()
    open_study(page, site, study, source, tmp_path)
    expect(card(page, "Advice").get_by_role("listitem")).to_have_text(list(account.advice))
    expect(card(page, "Advice").locator(".pill")).to_have_text(["span at most 1"])
    matters = card(page, "What matters")
    expect(matters.get_by_role("row", name="span")).to_contain_text(f"{account.importance['span']:.0%}")
    expect(matters.get_by_role("row", name="idle")).to_contain_text("no measurable effect")
    expect(matters).to_contain_text("on held-out trials")
    wait_for_charts(page)
    slices = card(page, "Predicted lift")
    expect(slices.locator(".panels h3")).to_have_text(["span", MARKUP, "idle"])
    x, mean = drawn(slices, "chart => [chart.data[2].x, chart.data[2].y]")
    assert mean == pytest.approx(3 * np.array(x), abs=0.05)
    expect(slices.locator(".contour").first).to_be_attached()
    assert page.locator("main img, main i").count() == 0

    progress = card(page, "Progress")  # when maximizing, the latest record is in the toolbar's corner
    toolbar, area = (progress.locator(part).bounding_box() for part in (".modebar", ".nsewdrag >> nth=0"))
    assert toolbar["y"] + toolbar["height"] <= area["y"] + 0.5


def test_a_parameter_that_never_moved_is_not_shown_as_determined(site, client, name, page):
    parameters = {"moved": asktell.Float(0, 1), "still": asktell.Float(0, 10)}
    study = client.create_study(name, parameters=parameters, algorithm="random", budget=20)
    study.enqueue([{"moved": moved, "still": 5} for moved in np.linspace(0, 1, 20)])
    run(study, lambda params: (params["moved"] - 0.4) ** 2)
    page.goto(site.link(study=name))
    expect(card(page, "What matters").get_by_role("row", name="still")).to_contain_text("cannot tell")
    panel = card(page, "Each parameter").locator(".panels > div", has_text="still")
    expect(panel).to_contain_text("never moved")
    assert drawn(panel, "chart => chart.layout.xaxis.range") == pytest.approx([-0.4, 10.4])

    suggested = study.explain().suggested
    page.get_by_role("button", name="suggested evaluation").click()
    expect(page.get_by_role("dialog")).to_contain_text(f"rises from 20 to {20 + len(suggested)}")
    page.get_by_role("dialog").get_by_role("button", name="Enqueue").click()
    wait_until(lambda: study.status().state == "running")
    assert [study.ask().params for _ in suggested] == list(suggested)


def test_a_limited_output_is_stated_once_also_with_both_bounds(site, client, name, page, tmp_path):
    study = client.create_study(
        name,
        bounds=[(0, 1)],
        algorithm="random",
        constraints=["cm", "gap"],
        limits={"cm": {"at_least": -0.5}},
        bands={"gap": {"at_least": 1, "at_most": 2}},
    )
    measured = {"cm.measured": -0.25, "gap.measured": 1.75}
    study.tell(study.ask(), asktell.Result(1, {"cm": -0.25, "gap": -0.25}, measured))
    open_study(page, site, study, "page", tmp_path)
    best = card(page, "Best parameters")
    expect(best.get_by_role("row", name="gap 1.75 at least 1, at most 2, holds")).to_be_visible()
    expect(best).not_to_contain_text("measured")
    expect(card(page, "Trials")).to_contain_text("gap (excess)")
    expect(card(page, "Trials")).not_to_contain_text("cm.measured")
