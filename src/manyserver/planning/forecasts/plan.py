"""``Plan``: the headcounts for a forecast, with methods to write and to draw them."""

import os
from dataclasses import dataclass, field
from pathlib import Path

import pandas as pd

from manyserver.files import atomic
from manyserver.model import units
from manyserver.model.printing.tables import Columns, Tabular
from manyserver.model.quantities import MEASURES, QUANTITIES
from manyserver.model.validate import Floats
from manyserver.planning import formats, outputs
from manyserver.planning.forecasts.forecast import Forecast, timeline
from manyserver.planning.forecasts.request import Request
from manyserver.planning.forecasts.summary import as_text, summarise

_PRINTED_WIDTH = 100


@dataclass(frozen=True, eq=False, repr=False)
class Plan(Tabular):
    """The headcounts for a forecast, and the service that they give. Times are in seconds.

    Attributes
    ----------
    forecast
        The forecast that was staffed, after any pooling.
    rows
        A DataFrame with a row for each period, and the columns of ``staff_many``.
    apart
        For pooled queues, the plan that staffs each queue separately.
    rows_checked
        How many periods of a SIPP plan were checked with the queue carried over.
    request
        The options that it was made with.
    notes
        The warnings about it, and about its forecast.
    """

    forecast: Forecast
    rows: pd.DataFrame
    apart: "Plan | None" = None
    rows_checked: int = 0
    request: Request = field(default_factory=lambda: Request({}))
    notes: tuple[str, ...] = ()

    @property
    def is_roster(self) -> bool:
        """Whether the headcounts were given to be evaluated, and not searched for."""
        return self.request.servers is not None or self.forecast.has_roster

    @property
    def row_by_row(self) -> pd.DataFrame | None:
        """With carry-over, the SIPP plan for comparison, as a table like ``rows``. Otherwise None.

        The SIPP plan is evaluated with carry-over too. For a roster, this is its SIPP evaluation.
        """
        return None

    @property
    def load_in_service(self) -> Floats | None:
        """With carry-over, an array of each period's load in erlangs. Otherwise None.

        This is the infinite-server load, the mean number in service if nobody had to wait.
        """
        return None

    def to_frame(self) -> pd.DataFrame:
        """Return ``rows`` with each queue, time, volume and handling time, as ``--json`` does."""
        return labelled(self.forecast).join(self.rows)

    def _title(self) -> str:
        periods = units.counted(len(self.rows), "period")
        length = units.describe(self.forecast.interval)
        return f"Plan for {periods} of {length}; to_frame() gives all rows and columns"

    def _columns(self, *, brief: bool) -> Columns:
        """The headcounts, the quantities that have a target, and as many others as fit."""
        table, targets = self.to_frame(), outputs.targets_in(self.request.keywords)
        if self.forecast.starts is None:
            table = table.drop(columns="time").assign(period=table.index.astype(str))
        labels = [name for name in ("period", "queue", "time") if name in table]
        columns: Columns = {
            name: [formats.printable(str(x)) for x in table[name]] for name in labels
        }
        for name in ("volume", "servers", *(["scheduled"] if self.request.shrinkage else [])):
            columns[name] = list(map(formats.headcount, table[name]))
        quantities = [QUANTITIES[name] for name in outputs.measures_for(self.request.keywords)]
        for quantity in sorted(quantities, key=lambda quantity: quantity.target not in targets):
            wider = columns | {quantity.label: as_text(table, quantity.name)}
            width = sum(max(map(len, [name, *cells])) + 2 for name, cells in wider.items()) - 2
            if quantity.target in targets or width <= _PRINTED_WIDTH:
                columns = wider
        return columns

    def peak(self, column: str = "servers") -> float:
        """Return the largest headcount at one time, summed over all queues.

        Parameters
        ----------
        column
            ``"servers"`` or ``"scheduled"``.

        Returns
        -------
        int or float
            A number of servers. It is a float only if the plan has fractional headcounts.
        """
        return round(self.rows[column].groupby(timeline(self.forecast)).sum().max().item(), 9)

    def hours(self, column: str = "servers") -> float:
        """Return the total hours of work in the plan, summed over all queues.

        Parameters
        ----------
        column
            ``"servers"`` or ``"scheduled"``.

        Returns
        -------
        float
            The sum of each period's headcount times its length, in hours and not in seconds.
        """
        return float(self.rows[column].sum()) * self.forecast.interval / units.HOUR

    def write(self, path: str | os.PathLike[str]) -> None:
        """Write the forecast's own columns and the plan's. A failure leaves no partial file.

        Parameters
        ----------
        path
            Ends in .csv, .tsv or .xlsx. A workbook gets a second sheet, with a summary and a chart.
        """
        from manyserver.planning.forecasts.plan_writer import write_plan

        keywords = self.request.keywords
        left_out = [name for name in MEASURES if name not in outputs.measures_for(keywords)]
        unused = [f"{name}{end}" for name in left_out for end in ("", "_low", "_high")]
        unused += ["simulated"]
        if not self.is_roster:
            unused += ["meets_targets", "overloaded"]
        elif not outputs.targets_in(keywords):
            unused += ["meets_targets"]
        with atomic(self._destination(path, outputs.TABLE_SUFFIXES)) as temporary:
            summary = summarise(self.forecast, self.rows, self.request, self.notes)
            rows = self.rows.drop(columns=unused, errors="ignore")
            write_plan(temporary, self.forecast, rows, summary)

    def draw(self, path: str | os.PathLike[str]) -> None:
        """Draw the load and the headcounts over time, and the service that results.

        Parameters
        ----------
        path
            Ends in .png, .pdf or .svg.
        """
        from manyserver.planning.forecasts.plan_chart import draw_plan

        with atomic(self._destination(path, outputs.CHART_SUFFIXES)) as temporary:
            draw_plan(
                temporary,
                self.forecast,
                self.rows,
                outputs.targets_in(self.request.keywords),
                is_roster=self.is_roster,
                row_by_row=self.row_by_row,
                apart=(self.apart.forecast, self.apart.rows) if self.apart else None,
                load_in_service=self.load_in_service,
            )

    def _destination(self, path: str | os.PathLike[str], suffixes: tuple[str, ...]) -> Path:
        source = self.forecast.source
        inputs = [source.table.path] if source else []
        return outputs.destination(Path(path), suffixes, inputs, "path")


def labelled(forecast: Forecast) -> pd.DataFrame:
    """Return a forecast's periods as a table, under the keys of the JSON output."""
    own = {
        "time": None if forecast.starts is None else forecast.calendar.labels(forecast.starts),
        "volume": forecast.volumes,
        "interval": forecast.interval,
        "mean_service": forecast.mean_services,
    }
    return pd.DataFrame(({} if forecast.queues is None else {"queue": forecast.queues}) | own)
