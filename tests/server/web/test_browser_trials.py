"""The table of trials and a trial's own view, in headless Chromium."""

import pytest

import asktell
from harness import wait_until
from page_harness import card, drawn, expect, figure, open_study
from web_harness import MARKUP

pytestmark = pytest.mark.slow


def shown_ids(page):
    return page.locator(".trials tbody td:first-child")


def expect_rows(page, trials):
    expect(shown_ids(page)).to_have_text([str(trial.id) for trial in trials])


def add_filter(page, column, comparison, value):
    page.get_by_label("Column", exact=True).select_option(label=column)
    page.get_by_label("Comparison").select_option(label=comparison)
    page.get_by_label("Value", exact=True).fill(value)
    page.get_by_role("button", name="Add filter").click()


def open_trial(page, trial):
    card(page, "Trials").get_by_role("button", name=f"Open trial {trial}", exact=True).click()
    return page.get_by_role("dialog", name=f"Trial {trial}")


def wing(client, name, trials):
    """Every fifth trial fails, for one of two causes."""
    study = client.create_study(
        name,
        parameters={"camber": asktell.Float(0, 0.1)},
        direction={"lift": "max"},
        limits={"moment": {"output": "cm", "at_least": -0.08}},
        algorithm="random",
        seed=1,
    ).as_worker("node-7")
    for trial in study.ask_batch(trials):
        camber = trial.params["camber"]
        if trial.id % 5:
            cases = [asktell.Case({"alpha": 2}, {"cl": 0.25}), asktell.Case({"alpha": 9}, {}, "stalled")]
            attributes = {"mass": 3 * camber, "folder": f"/runs/{trial.id}"}
            study.tell(trial, asktell.Result(10 * camber, [camber - 0.08], attributes, cases=cases))
        else:
            study.fail(trial, f"mesh: cell {trial.id}\nsecond line" if trial.id % 10 else "diverged")
    return study


@pytest.mark.parametrize("source", ["page", "file"])
def test_trials_are_sorted_filtered_and_opened(site, client, name, page, tmp_path, source):
    study = wing(client, name, 40)
    trials = list(study.trials())
    by_lift = sorted((t for t in trials if t.value is not None), key=lambda t: -t.value)
    open_study(page, site, study, source, tmp_path)
    expect_rows(page, trials[:-16:-1])
    card(page, "Trials").get_by_role("button", name="lift").click()  # the best come first
    expect_rows(page, by_lift[:15])
    page.get_by_role("button", name="Next").click()
    expect_rows(page, by_lift[15:30])
    add_filter(page, "cm", "≥", "-0.03")
    expect_rows(page, [t for t in by_lift if t.x[0] <= 0.03][:15])
    page.get_by_label("State", exact=True).select_option("Infeasible")
    expect(card(page, "Trials")).to_contain_text("No trial matches.")
    page.get_by_role("button", name="Remove the filter cm").click()
    expect_rows(page, [t for t in by_lift if t.x[0] > 0.08])

    broken = by_lift[0]
    dialog = open_trial(page, broken.id)
    expect(dialog.get_by_role("row", name="camber")).to_contain_text(repr(broken.params["camber"])[:15])
    cells = ["cm", f"{-broken.x[0]:.6g}", "at least -0.08, broken"]
    expect(dialog.get_by_role("row", name="cm").get_by_role("cell")).to_have_text(cells)
    cases = dialog.get_by_role("region", name="Cases").get_by_role("cell")
    expect(cases).to_have_text(["1", "2", "0.25", "", "2", "9", "–", "stalled"])  # noqa: RUF001
    for text in ("node-7", f"/runs/{broken.id}"):
        expect(dialog).to_contain_text(text)
    expect(dialog.get_by_role("button", name="Exclude")).to_have_count(int(source == "page"))
    page.keyboard.press("Escape")

    card(page, "Failures").get_by_role("button", name="mesh: cell #").click()
    expect(shown_ids(page)).to_have_text(["5", "15", "25", "35"])
    expect(open_trial(page, 15).locator("pre")).to_have_text("mesh: cell 15\nsecond line")
    page.keyboard.press("Escape")

    compare = card(page, "Compare outputs")
    compare.get_by_label("Up", exact=True).select_option(label="mass")
    compare.get_by_label("Across", exact=True).select_option(label="cm")
    feasible = [t.x[0] for t in trials if t.value is not None and t.x[0] <= 0.08]
    wait_until(lambda: drawn(compare)[1] == [3 * camber for camber in feasible])
    assert drawn(compare, "chart => chart.data[1].x") == pytest.approx([-camber for camber in feasible])


