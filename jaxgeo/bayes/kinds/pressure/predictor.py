"""From a scene to the pressure at its phones."""

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Complex

from jaxgeo.acoustics.engine import Engine, Options
from jaxgeo.bayes.names import Scene
from jaxgeo.bayes.span import Span


class PhoneField:
    """The pressure at the phones, with their clocks' offsets and the source's delay."""

    def __init__(self, span: Span, engine: Engine, options: Options) -> None:
        self.frequencies = span.frequencies
        self.field = engine.planned(span.envelope, span.frequencies, options)
        sources = max(span.geometry.source_depths.shape[1], span.geometry.ranges.shape[1])
        self.shape: tuple[int, ...] = len(span.frequencies), sources, span.baseline.array.count

    def __call__(self, scene: Scene) -> Complex[Array, "f source phone"]:
        waveguide, source, array, _ = scene
        field = jnp.broadcast_to(self.field(waveguide, array.geometry(source)), self.shape)
        if array.time_offsets is None and source.delay is None:
            return field
        lead = jnp.zeros(1) if array.time_offsets is None else jnp.asarray(array.time_offsets)
        lead = lead if source.delay is None else lead - source.delay
        phase = 2 * np.pi * self.frequencies[:, None, None] * lead[None, None]
        return field * jnp.exp(1j * phase).astype(field.dtype)
