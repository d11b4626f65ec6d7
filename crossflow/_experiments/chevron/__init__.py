"""Two flows cross on an open square, and form stripes that bend into a chevron."""

from typing import TYPE_CHECKING

from ..._store.columns import Column, Table, of_all_runs, with_error, with_errors
from ..shared import columns
from ..shared.dynamics import crossing_methods, has_several_noises
from ..shared.main_values import (
    SHORT_RUNS,
    SHORT_WARMUP,
    QualityFlag,
    SummaryTable,
    Value,
    predicted,
    through_jams,
)
from ..shared.rules import rule_warnings
from ..shared.spec import Experiment, Parts, Plot, lazy
from .point import SIZE_AND_LENGTH, ChevronPoint, cost, has_several_sizes, may_give_a_limit, varies_a_rule

if TYPE_CHECKING:
    from . import claims, figures, run, tables
else:
    claims, figures, run, tables = lazy(__name__, "claims", "figures", "run", "tables")


_SPECIES = {"east": "E", "north": "N"}
_PLACES = {"_lower": "the lower triangle", "_upper": "the upper triangle"}
_MEASURED = {
    "dtheta_lower": Column("Δθ in the lower triangle, by velocity ratio", "degrees"),
    "dtheta_upper": Column("Δθ in the upper triangle, by velocity ratio", "degrees"),
    "dtheta0": Column("Δθ₀ = (upper − lower)/2", "degrees", label="Δθ₀"),
    "dtheta_asymmetry": Column("(upper + lower)/2, which is zero for equal streets", "degrees"),
    "dtheta0_pattern": Column(
        "Δθ₀ from the ridge of the pair correlation; null if noise hides it, or a side is below 128",
        "degrees",
        estimate_of="dtheta0",
    ),
    "wavelength": Column("Period across the stripes, from their mean wave number; null likewise", "sites"),
    **columns.CROSSING_FLOW,
    **{
        f"v_{street}{suffix}": Column(f"Hops over attempts of {name} in {place}", columns.SPEED_UNIT)
        for suffix, place in _PLACES.items()
        for street, name in _SPECIES.items()
    },
    "entrance_blocked": Column(
        "Share of attempts that are blocked on an entrance; a longer lead lowers it", ""
    ),
}
_JAM = {
    "jammed": Column("Whether the run jammed; if so it has no free-flow values", kind=bool),
    "jam_time": Column("When the jam was detected, from the empty start", "steps"),
}
_PATTERN_QUALITY = {
    "pattern_reliable": Column(
        "True with no noise, no rule and ρM ≥ 24: the systematic error is then 11% or less", kind=bool
    ),
    "pattern_rows": Column("Rows over which the ridge was fitted; 0 with no ridge", "rows", int),
    "dtheta0_pattern_systematic": Column(
        "Bound on the bias of dtheta0_pattern, which its error leaves out; null under noise", "degrees"
    ),
}
_IDEAL_MODE = Column("Δθ₀ of the ideal mode, 90ρ/π; null for unequal streets, and under noise", "degrees")
_SNAPSHOT_TIME = Column("Time of the snapshot, from the empty start", "steps", int)
_KINK = {
    "plateau_lower": (
        "Δθ below the kink, fitted to the coarse map; null if that shows no plateau",
        "degrees",
    ),
    "plateau_upper": ("Δθ above the kink, likewise. Their errors need two runs that did not jam", "degrees"),
    "kink_slope": ("y/x along the kink, from the same fit; 1 is the diagonal", ""),
}
_POINT_FLAGS = {
    "kink_in_triangle": Column(
        "True where unequal currents move the kink into a triangle, whose values then mix both plateaus",
        kind=bool,
    ),
    **columns.WARMED_UP,
}
_WAKE = {
    "wake_length": ("Rows over which the depth of the trough falls to 1/e, from both triangles", "rows"),
    "core_length": ("Rows over which it falls to 0.8, which a long wake still shows", "rows"),
    "wake_angle": ("Angle of the trough from the vertical, as seen in the lower triangle", "degrees"),
    "wake_length_lower": ("Length of the wake of an E particle in the lower triangle", "rows"),
    "wake_length_upper": ("Length of the wake of an N particle in the upper triangle", "columns"),
}

