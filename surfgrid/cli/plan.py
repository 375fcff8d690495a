"""Commands that make things: plan, ingest, run and regrid."""

from pathlib import Path
from typing import Annotated, Any

import typer

from surfgrid.cli.printing import AsJson, in_bytes, in_metres, print_json, print_table

RecipePath = Annotated[Path, typer.Argument(metavar="RECIPE", help="A TOML recipe.")]
Workers = Annotated[
    int | None,
    typer.Option(min=0, help="Local worker processes; 0 for none. [default: one a core]"),
]
TileSide = Annotated[
    int | None, typer.Option(min=1, help="The side of a tile, in cells. It changes no value.")
]
Scheduler = Annotated[
    str | None, typer.Option(metavar="ADDRESS", help="Use a running cluster, and leave it running.")
]
ClusterFile = Annotated[
    Path | None, typer.Option(metavar="FILE", help="Start workers through a batch queue.")
]
Dashboard = Annotated[
    str | None,
    typer.Option(metavar="ADDRESS", help="PORT or HOST:PORT. [default: 127.0.0.1:8787]"),
]
Wait = Annotated[
    str | None,
    typer.Option(metavar="TIME", help="How long to wait with no worker: 90s, 2h. [default: 1h]"),
]
PerformanceReport = Annotated[
    Path | None, typer.Option(metavar="FILE", help="Save the dashboard's record as an HTML page.")
]
Overwrite = Annotated[bool, typer.Option("--overwrite", help="Replace an earlier result.")]


def plan(recipe: RecipePath, tile: TileSide = None, as_json: AsJson = False) -> None:
    """Validate a recipe and its inputs, and tell what a run would do. Reads no pixels."""
    from surfgrid.cli.progress import print_fallbacks
    from surfgrid.pipeline.plan.estimate import describe_plan
    from surfgrid.pipeline.plan.planner import plan_job
    from surfgrid.recipe import load_recipe

    job = plan_job(load_recipe(recipe), tile)
    facts = describe_plan(job)
    if as_json:
        print_json(facts)
        return
    print(f"Scheme  {facts['scheme']}, {len(facts['fields'])} fields")
    print(f"Grid    {job.grid!r}")
    print("Tiles   {:,} of {} x {} cells".format(facts["tiles"], *facts["tile_shape"]))
    for level in facts["levels"]:
        print(
            f"Means   on a grid {level['coarsen']} times as coarse, in {level['tiles']:,} tiles; "
            f"gaps are filled from within {in_metres(1000 * level['fill_radius_km'])}"
        )
    print(f"Output  {facts['output']} ({facts['output_state']})")
    print(f"Cache   {facts['cache']}")
    print(
        f"Bytes   at most {in_bytes(facts['output_bytes'])} of result and "
        f"{in_bytes(facts['work_bytes'])} of cell means, before compression"
    )
    print(f"Memory  about {in_bytes(facts['worker_memory_bytes'])} a worker")
    rows = (
        (
            each["source"],
            in_metres(each["pixel_m"]),
            each["dates"] or "",
            f"{100 * each['coverage']:.3g} %",
            in_bytes(each["bytes"]),
            f"{each['shards_cached']}/{each['shards']}",
        )
        for each in facts["inputs"]
    )
    print_table(("input", "pixel", "dates", "coverage", "to read", "shards cached"), rows)
    if facts["vectors"]:
        print_table(
            ("features", "layer", "count", "to read", "index"), map(_vector_row, facts["vectors"])
        )
    for each in facts["subdomains"]:
        print(f"\nSub-domains  {each['source']}")
    print_fallbacks(facts["fallbacks"])
    for warning in facts["warnings"]:
        print(f"Warning: {warning}")


def _vector_row(facts: dict[str, Any]) -> tuple[str, ...]:
    count = "" if facts["features"] is None else f"{facts['features']:,}"
    state = "cached" if facts["indexed"] else "to make"
    return facts["source"], facts["layer"], count, in_bytes(facts["bytes"]), state


