"""The asset kinds that a portfolio may hold."""

from typing import Annotated

from pydantic import Field

from .battery import Battery
from .compressed_air import CompressedAir
from .contract import Contract
from .csp.plant import Csp
from .demand_response import DemandResponse
from .hydrogen import Hydrogen
from .load import Load
from .pv import Pv
from .thermal.unit import Thermal
from .wind import Wind

AnyAsset = Annotated[
    Wind | Pv | Battery | Thermal | Csp | CompressedAir | DemandResponse | Load | Contract | Hydrogen,
    Field(discriminator="kind"),
]