_WEAK_PATTERN = QualityFlag(
    "pattern_reliable", "The angle may be biased by over 11%, since ρM < 24 or there is noise or a rule"
)
_EXIT_EDGE = QualityFlag(
    "exit_edge_matters", "The exit edge shifts the angle by over a tenth of its value", when=True
)
_QUEUES = QualityFlag(
    "entrance_matters", "Queues reach the entrances, so fewer particles enter; raise lead", when=True
)
_FOUND_LATE = QualityFlag(
    "detection_reliable", "Jams are found late or never; lower measure_every, or raise steps"
)
_MAY_CLEAR = QualityFlag(
    "queues_may_clear",
    "The first queue may clear again, and need not end free flow; on_jam: continue tells",
    when=True,
    warns=False,
)
_NARROW_PLATEAU = QualityFlag(
    "plateaus_reliable", "A plateau is hardly wider than the kink, or has few runs; raise M or seeds"
)
_KINK_IN_TRIANGLE = QualityFlag(
    "kink_in_triangle",
    "The kink lies in a triangle, so the value mixes both plateaus; use plateau_lower and plateau_upper",
    when=True,
    also=(
        *(name for name in _MEASURED if name.startswith("dtheta") or name.endswith(tuple(_PLACES))),
        *_WAKE,
        "depth",
    ),
)
_USUAL = SHORT_RUNS, SHORT_WARMUP

_MEASUREMENT = (
    "The angle θ of the stripes from the vertical follows from tan θ = v_E/v_N, where a species' velocity "
    "is its hops over its attempts, in a triangle on either side of the diagonal. With m the shorter side, "
    "the triangles leave out the m/8 sites next to the entrances, and those with |x − y| < m/4. The tilt "
    "Δθ₀ is half the difference of the two angles. A second estimate, from the pattern, follows the ridge "
    "of the pair correlation of the particles. Any limit M → ∞ is an average over fits of Δθ₀(∞) − a/(M + "
    "b)^c, weighted by their likelihood, whose spread enters its error."
)