def ingest(
    recipe: RecipePath,
    workers: Workers = None,
    scheduler: Scheduler = None,
    cluster: ClusterFile = None,
    dashboard: Dashboard = None,
    wait: Wait = None,
    performance_report: PerformanceReport = None,
) -> None:
    """Convert the parts of the inputs that the grid needs to Zarr. `run` does so when it must."""
    from surfgrid.cluster.connection import connection

    connect = connection(None, workers, scheduler, cluster, dashboard, wait, performance_report)
    connect.prepare()

    from surfgrid.cli.progress import ProgressBars, print_requests
    from surfgrid.pipeline.plan.planner import plan_job, warnings_of
    from surfgrid.pipeline.run import stages_of
    from surfgrid.recipe import load_recipe
    from surfgrid.storage import requests_made

    earlier = requests_made()
    job = plan_job(load_recipe(recipe))
    with ProgressBars() as bars:
        for warning in warnings_of(job):
            bars.warn(warning)
        with stages_of(job, connect, bars) as stages:
            stages.ingest()
    print_requests(requests_made() - earlier)
    print(f"The inputs are in {job.recipe.cache}")


def run(
    recipe: RecipePath,
    workers: Workers = None,
    tile: TileSide = None,
    overwrite: Overwrite = False,
    scheduler: Scheduler = None,
    cluster: ClusterFile = None,
    dashboard: Dashboard = None,
    wait: Wait = None,
    performance_report: PerformanceReport = None,
) -> None:
    """Make a recipe's fields. The same command resumes an interrupted run."""
    from surfgrid.cluster.connection import connection

    connect = connection(None, workers, scheduler, cluster, dashboard, wait, performance_report)
    connect.prepare()

    from surfgrid.cli.progress import ProgressBars, print_fallbacks, print_requests, print_summary
    from surfgrid.pipeline.plan.planner import plan_job
    from surfgrid.pipeline.run import run_job
    from surfgrid.recipe import load_recipe
    from surfgrid.storage import requests_made

    earlier = requests_made()
    job = plan_job(load_recipe(recipe), tile)
    print(f"{job.scheme.name} on {job.grid!r}")
    print_fallbacks(job.scheme.fallbacks())
    with ProgressBars() as bars:
        result = run_job(job, connect, bars, overwrite)
    print_summary(result.attrs)
    print_requests(requests_made() - earlier)
    print(f"Result: {result.location}")


def regrid(
    source: Annotated[str, typer.Argument(help="A raster file, a glob of tiles or a URL.")],
    grid: Annotated[str, typer.Option(help="A preset, a grid file, a recipe or a result.")],
    output: Annotated[Path, typer.Option("--output", "-o", help="A .nc, .zarr or .tif path.")],
    method: Annotated[
        str, typer.Option(help="mean, std, bilinear, majority, fractions or coverage.")
    ] = "mean",
    variable: Annotated[str | None, typer.Option(help="If the file has several.")] = None,
    dataset: Annotated[str | None, typer.Option(help="See `surfgrid datasets`.")] = None,
    scale: Annotated[float | None, typer.Option(help="Multiplies the stored values.")] = None,
    offset: Annotated[float | None, typer.Option(help="Is added after --scale.")] = None,
    nodata: Annotated[float | None, typer.Option(help="The stored value of gaps.")] = None,
    clip_min: Annotated[float | None, typer.Option(help="Lower values are raised to it.")] = None,
    crs: Annotated[str | None, typer.Option(help="If the file states none.")] = None,
    overwrite: Overwrite = False,
) -> None:
    """Put one raster onto a grid, by exact area overlap."""
    from surfgrid.grids.loading import load_grid
    from surfgrid.pipeline import regrid as regridding
    from surfgrid.products.export.single_field import check_destination, save_field

    target = load_grid(grid)
    check_destination(output, target, overwrite)
    keys = {"variable": variable, "dataset": dataset, "scale": scale, "offset": offset}
    keys |= {"nodata": nodata, "clip_min": clip_min, "crs": crs}
    given = {key: value for key, value in keys.items() if value is not None}
    save_field(regridding.regrid(source, target, method, **given), target, output)
    print(f"Wrote {output}")


COMMANDS = (plan, ingest, run, regrid)
