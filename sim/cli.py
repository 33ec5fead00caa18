"""The commands under `lookout sim`. Heavy imports wait until a command runs."""

from typing import Annotated

from typer import Argument, Typer

from ground.cli import options as shared
from ground.cli import print_json
from sim.campaign.cli import campaign

app = Typer(help="Simulate a sensor in orbit, and judge the flight module.", no_args_is_help=True)
app.command()(campaign)


@app.command("list")
def list_scenarios(json: shared.Json = False) -> None:
    """Name the scenarios that come with Lookout."""
    from sim.scenario import load_scenario, shipped_scenarios

    described = {name: load_scenario(name).description for name in shipped_scenarios()}
    if json:
        print_json({"scenarios": [{"name": k, "description": v} for k, v in described.items()]})
        return
    for name, description in described.items():
        print(f"{name:<14}{description}")


@app.command()
def show(name: Annotated[str, Argument(metavar="NAME", help="A shipped scenario.")]) -> None:
    """Print a shipped scenario's file, to copy and change."""
    from ground.errors import InputError, quoted
    from sim.scenario import scenario_path, shipped_scenarios

    if name.lower() not in shipped_scenarios():
        raise InputError(f"{quoted(name)} is not one of {', '.join(shipped_scenarios())}")
    print(scenario_path(name).read_text(encoding="utf-8"), end="")