EXPERIMENT = Experiment(
    name="chevron",
    summary="Two flows cross on an open lattice: stripe angles, currents, averaged wakes, and jams.",
    methods=crossing_methods(_MEASUREMENT, "Any sideways drift of the particles is included in the angle θ."),
    model_version=1,
    point=ChevronPoint,
    parts=Parts(run, tables, claims, figures, across=tables),
    cost=cost,
    warnings=lambda spec, stored: claims.warnings(stored) + rule_warnings(spec, stored),
    main_values=[
        SummaryTable(
            "chevron",
            [
                Value("dtheta0", "Δθ₀", [*_USUAL, _EXIT_EDGE, _KINK_IN_TRIANGLE]),
                Value("dtheta0_pattern", "from the pattern", [*_USUAL, _WEAK_PATTERN, _KINK_IN_TRIANGLE]),
                Value("dtheta0_pattern_systematic", "its systematic error"),
                predicted("dtheta0_theory", "ideal mode, a scale"),
                Value("wavelength", "wavelength", [*_USUAL, _KINK_IN_TRIANGLE]),
                Value("current", "current", [*_USUAL, _QUEUES]),
                predicted("current_theory", "predicted"),
            ],
        ),
        SummaryTable(
            "chevron",
            [
                Value("plateau_lower", "Δθ below the kink", [_NARROW_PLATEAU]),
                Value("plateau_upper", "Δθ above it", [_NARROW_PLATEAU]),
                Value("kink_slope", "its slope", [_NARROW_PLATEAU]),
            ],
            lambda points: points[points.kink_in_triangle],
        ),
        SummaryTable(
            "chevron_limit",
            [
                Value("n_sizes", "sizes"),
                Value("dtheta0_limit", "Δθ₀ for M → ∞", [_KINK_IN_TRIANGLE], reason="why_null"),
                predicted("dtheta0_theory", "ideal mode"),
                predicted("dtheta0_derived", "derived law"),
            ],
            lambda limits: limits if limits.dtheta0_limit.notna().any() else limits[:0],
        ),
        SummaryTable(
            "jamming",
            [
                Value("jammed_share", "share of runs that jammed", [_FOUND_LATE, _MAY_CLEAR]),
                Value("lifetime", "time to the first jam", [_FOUND_LATE, _MAY_CLEAR]),
                Value("n_cleared", "runs that cleared again"),
            ],
            lambda points: points[(points.n_jammed > 0) | ~points.detection_reliable],
        ),
        through_jams("chevron", "current", predicted("current_theory", "predicted"), flags=[SHORT_WARMUP]),
    ],
    raw={
        **{name: _MEASURED[name] for name in ("dtheta_lower", "dtheta_upper", "dtheta0", "current")},
        **_JAM,
        "counts": Column(
            "[time block, region, count]. Regions: lower, upper, the rest, lead-ins, entrances. "
            "Counts: E attempts, E blocked, N attempts, N blocked; if p or β < 1, E missed and N missed. "
            "A rule has those too, and then the moves of E and of N to the left, less those to the right"
        ),
        "watched_steps": Column("[time block]: the steps in which hops were counted", "steps"),
        "map_counts": Column("[cell, count]: the same counts on the coarse map, row by row from the bottom"),
        "pairs": Column(
            "[time block, triangle, sum of (E − N)(E − N) or of E·N, row, offset from the 45° line]"
        ),
        "pair_particles": Column("[time block, triangle, species]: particles seen, with the upper mirrored"),
        "pair_samples": Column("[time block]: lattices sampled for the pairs"),
        "snapshot": Column("[E or N, y, x], with x packed by numpy.packbits"),
        "snapshot_time": _SNAPSHOT_TIME,
    },
    tables={
        "chevron_runs": Table(
            "run",
            {**columns.SEED, **_JAM, **_MEASURED, **_PATTERN_QUALITY, **_POINT_FLAGS},
        ),
        "chevron": Table(
            "point, averaged over the runs that did not jam",
            {
                **columns.RUN_COUNTS,
                **with_errors(_MEASURED),
                **with_errors(_KINK),
                "plateaus_reliable": Column(
                    "False where a plateau is hardly wider than the kink, or with fewer than four free runs",
                    kind=bool,
                ),
                "dtheta0_theory": _IDEAL_MODE,
                "current_theory": Column(
                    "The exact current of free lanes, or of one site under frozen shuffle; null if unknown",
                    columns.CURRENT_UNIT,
                ),
                "n_batches": Column("Batches behind the errors of the velocity-based values", kind=int),
                **columns.ERRORS_RELIABLE,
                **_PATTERN_QUALITY,
                "exit_edge_bias": Column(
                    "An estimate of what the exit edge, where nobody is blocked, adds to dtheta0", "degrees"
                ),
                "exit_edge_matters": Column("True where that is over a tenth of the angle", kind=bool),
                "entrance_matters": Column(
                    "True where queues block over 1% of an entrance's hops", kind=bool
                ),
                **_POINT_FLAGS,
            },
        ),
        "chevron_history": Table(
            "point and block of time, averaged over the runs that did not jam",
            {
                "time": Column("Middle of the block, from the empty start", "steps", label="time t"),
                **with_errors({name: _MEASURED[name] for name in ("current", "dtheta0")}),
                **with_error(
                    "current_all_runs",
                    "With on_jam: continue, the current of all runs",
                    columns.CURRENT_UNIT,
                    of_all_runs=True,
                ),
                **_POINT_FLAGS,
            },
        ),
        "chevron_continued": columns.continued_table(
            columns.CROSSING_FLOW,
            current_theory=Column(
                "The exact current, where one street is empty and it is known", columns.CURRENT_UNIT
            ),
            **columns.WARMED_UP,
        ),
        "chevron_limit": Table(
            "point apart from its size and length",
            {
                "n_sizes": Column("Sizes that are fit for the extrapolation", kind=int),
                "largest_size": Column("The largest M among them", "sites", int),
                **with_error(
                    "dtheta0_limit",
                    "Δθ₀ for M → ∞. Its error includes the choice of the fit's form",
                    "degrees",
                    estimate_of="dtheta0",
                ),
                "form_spread": Column("The part of that error that is the spread between forms", "degrees"),
                "limit_dof": Column("Degrees of freedom of that error, for Student's t"),
                "why_null": Column("Why dtheta0_limit is null; null where it is not", kind=str),
                **with_error("limit_over_ideal", "dtheta0_limit over dtheta0_theory"),
                "dtheta0_theory": _IDEAL_MODE,
                "dtheta0_derived": Column(
                    "The law of theory.chevron_plateaus; only for alternating parallel and equal streets",
                    "degrees",
                ),
                "dtheta0_law": Column(
                    "45° − arctan(1 − ρ), which is that law to second order in ρ", "degrees"
                ),
                "kink_in_triangle": _POINT_FLAGS["kink_in_triangle"],
                "aspect_ratio": Column("M_north/M, which all its sizes share", is_key=True),
            },
            without_keys=SIZE_AND_LENGTH,
        ),
        "chevron_map": Table(
            "point with a free run, and cell of the coarse map",
            {
                "x": Column("Centre of the cell", "sites"),
                "y": Column("Centre of the cell", "sites"),
                "dtheta": Column("Local Δθ, by velocity ratio", "degrees"),
                **columns.WARMED_UP,
            },
        ),
        "snapshot": Table(
            "particle of one run, at each point with a snapshot_at or else at one point for each update",
            {**columns.SEED, "t": _SNAPSHOT_TIME, **columns.PARTICLE},
        ),
        "wake_length": Table(
            "point",
            {
                **with_errors(_WAKE),
                "wake_length_systematic": Column("Bound on its bias from interpolating between rows", "rows"),
                "core_length_systematic": Column("The same for core_length", "rows"),
                "resolved": Column(
                    "False where the wake outlasts the stored rows, or too few pairs were seen",
                    kind=bool,
                ),
                "wake_length_at_least": Column("Lower bound on a length that is not resolved", "rows"),
                **columns.ERRORS_RELIABLE,
                **_POINT_FLAGS,
            },
        ),
        "wake_depth": Table(
            "point with a free run, and distance",
            {
                "row": Column("Rows above the E particle", "rows", int),
                **with_error("depth", "1 − (N density at the bottom of the trough)/(its mean)"),
                **columns.ERRORS_RELIABLE,
                **_POINT_FLAGS,
            },
        ),
        "jamming": Table(
            "point",
            of_all_runs(
                {
                    **columns.RUN_COUNTS,
                    "exposure": Column(
                        "Time in free flow, from the empty start, summed over the runs", "steps"
                    ),
                    **with_error(
                        "lifetime", "Mean time to the first jam, exposure/n_jammed; inf with no jam", "steps"
                    ),
                    "lifetime_at_least": Column("Lower bound on the lifetime, at 95% confidence", "steps"),
                    "jammed_share": Column("n_jammed/n_runs, the chance of a jam within warmup + steps"),
                    "jammed_share_low": Column("Lower end of its exact (Clopper–Pearson) 95% interval"),
                    "jammed_share_high": Column("Upper end of that interval"),
                    "n_cleared": Column(
                        "With on_jam: continue, the jammed runs that were later seen in free flow again",
                        kind=int,
                    ),
                    "queues_may_clear": Column(
                        "True where a first jam is not known to last; lifetime is then the time to a queue",
                        kind=bool,
                    ),
                    "detection_reliable": Column(
                        "False where jams are found late or never; lower measure_every or raise steps",
                        kind=bool,
                    ),
                }
            ),
        ),
    },
    plots={
        "snapshot": Plot(
            "The crossing at one instant (the paper's Fig. 2), with the two regions in which angles are "
            "measured, and a zoom. Above 200 sites the colour is E − N under a round blur. The last panel "
            "has a dot for each particle of a band across the diagonal, turned and stretched: stripes at 45° "
            "would be level, and a chevron bends."
        ),
        "angle_map": Plot(
            "The local tilt Δθ of the stripes, from the ratio of the velocities, at the largest point of "
            "each update. It is negative below the kink and positive above it. The dashed line is the fitted "
            "kink, which unequal currents move off the diagonal."
        ),
        "angle_against_alpha": Plot(
            "The chevron angle Δθ₀ against α, from the ratio of the velocities and, where that is reliable, "
            "from the pattern. On a finite square the ideal mode's 90ρ/π gives only its order of magnitude."
        ),
        "angle_against_size": Plot(
            "The chevron angle Δθ₀ against M, with the ideal mode's value for each α."
        ),
        "angle_collapse": Plot(
            "Δθ₀ over the ideal mode, at every point with equal streets. Size acts mostly through αM.",
            wanted=has_several_sizes,
        ),
        "angle_limit": Plot(
            "Δθ₀ in the limit M → ∞ against α, with the derived law of alternating parallel. The errors "
            "include the choice of the fit's form.",
            wanted=may_give_a_limit,
        ),
        "angle_against_noise": Plot(
            "The chevron angle Δθ₀ against the probability that a hop fails. With no chevron left, the exit "
            "edge makes it slightly negative.",
            wanted=has_several_noises,
        ),
        "angle_against_rule": Plot(
            "The chevron angle Δθ₀ against the rule's argument, from the velocities and from the pattern. "
            "The second lacks the points whose stripes are too weak to have an angle.",
            wanted=varies_a_rule,
        ),
        "current_through_jam": Plot(
            "The current of the runs that went on after a jam. Where a jam comes late, the mean over all "
            "steps lies between the free flow and the jammed phase.",
            wanted=lambda points: any(point.on_jam == "continue" for point in points),
        ),
        "chevron_history": Plot(
            "The current and Δθ₀ in successive blocks of time. A drift shows that the start is not yet "
            "forgotten. If any points are not warmed up, only those are shown."
        ),
        "current": Plot("The current of the runs that did not jam, against that of a free flow."),
        "wake_length": Plot(
            "How the mean wake behind a particle fades inside the crossing, and over how many rows. That of "
            "an isolated particle fades too, without any collision. The crowd section measures collisions."
        ),
        "jamming": Plot(
            "The mean time to the first jam, and the share of runs that jam, unless hardly any does. Arrows "
            "are lower bounds at 95% confidence. On a small square the first jam is a queue that may "
            "clear again."
        ),
    },
)
