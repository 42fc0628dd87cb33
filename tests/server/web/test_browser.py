"""The page and the report in headless Chromium, against real studies."""

import functools
import http.server
import threading

import numpy as np
import pytest

import asktell
from harness import cli, run_steps, wait_until
from page_harness import card, drawn, expect, figure, wait_for_charts
from web_harness import MARKUP, Site, spheres, trade_off

pytestmark = pytest.mark.slow


def test_a_study_from_empty_to_finished(site, client, name, page):
    study = client.create_study(name, bounds=[(-1, 1), (0.5, 2)], algorithm="cma", budget=400, seed=1)
    client.create_study(f"{name}-other", bounds=[(0, 1)], algorithm="random")
    requests = []
    page.on("request", lambda request: requests.append(request.url))
    page.goto(site.url)
    page.get_by_role("link", name=name, exact=True).click()
    expect(card(page, "Progress")).to_contain_text(f"asktell work {name}")

    worker = study.as_worker("node-7")
    run_steps(worker, 30)
    for _ in range(2):
        worker.fail(worker.ask(), "mesh collapsed\nat cell 9")
    held = worker.ask()
    expect(figure(page, "Trials")).to_have_text("32 of 400")
    expect(card(page, "Workers").get_by_role("row", name="node-7")).to_contain_text(f"#{held.id} for")
    expect(card(page, "Failures").get_by_role("cell")).to_have_text(["mesh collapsed", "2"])

    worker.release(held)
    worker.work(spheres, vectorized=True, batch=4)
    expect(page.get_by_role("status")).to_contain_text("Finished: budget spent")
    expect(page.get_by_role("button", name="Pause")).to_be_hidden()
    expect(card(page, "Best parameters").get_by_role("row", name="lower bound")).to_contain_text("x1")
    wait_until(lambda: drawn(card(page, "Progress"))[-1][-1] == study.best().value)
    wait_until(lambda: len(drawn(card(page, "Progress"))[1]) == 398)
    expect(card(page, "Diagnostics of cma").get_by_role("img", name="Model's spread")).to_be_visible()
    page.get_by_label("Horizontal axis").select_option("By time")
    expect(card(page, "Progress").locator(".xtitle")).to_have_text("time (s)")
    assert all(url.startswith(site.url) for url in requests)

    study.delete()
    expect(page.get_by_role("heading", name="No such study")).to_be_visible()


def test_pause_resume_and_stop_by_keyboard(site, client, name, page):
    study = client.create_study(name, bounds=[(0, 1)], algorithm="random")
    page.goto(site.link(study=name))
    expect(page.get_by_role("status")).to_contain_text("Running")
    for keys, state in (
        (["Tab", "Tab", "Enter"], "paused"),
        (["Space"], "running"),
        (["Tab", "Enter", "Escape", "Shift+Tab", "Enter"], "paused"),
        (["Tab", "Enter", "Tab", "Enter"], "stopped"),
        (["Enter"], "running"),
    ):
        for key in keys:
            page.keyboard.press(key)
        expect(page.get_by_role("status")).to_contain_text(state.capitalize())
        assert study.status().state == state


def test_the_token_and_an_outage(tmp_path, page):
    with Site(tmp_path, env={"ASKTELL_TOKEN": "a+b/c="}) as site:
        requests = []
        page.on("request", lambda request: requests.append(request.url))
        page.goto(site.url)
        page.get_by_label("Token").fill("wrong")
        page.keyboard.press("Enter")
        expect(page.get_by_text("That token is wrong.")).to_be_visible()
        page.goto(f"{site.url}#token=a+b/c=")
        expect(page.get_by_text("There are no studies yet.")).to_be_visible()
        assert page.url == site.url

        with asktell.connect(site.address, token="a+b/c=") as client:
            run_steps(client.create_study("wing", bounds=[(0, 1)], algorithm="random"), 3)
        expect(page.get_by_role("heading", name="wing")).to_be_visible()  # the only study opens by itself
        site.kill()
        expect(page.locator("#notice")).to_contain_text("Disconnected")
        expect(page.get_by_role("heading", name="wing")).to_be_visible()
        site.start()
        expect(page.locator("#notice")).to_be_empty()

        site.kill()
        site._env["ASKTELL_TOKEN"] = "another"
        site.start()
        page.get_by_label("Token").fill("another")
        page.keyboard.press("Enter")
        expect(card(page, "Progress").locator(".point").first).to_be_visible()
        assert not any("b/c" in url or "b%2Fc" in url for url in requests)


@pytest.mark.parametrize("source", ["page", "report"])
def test_users_text_stays_text(site, client, name, page, tmp_path, source):
    parameters = {MARKUP: asktell.Choice(["<b>al</b>", MARKUP]), "__proto__": asktell.Float(0, 1)}
    study = client.create_study(
        f"{MARKUP}/{name}",
        parameters=parameters,
        direction={"<i>drag</i>": "min"},
        algorithm="random",
        seed=1,
    ).as_worker(MARKUP)
    for trial in study.ask_batch(12):
        study.tell(trial, -trial.x[0], attributes={"note": MARKUP})
    study.fail(study.ask(), MARKUP)
    if source == "report":
        cli("report", study.name, "--server", site.address, "-o", tmp_path / "report.html")
        page.context.set_offline(True)
        page.goto((tmp_path / "report.html").as_uri())
    else:
        page.goto(site.link(studies=""))
        page.get_by_role("link", name=name).click()
    wait_for_charts(page)
    expect(page.get_by_role("heading", level=1)).to_have_text(study.name)
    for title, cells in (("Best parameters", 3), ("Workers", 1), ("Failures", 1)):
        expect(card(page, title).get_by_role("cell", name=MARKUP, exact=True)).to_have_count(cells)
    expect(card(page, "Progress").locator(".ytitle")).to_have_text("<i>drag</i>")
    expect(card(page, "Each parameter").locator(".xtick").first).to_have_text("<b>al</b>")
    drawn(card(page, "Each parameter"), "chart => Plotly.Fx.hover(chart, [{curveNumber: 3, pointNumber: 0}])")
    expect(page.locator(".hovertext")).to_contain_text(MARKUP[:39])
    assert page.locator("main img, main i").count() == 0