def test_a_result_is_excluded_included_again_and_retried(site, client, name, page):
    study = wing(client, name, 10)
    best = study.best()
    page.goto(site.link(study=name))
    dialog = open_trial(page, best.id)
    dialog.get_by_role("button", name="Exclude").click()
    expect(dialog).to_contain_text("Excluded")
    assert study.best().id != best.id
    expect(card(page, "Best parameters").locator(".note").first).to_have_text(f"trial {study.best().id}")
    wait_until(lambda: drawn(card(page, "Progress"))[-1][-1] == study.best().value)
    assert best.value not in drawn(card(page, "Progress"))[1]
    dialog.get_by_role("button", name="Include again").click()
    expect(dialog).to_contain_text("Feasible")
    assert study.best().id == best.id
    dialog.get_by_role("button", name="Retry").click()
    dialog.get_by_role("button", name="Open trial 11").click()
    expect(page.get_by_role("dialog", name="Trial 11")).to_contain_text("Pending")
    assert study.ask().params == best.params
    page.keyboard.press("Escape")

    page.get_by_role("button", name="Retry all").click()
    page.get_by_role("dialog", name="Retry 2 trials?").get_by_role("button", name="Retry").click()
    expect(figure(page, "Failed")).to_have_text("0")
    failed = [trial.params for trial in study.trials() if trial.id in (5, 10)]
    assert [study.ask().params for _ in failed] == failed


def test_the_page_follows_an_edit_and_leaves_out_what_does_not_count(site, client, name, page):
    parameters = {"alloy": asktell.Choice(["steel", "cfrp"]), "span": asktell.Float(0, 10)}
    study = client.create_study(name, parameters=parameters, algorithm="random", pruning={"above": 50})
    study.inject([{"alloy": "cfrp", "span": 9}, {"alloy": "steel", "span": 2}], [1.0, 2.0])
    study.inject([{"alloy": "cfrp", "span": 3}], [3.0])
    page.goto(site.link(study=name))
    expect(figure(page, "Best value")).to_have_text("1")

    plies = asktell.Int(2, 12, when="alloy == 'cfrp'", earlier=4)
    study.update(parameters={**parameters, "span": asktell.Float(0, 5), "plies": plies}, rules=["span >= 1"])
    expect(figure(page, "Best value")).to_have_text("2")
    expect(card(page, "Best parameters").get_by_role("row", name="plies")).to_contain_text("inactive")
    expect(card(page, "Best parameters")).to_contain_text("span >= 1")
    panel = card(page, "Each parameter").locator(".panels > div", has_text="plies")
    assert drawn(panel, "chart => chart.data[1].x.filter(Number.isFinite)") == [4]
    assert study.ask().report(1, 99.0)
    expect(page.locator(".trials tbody .pill")).to_have_text(["Pruned", "Completed", "Completed", "Outside"])
    expect(page.locator(".figures")).to_contain_text("1 pruned · 1 outside the space")
    expect(figure(page, "Failed")).to_have_text("0")


def test_a_stalled_study_says_so_and_can_be_resumed(site, client, name, page):
    study = client.create_study(name, bounds=[(0, 1)], algorithm="random", stall=3)
    study.work(lambda x: 1.0)
    page.goto(site.link(study=name))
    expect(page.get_by_role("status")).to_contain_text("Finished: no longer improving")
    page.get_by_role("button", name="Resume").click()
    expect(page.get_by_role("status")).to_contain_text("Running")


@pytest.mark.parametrize("source", ["page", "server"])
def test_users_text_stays_text_in_the_table_and_a_trial(site, client, name, page, tmp_path, source):
    parameters = {MARKUP: asktell.Choice([MARKUP, "<i>b</i>"]), "__proto__": asktell.Float(0, 1)}
    limits = {"limit": {"output": "<i>cm</i>", "at_most": 1}}
    study = client.create_study(name, parameters=parameters, limits=limits, algorithm="random")
    worker, named = study.as_worker(MARKUP), {MARKUP: MARKUP}
    study.enqueue([{MARKUP: MARKUP, "__proto__": 0.5}])
    attributes = {"folder": MARKUP, "constructor": 3, **named}
    worker.tell(
        worker.ask(), asktell.Result(1.0, [0.0], attributes, cases=[asktell.Case(named, named, MARKUP)])
    )
    worker.fail(worker.ask(), MARKUP)
    open_study(page, site, study, source, tmp_path)
    card(page, "Failures").get_by_role("button", name=MARKUP).click()
    expect(page.locator(".chip")).to_contain_text(MARKUP)
    expect(shown_ids(page)).to_have_text(["2"])
    expect(open_trial(page, 2).locator("pre")).to_have_text(MARKUP)
    page.keyboard.press("Escape")
    page.locator(".chip").click()
    page.get_by_label("State", exact=True).select_option("All states")
    add_filter(page, "Worker", "is", MARKUP)
    expect(shown_ids(page)).to_have_text(["2", "1"])
    expect(page.locator(".trials tr.feasible").get_by_text(MARKUP, exact=True)).to_have_count(3)
    # Worker, folder; a parameter and an output by name and value; a case's two of each, and its failure.
    expect(open_trial(page, 1).get_by_text(MARKUP, exact=True)).to_have_count(11)
    expect(card(page, "Compare outputs").locator(".xtitle")).to_have_text("<i>cm</i>")
    assert page.locator("main img, main i").count() == 0
