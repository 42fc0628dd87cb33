"""`asktell algorithms`: what there is to choose from."""

from typing import Annotated, Any

import typer

from asktell.cli.common import AsJson, console, print_json

app = typer.Typer()


@app.command()
def algorithms(
    name: Annotated[str | None, typer.Argument(help="An algorithm whose options to show.")] = None,
    as_json: AsJson = False,
) -> None:
    """List the algorithms, or show the options of one."""
    import optim_core
    from asktell.cli.views import table

    found = _describe(name.lower()) if name else [_describe(each) for each in optim_core.ALGORITHMS]
    if as_json:
        print_json(found)
    elif isinstance(found, list):
        console().print(table(("algorithm", "summary"), [(each["name"], each["summary"]) for each in found]))
    else:
        facts = [(key, found[key]) for key in ("name", "summary", "source")]
        facts.append(("presets", ", ".join(found["presets"])))
        console().print(table(("", ""), [fact for fact in facts if fact[1]]))
        if found["options"]:
            console().print("", table(("option", "default", "meaning"), map(_option_row, found["options"])))


def _describe(name: str) -> dict[str, Any]:
    from optim_core.options import describe_options
    from optim_core.registry import algorithm_type

    kind = algorithm_type(name)
    return {
        "name": name,
        "summary": kind.summary,
        "source": kind.source,
        "several_objectives": kind.multi_objective,
        "presets": list(kind.presets),
        "options": describe_options(kind.options_type),
    }


def _option_row(option: dict[str, Any]) -> tuple[str, str, str]:
    default = "-" if option["default"] is None else str(option["default"]).lower()
    choices = f" ({', '.join(option['choices'])})" if option["choices"] else ""
    return option["name"], default, option["help"] + choices