def test_a_design_is_chosen_from_the_front(site, client, name, page):
    directions = {"mass": "min", "lift": "max"}
    study = client.create_study(
        name, bounds=[(-1, 2)] * 2, algorithm="random", direction=directions, budget=200, seed=1
    )
    study.work(trade_off, vectorized=True, batch=20)
    front = sorted(study.pareto(), key=lambda trial: trial.id)
    page.goto(site.link(study=name))
    wait_for_charts(page)
    assert drawn(card(page, "Pareto front"))[1] == [trial.values[1] for trial in front]
    heaviest = max(front, key=lambda trial: trial.values)  # it lies apart from the others
    mark = card(page, "Pareto front").locator(".trace").nth(1).locator(".point").nth(front.index(heaviest))
    mark.hover(force=True)
    expect(page.locator(".hovertext")).to_contain_text(f"Trial {heaviest.id}")
    mark.click(force=True)
    expect(page.get_by_label("Trial on the front")).to_have_value(str(heaviest.id))
    shown = card(page, "On the front").get_by_role("row", name="x0").get_by_role("cell").nth(1)
    assert float(shown.inner_text()) == pytest.approx(heaviest.x[0], rel=1e-5)


@pytest.mark.parametrize(
    ("direction", "title"), [("min", "Best parameters"), (["min", "max"], "On the front")]
)
def test_the_least_infeasible_trial_shows_until_one_is_feasible(site, client, name, page, direction, title):
    study = client.create_study(
        name, bounds=[(0, 1)], algorithm="random", direction=direction, constraints=["g"]
    )
    value = 1.0 if direction == "min" else [1.0, 2.0]
    for limit in (3.0, 0.25):
        study.tell(study.ask(), value, [limit])
    page.goto(site.link(study=name))
    for text in ("trial 2", "0.25", "at most 0, broken"):
        expect(card(page, "Least infeasible trial")).to_contain_text(text)
    study.tell(study.ask(), value, [0.0])
    expect(card(page, title)).to_contain_text("x0")


def test_layers_scales_pages_and_filters(site, client, name, page):
    study = client.create_study(name, bounds=[(-1, 1)] * 14, algorithm="alps", budget=800, seed=1)
    study.work(lambda x: np.exp(3 * spheres(x)), vectorized=True, batch=20)
    page.goto(site.link(study=name))
    wait_for_charts(page)
    layers = np.atleast_1d(study.status().insights["layer_best_value"]).tolist()
    assert drawn(card(page, "Diagnostics of alps")) == [layers]
    assert drawn(card(page, "Progress"), "chart => chart.layout.yaxis.type") == "log"
    page.get_by_label("Scale of values").select_option("Linear scale")
    wait_until(lambda: drawn(card(page, "Progress"), "chart => chart.layout.yaxis.type") == "linear")
    page.get_by_label("Parameters shown").select_option("x12 to x13")
    expect(card(page, "Each parameter").get_by_role("heading", level=3)).to_have_text(["x12", "x13"])

    parallel = card(page, "Parallel coordinates")
    parallel.locator("canvas").hover(position={"x": 52, "y": 170})  # the middle of the first axis
    page.mouse.down()
    parallel.locator("canvas").hover(position={"x": 52, "y": 10})
    page.mouse.up()
    passing = int(parallel.locator(".note").inner_text().removesuffix(" of 800 lines"))
    x12 = np.array([trial.x[12] for trial in study.trials()])
    assert (x12 > 0.02).sum() <= passing <= (x12 > -0.02).sum()

    light = drawn(card(page, "Progress"), "chart => chart.layout.paper_bgcolor")
    page.emulate_media(color_scheme="dark")
    wait_until(lambda: drawn(card(page, "Progress"), "chart => chart.layout.paper_bgcolor") != light)
    page.set_viewport_size({"width": 360, "height": 700})
    wait_until(lambda: page.evaluate("document.documentElement.scrollWidth") == 360)


def test_a_page_of_another_site_can_neither_read_nor_change(site, client, name, page, tmp_path):
    study = client.create_study(name, bounds=[(0, 1)], algorithm="random")
    handler = functools.partial(http.server.SimpleHTTPRequestHandler, directory=tmp_path)
    with http.server.ThreadingHTTPServer(("127.0.0.1", 0), handler) as other:
        threading.Thread(target=other.serve_forever, daemon=True).start()
        page.goto(f"http://127.0.0.1:{other.server_port}/")
        other.shutdown()
    attempt = """async ([url, study]) => {
        const body = JSON.stringify({study, state: "stopped"});
        await fetch(url + "v1/update", {method: "POST", mode: "no-cors", body}).catch(() => {});
        return fetch(url + "v1/studies").then((answer) => answer.text(), () => "blocked");
    }"""
    assert page.evaluate(attempt, [site.url, name]) == "blocked"
    assert study.status().state == "running"
