"""The asset kinds that a portfolio may hold."""

from typing import Annotated

from pydantic import Field

from .battery import Battery
from .pv import Pv
from .thermal.unit import Thermal
from .wind import Wind

AnyAsset = Annotated[Wind | Pv | Battery | Thermal, Field(discriminator="kind")]
