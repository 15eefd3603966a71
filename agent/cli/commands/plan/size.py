"""`pvagent plan size`."""

from agent.cli.commands.plan.size_options import SizeOptions, Study
from agent.cli.printing.terminal import print_json, progress_bar
from agent.errors import InputError
from agent.plots.canvas import check_plot_path

# Options that would be silently ignored without another, which the user has then forgotten.
_NEEDS = {
    "wind_cost": ("turbine_w", "max_wind_w", "turbine_curve"),
    "feeder_kv": ("feeder_resistance_ohm", "transformer_kva", "max_capacity_kw"),
}


def run(options: SizeOptions) -> None:
    check_plot_path(options.plot)
    _check_combination(options)

    from agent.cli.commands.plan.size_inputs import feeder_of, read_problem, variants_of
    from agent.cli.printing.plan_size import Report
    from agent.planning.size.grid import check_grid
    from agent.planning.size.solve import solve
    from agent.planning.size.studies import outcome_of

    problem = read_problem(options)
    variants = {str(study): variants_of(study, problem, options) for study in options.study or ()}
    with progress_bar() as progress:
        progress.add_task("Sizing", total=None)
        answer = solve(problem, options.solver, options.seed)
        studies = {
            name: [
                outcome_of(variant, options.solver, options.seed)
                for variant in progress.track(of_study, description=f"Study: {name}")
            ]
            for name, of_study in variants.items()
        }
        if options.plot:
            from agent.plots.plan_size import draw_sizing

            draw_sizing(options.plot, problem, answer, studies)
    feeder = feeder_of(options)
    checks = check_grid(feeder, answer.sizes, problem.periods) if feeder else []
    report = Report(problem, options.solver, answer, studies, checks)
    if options.as_json:
        print_json(report.document())
    else:
        report.print()


def _check_combination(options: SizeOptions) -> None:
    for needed, dependents in _NEEDS.items():
        given = [name for name in dependents if getattr(options, name) is not None]
        if given and getattr(options, needed) is None:
            raise InputError(f"--{given[0]} needs --{needed}. Give both.".replace("_", "-"))
    if Study.HYBRIDS in (options.study or ()) and options.wind_cost is None:
        raise InputError("--study hybrids compares wind too. Give its price with --wind-cost.")
    if options.pv_wp is not None and options.max_pv_wp is not None:
        raise InputError("--pv-wp fixes the PV, so --max-pv-wp has no use. Give one of them.")
    if options.meter and options.load not in (None, "meter"):
        raise InputError("--meter and --load name two different loads. Give one of them.")
