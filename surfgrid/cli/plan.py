"""`surfgrid plan`: what a run would read, write and need."""

from typing import Any

from surfgrid.cli.options import AsJson, RecipePath, TileSide
from surfgrid.cli.printing import in_bytes, in_metres, print_json, print_table


def plan(recipe: RecipePath, tile: TileSide = None, as_json: AsJson = False) -> None:
    """Validate a recipe and its inputs, and tell what a run would do. Reads no pixels."""
    from surfgrid.cli.progress import print_fallbacks
    from surfgrid.pipeline.plan.estimate import describe_plan
    from surfgrid.pipeline.plan.planner import plan_job
    from surfgrid.recipe import load_recipe

    planned = plan_job(load_recipe(recipe), tile)
    facts = describe_plan(planned)
    if as_json:
        print_json(facts)
        return
    print(f"Scheme  {facts['scheme']}, {len(facts['fields'])} fields")
    print(f"Grid    {planned.result.grid!r}")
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
