"""The asset kinds that a portfolio may hold."""

from typing import Annotated

from pydantic import Field

from .pv import Pv
from .wind import Wind

AnyAsset = Annotated[Wind | Pv, Field(discriminator="kind")]
