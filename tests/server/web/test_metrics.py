from prometheus_client.parser import text_string_to_metric_families


def test_metrics_count_and_keep_a_name_whole(site, client, name):
    name += '"} 1 \\n{é'
    study = client.create_study(
        name, bounds=[(0, 1)], algorithm="random", budget=10, direction="max", pruning={"below": 0}
    )
    first, second, third, hopeless, _ = study.ask_batch(5)
    assert study.report_progress(hopeless.id, 1, -1.0)
    study.tell(first, -2.5)
    study.tell(second, 9, constraints=[1])
    study.fail(third)
    study.pause()
    figures = {
        sample.name.removeprefix("asktell_") + sample.labels.get("state", ""): sample.value
        for family in text_string_to_metric_families(site.send("/metrics").text)
        for sample in family.samples
        if sample.labels.get("study") == name
    }
    assert figures == {
        "trials_finished_total": 4,
        "trials_completed_total": 2,
        "trials_failed_total": 1,
        "trials_pruned_total": 1,
        "trials_infeasible_total": 1,
        "trials_lost": 0,
        "trials_pending": 1,
        "budget_trials": 10,
        "busy_workers": 1,
        "best_value": -2.5,
        **{
            f"study_state{state}": state == "paused" for state in ("running", "paused", "stopped", "finished")
        },
    }
