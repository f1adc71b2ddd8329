"""Lee (n.d.): asymptotic approximations for M/M/s and M/D/s queues."""

from manyserver.studies.framework.study import FigureOrTable, Study
from manyserver.studies.mds.settings import Settings

_SIDES = "Left: with α as a free input, as published. Right: with α from the Erlang C formula."
_BAND = "The mean number in system in M/M/s and its ±3σ band"
_COUNT = "The mean number in system (above) and in queue (below) in M/D/s"
_OURS = "The source’s α and ρ are illegible, so we chose these values."


def _count_figure(name: str, caption: str) -> FigureOrTable:
    return FigureOrTable(name, f"{_COUNT}, {caption} {_SIDES}", ("counts",))


STUDY = Study(
    name="mds",
    chapter=2,
    title="Approximations for M/M/s and M/D/s",
    citation="Lee (n.d.), Simulation studies on asymptotic approximations analysis of M/M/s and "
    "M/D/s queues",
    settings=Settings,
    figures=(
        FigureOrTable(
            "figure3_1",
            f"{_BAND} at a fixed utilization (above), and the same minus s (below). {_SIDES}",
            ("economies",),
        ),
        FigureOrTable(
            "figure3_2",
            f"{_BAND} for the lowest and the highest α of Table 3-2, which almost coincide "
            "(left). α affects the mean only through the number waiting (right).",
            ("economies",),
        ),
        FigureOrTable(
            "figure3_3",
            f"{_BAND}, for the two highest utilizations of Table 3-3. {_SIDES}",
            ("economies",),
        ),
        FigureOrTable(
            "erlang_alpha",
            "The delay probability from the Erlang C formula, at each utilization of Table 3-3. "
            "The grey band covers the values of α that Table 3-2 assumes.",
            ("economies",),
        ),
        FigureOrTable(
            "figure3_4",
            f"{_BAND} at ρ = 1 − k/√s for the lowest k (above), and the same minus s (below). "
            f"{_SIDES}",
            ("heavy_traffic",),
        ),
        FigureOrTable(
            "figure3_5",
            f"{_BAND} at ρ = 1 − k/√s for larger k. The source accepts a k if the band contains "
            f"the dashed line. {_SIDES}",
            ("heavy_traffic",),
        ),
        FigureOrTable(
            "band_edge",
            "How many standard deviations s lies above the mean. Below the dashed line, s is "
            f"inside the 3σ band. {_SIDES}",
            ("heavy_traffic",),
        ),
        FigureOrTable(
            "series",
            "The mean wait of M/D/s by Crommelin’s series (lines) and by simulation (markers, with "
            "95 % intervals), and the ratio of the two.",
        ),
        _count_figure("figure4_1", f"by Cosmetatos’ approximation in heavy traffic. {_OURS}"),
        _count_figure("figure4_2", f"by Cosmetatos’ approximation in light traffic. {_OURS}"),
        _count_figure(
            "figure4_3",
            "by both approximations, which differ only in the number waiting. At bottom right that "
            "number is divided by its exact value. We do not reproduce the divergence that the "
            f"source reports here. {_OURS}",
        ),
        _count_figure("figure4_4", "by Kimura’s approximation for many servers."),
        FigureOrTable(
            "accuracy",
            "The relative error of the approximate mean wait, in per cent, with α from the Erlang "
            "C formula. Positive (red) cells are overestimates, and negative ones underestimates. "
            "In blank cells the wait is below 10⁻²⁶⁰.",
        ),
        FigureOrTable(
            "kimura_and_limit",
            "The error of Kimura’s mean wait (left) beside that of the many-server limit with "
            "its first correction (right), against β = √s·(1 − ρ). The dashed line is 5 %.",
            ("accuracy",),
        ),
        FigureOrTable(
            "extremes",
            "The error of both approximations in the three limits in which Kimura’s is said to "
            "become exact. We used these limits to restore its formula, so they do not test it.",
        ),
    ),
    typeset_tables=(
        FigureOrTable(
            "table3_2",
            "E Q at a fixed utilization, by assumed α and by s. The last row uses Erlang C for α.",
            ("economies",),
        ),
        FigureOrTable(
            "table3_3",
            "E Q by utilization and s, with the assumed α and with α from the Erlang C formula.",
            ("economies",),
        ),
        FigureOrTable(
            "damaged_cells",
            "The cells of Tables 3-2 and 3-3 that differ in our machine-transcribed copy.",
            ("cells",),
            keys=("economies",),
        ),
    ),
)
