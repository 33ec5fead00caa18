"""The commands under `lookout sim`. Heavy imports wait until a command runs."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option, Typer

from ground.cli import options as shared
from ground.cli import print_json
from sim.campaign.cli import campaign
from sim.render.cli import render

app = Typer(help="Simulate a sensor in orbit, and judge the flight module.", no_args_is_help=True)
app.command()(campaign)
app.command()(render)


@app.command()
def run(
    scenario: Annotated[
        str, Argument(metavar="SCENARIO", help="A TOML file, or a name from `sim list`.")
    ],
    target: Annotated[
        str,
        Option(metavar="T", help="cpython, micropython, ulab, a serial port or a pyserial URL."),
    ] = "cpython",
    seed: Annotated[int, Option(metavar="N", min=0, help="Fixes every draw and error.")] = 0,
    out: Annotated[
        Path | None,
        Option(metavar="DIR", help="Where the files go.  [default: out/SCENARIO-seed-N]"),
    ] = None,
    assignments: Annotated[
        list[str] | None,
        Option("--set", metavar="KEY=VALUE", help="Change a key of the scenario. May be repeated."),
    ] = None,
    heap_kib: Annotated[int | None, Option(help="Heap of the target micropython.")] = None,
    baud: Annotated[int, Option(help="Speed of a serial port.")] = 115200,
    timeout_s: Annotated[float, Option(min=0.1, max=3600, help="Longest silence allowed.")] = 20.0,
    json: shared.Json = False,
) -> None:
    """Run a scenario on a target, and write the sensor log, the truth and a report."""
    from ground.cli.progress import progress_bar
    from sim.run import run_scenario
    from sim.run.summary import summarise
    from sim.scenario import load_scenario
    from sim.settings_file import parse_overrides

    loaded = load_scenario(scenario, parse_overrides(assignments or ()))
    folder = out or Path("out", f"{Path(scenario).stem}-seed-{seed}")
    with progress_bar("Simulating") as progress:
        result = run_scenario(
            loaded,
            folder,
            target,
            seed=seed,
            heap_kib=heap_kib,
            baud=baud,
            timeout_s=timeout_s,
            progress=progress,
        )
    if json:
        print_json(result)
    else:
        print(summarise(result, folder))


@app.command("list")
def list_scenarios(json: shared.Json = False) -> None:
    """Name the scenarios that come with Lookout."""
    from sim.scenario import load_scenario, shipped_scenarios

    described = {name: load_scenario(name).description for name in shipped_scenarios()}
    if json:
        print_json({"scenarios": [{"name": k, "description": v} for k, v in described.items()]})
        return
    for name, description in described.items():
        print(f"{name:<19}{description}")


@app.command()
def show(name: Annotated[str, Argument(metavar="NAME", help="A shipped scenario.")]) -> None:
    """Print a shipped scenario's file, to copy and change."""
    from ground.errors import InputError, quoted
    from sim.scenario import scenario_path, shipped_scenarios

    if name.lower() not in shipped_scenarios():
        raise InputError(f"{quoted(name)} is not one of {', '.join(shipped_scenarios())}")
    print(scenario_path(name).read_text(encoding="utf-8"), end="")


@app.command()
def video(
    out: Annotated[Path, Argument(metavar="DIR", help="Where the files go.")],
    snr: Annotated[float, Option(help="The object's peak over a pixel's noise, per frame.")] = 3.0,
    frames: Annotated[int, Option(min=8, help="In each video, at 30 a second.")] = 96,
    width: Annotated[int, Option(min=64, max=8192, help="In pixels.")] = 640,
    height: Annotated[int, Option(min=64, max=4096, help="In pixels.")] = 480,
    scale_arcsec: Annotated[float, Option(help="The size of a pixel.")] = 12.0,
    seed: Annotated[int, Option(metavar="N", min=0, help="Fixes every random error.")] = 0,
    json: shared.Json = False,
) -> None:
    """Render two videos of one satellite's pass, to try `lookout detect` on."""
    from ground.images.extra import require_images_extra

    require_images_extra()
    from sim.render.video import commands_to_try, render_pass

    truth = render_pass(
        out, peak_snr=snr, frames=frames, size=(width, height), scale_arcsec=scale_arcsec, seed=seed
    )
    if json:
        print_json(truth)
    else:
        print(f"The truth is in {out / 'truth.json'}. To find the object and its orbit:")
        print(*commands_to_try(out, truth), sep="\n")
