"""A portfolio's deployments on a Prefect server."""

from __future__ import annotations

import datetime as dt
from collections.abc import Sequence
from dataclasses import dataclass, field
from importlib import import_module
from pathlib import Path
from typing import Any
from uuid import UUID

from prefect.client.orchestration import SyncPrefectClient
from prefect.client.schemas.filters import DeploymentFilter, DeploymentFilterTags
from prefect.client.schemas.sorting import DeploymentSort
from prefect.deployments.runner import RunnerDeployment
from prefect.schedules import Cron
from prefect.types.entrypoint import EntrypointType

from ...deployments.schedules import BIDDING_JOBS, cron
from ...models.auctions import DAY_AHEAD, FIRST_INTRADAY
from ...models.calendar import MADRID
from ...models.portfolio.schema import Portfolio

TAG = "bidflow-serve"
LATER_AUCTION = " (auction "  # no portfolio's name holds a bracket


@dataclass
class Served:
    """One portfolio, and what its runs are started with."""

    portfolio: Portfolio
    path: Path
    out: Path
    data: Sequence[Path] = ()
    simulated: bool = False
    jobs: dict[UUID, str] = field(default_factory=dict)  # by deployment, once registered

    def deployment(self, job: str, times: Sequence[dt.time] = ()) -> RunnerDeployment:
        """The flow of this name, started daily at `times` or else on demand."""
        parameters: dict[str, Any] = {"portfolio": str(self.path), "out": str(self.out), "simulated": self.simulated}
        if self.data:
            parameters["data"] = [str(path) for path in self.data]
        flow, name = job, self.portfolio.name
        if (auction := BIDDING_JOBS.get(job, DAY_AHEAD)) > FIRST_INTRADAY:
            flow, name, parameters["auction"] = "rebid", f"{name}{LATER_AUCTION}{auction.number})", auction.number
        slugs = {f"daily-{number}" if number else "daily": time for number, time in enumerate(times)}
        return RunnerDeployment.from_flow(
            getattr(import_module(f"..{flow}", __package__), flow),
            name=name,
            schedules=[Cron(cron(time), timezone=MADRID.key, slug=slug) for slug, time in slugs.items()],
            parameters=parameters,
            tags=[TAG],
            entrypoint_type=EntrypointType.MODULE_PATH,
        )


def pause_the_rest(client: SyncPrefectClient, served: Sequence[Served], *, own_server: bool) -> None:
    """Pauses what an earlier `serve` left, whose runs would pile up unserved.

    On a shared server, other portfolios may belong to a `serve` elsewhere, so they are left alone.
    """
    names = {one.portfolio.name for one in served}
    current = {deployment for one in served for deployment in one.jobs}
    tagged, ours = [], DeploymentFilter(tags=DeploymentFilterTags(all_=[TAG]))
    # All pages are read before any is changed, in an order with no ties for a page to end within.
    while page := client.read_deployments(deployment_filter=ours, sort=DeploymentSort.CREATED_DESC, offset=len(tagged)):
        tagged += page
    for deployment in tagged:
        is_ours = own_server or deployment.name.partition(LATER_AUCTION)[0] in names
        if deployment.id not in current and not deployment.paused and is_ours:
            client.pause_deployment(deployment.id)
